"""Keeps an input from reaching the network, another program, or files outside its folder."""

import errno
import os
import sys
from contextlib import contextmanager
from pathlib import Path

_REFUSED = ("socket.", "subprocess.", "os.system", "os.exec", "os.posix_spawn")
_ON_A_PATH = ("open", "os.mkdir", "os.remove", "os.rename", "os.rmdir", "os.truncate")


class Confinement:
    """An audit hook cannot be removed, so this is for a process that does nothing else."""

    def __init__(self, folder):
        self._folder, self._is_on = folder.resolve(), False
        os.chdir(folder)
        os.environ.clear()  # A config can quote any variable.
        os.environ.update(HOME=str(folder), SECRET="a-secret", URL="http://127.0.0.1/hook")
        sys.dont_write_bytecode = True
        sys.addaudithook(self._audit)

    @contextmanager
    def enforced(self):
        self._is_on = True
        try:
            yield
        finally:
            self._is_on = False

    def _audit(self, event, arguments):
        if not self._is_on:
            return
        if event in _ON_A_PATH:
            is_import = sys._getframe(1).f_code.co_filename.startswith("<frozen importlib")
            is_allowed = is_import or self._holds(arguments[0])
        else:
            is_allowed = not event.startswith(_REFUSED)
        if not is_allowed:
            raise PermissionError(errno.EACCES, "refused while fuzzing")

    def _holds(self, path):
        return isinstance(path, int) or Path(os.path.realpath(path)).is_relative_to(self._folder)
