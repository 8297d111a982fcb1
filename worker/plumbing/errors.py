"""Errors that end a command with a message and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class UsageError(Exception):
    """Bad usage or config: exit code 2. The message names the cause and the fix."""


class StoreUnavailable(Exception):
    """The database is full, locked or away. Trying again later may work."""


def missing_extra(extra: str, feature: str) -> UsageError:
    return UsageError(
        f"{feature} needs the {extra} extra; in keiho's source folder run: "
        f"pip install '.[{extra}]' (the requirement is keiho[{extra}])"
    )


@contextmanager
def unwrapped() -> Iterator[None]:
    """Let a task group's first failure out as itself, so that callers can catch it by type."""
    try:
        yield
    except ExceptionGroup as group:
        first: BaseException = group
        while isinstance(first, ExceptionGroup):
            first = first.exceptions[0]
        raise first from None
