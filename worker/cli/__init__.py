"""The `keiho` command. A command's module is loaded only when it runs, so --help is quick."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from worker.cli.arguments import build_parser
from worker.plumbing.errors import StoreUnavailable, UsageError

# These reach no other host, so no proxy or certificate setting may get in their way.
_LOCAL_ENTRIES = ("demo:demo", "simulate:simulate", "replay:decode")


def _prepare_network(entry: str) -> None:
    """Before any client is imported, as aiohttp reads the certificates then."""
    from worker.plumbing import proxies, tls

    if entry in _LOCAL_ENTRIES:
        proxies.go_direct()
    else:
        proxies.settle_proxies()
        tls.settle_trust()


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    from worker.plumbing import logs
    from worker.plumbing.redaction import scrub
    from worker.plumbing.text import printable

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    logs.configure(arguments.log_level, arguments.log_format)
    module, _, function = arguments.entry.partition(":")
    try:
        _prepare_network(arguments.entry)
        code: int = getattr(import_module(f"{__name__}.{module}"), function)(arguments)
        sys.stdout.flush()
    except UsageError as error:
        print(f"keiho: {printable(scrub(str(error)))}", file=sys.stderr)
        return 2
    except StoreUnavailable as error:
        print(f"keiho: the state is unavailable: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader has had enough. Without this, Python's own last flush would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except Exception:
        logs.crashed()
        return 1
    return code
