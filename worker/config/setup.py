"""The config that is in use."""

from dataclasses import dataclass

from worker.config.model import Config
from worker.routing.router import Router


@dataclass
class Setup:
    """A reload replaces both, so read them afresh at each use."""

    config: Config
    router: Router

    def current_router(self) -> Router:
        """For a part that needs nothing else of the config."""
        return self.router
