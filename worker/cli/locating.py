"""Finds the config and the state that a command means."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from worker.config.loading import load, table_source
from worker.config.model import Config, General
from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import hide
from worker.store import is_postgres
from worker.store.sqlite import MEMORY

DEFAULT_CONFIG = Path("keiho.toml")


def required_config(arguments: Namespace, *, need_secrets: bool = True) -> Config:
    if arguments.config is None and not DEFAULT_CONFIG.exists():
        raise UsageError(f"name the config with -c FILE, as there is no {DEFAULT_CONFIG} here")
    return load(arguments.config or DEFAULT_CONFIG, need_secrets=need_secrets)


def has_state(state: str) -> bool:
    return is_postgres(state) or Path(state).is_file()


def bare_config(area_table: str | None = None) -> Config:
    return Config(state=MEMORY, area_table=table_source(area_table or "", MEMORY, Path.cwd()))


def stored_config(arguments: Namespace) -> Config:
    """For commands that look into an existing state, beside the daemon or without it."""
    path = arguments.config
    if path is None and arguments.state is None and DEFAULT_CONFIG.exists():
        path = DEFAULT_CONFIG
    config = load(path, need_secrets=False) if path else bare_config()
    state = arguments.state or (config.state if path else General.state)
    if not has_state(state):
        raise UsageError(f"there is no state at {state}; name it with -c FILE or --state DB")
    if is_postgres(state):
        hide(state)
    return replace(config, state=state)
