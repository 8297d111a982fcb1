"""Real PostgreSQL, PgBouncer, NATS and MQTT servers, on loopback. Import the fixtures you need."""

import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import pytest

from tests.support.process import free_port, missing

PASSWORD = "correct-horse-battery"


def _missing(package):
    missing(f"{package} is not installed; on Debian: apt-get install {package}")


def _daemon(name):
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(name, path=search) or _missing(name)


class _Server:
    """A child process on a port of its own, which it keeps across restarts."""

    stop_signal = signal.SIGTERM
    user = None

    def __init__(self, folder):
        self.folder, self.port, self._child = folder, free_port(), None

    def _launch(self):
        """Whether it came up, and did not exit."""
        # The kernel ends the server with the calling thread, even if the test run is killed.
        tie = ["setpriv", "--pdeathsig", "QUIT"] if shutil.which("setpriv") else []
        with (self.folder / "log").open("ab") as log:
            self._child = subprocess.Popen(
                [*tie, *self._command()], stdout=log, stderr=log, cwd=self.folder, user=self.user
            )
        deadline = time.monotonic() + 60
        while self._child.poll() is None:
            if self._answers():
                return True
            assert time.monotonic() < deadline, (self.folder / "log").read_text()
            time.sleep(0.01)
        return False

    def start(self):
        # Another test's outgoing connection may hold the port for a moment.
        assert any(self._launch() for _ in range(50)), (self.folder / "log").read_text()

    def stop(self):
        if self._child:
            self._child.send_signal(self.stop_signal)
            self._child.wait(60)

    def restart(self):
        self.stop()
        self.start()

    @contextmanager
    def away(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @classmethod
    @contextmanager
    def running(cls, *arguments):
        # Not under pytest's folders, which the postgres user may not enter.
        with tempfile.TemporaryDirectory(prefix="keiho-test-") as folder:
            server = cls(Path(folder), *arguments)
            try:
                while not server._launch():
                    assert "already in use" in (log := (server.folder / "log").read_text()), log
                    (server.folder / "log").unlink()
                    server.port = free_port()
                yield server
            finally:
                server.stop()


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        threads = Path(f"/proc/{pid}/task")
        while any("T (stopped)" not in path.read_text() for path in threads.glob("*/status")):
            time.sleep(0.001)  # The signal takes a moment to reach each thread.
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


@cache
def _postgres_programs():
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    initdb = max(found, key=lambda path: float(path.parts[-3]), default=shutil.which("initdb"))
    return Path(initdb).resolve().parent if initdb else None


class Postgres(_Server):
    stop_signal = signal.SIGINT  # A fast shutdown.

    def __init__(self, folder):
        super().__init__(folder)
        self._programs = _postgres_programs() or _missing("postgresql")
        self._names = (f"keiho{number}" for number in itertools.count())
        (folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            self.user = pwd.getpwnam("postgres").pw_uid
            for path in (folder, folder / "password"):
                os.chown(path, self.user, -1)
        options = "-D data -U admin -A password --pwfile password -E UTF8 --locale C --no-sync"
        command = [self._programs / "initdb", *options.split()]
        subprocess.run(command, cwd=folder, user=self.user, check=True, stdout=subprocess.DEVNULL)

    def _command(self):
        options = f"-D data -h 127.0.0.1 -p {self.port} -F --shared_buffers=16MB"
        return [self._programs / "postgres", *options.split(), "--unix_socket_directories="]

    def _answers(self):
        import psycopg

        with suppress(psycopg.OperationalError):
            return self.sql("SHOW data_directory") == [(str(self.folder.resolve() / "data"),)]
        return False

    def url(self, database="postgres", user="admin", password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/{database}"

    def connect(self, url=None):
        import psycopg

        return psycopg.connect(url or self.url(), autocommit=True, connect_timeout=5)

    def sql(self, statement, url=None):
        with self.connect(url) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def new_database(self):
        name = next(self._names)
        self.sql(f"CREATE DATABASE {name}")
        return name

    def new_state(self):
        """The URL of an empty schema, which is much quicker to make than a database."""
        name = next(self._names)
        self.sql(f"CREATE SCHEMA {name}")
        return f"{self.url()}?options=-csearch_path%3D{name}"


class PgBouncer(_Server):
    """Offers a new, empty database as `keiho`, and one that the server lacks as `dangling`."""

    stop_signal = signal.SIGQUIT

    def __init__(self, folder, postgres, *settings):
        super().__init__(folder)
        self._program, self.settings = _daemon("pgbouncer"), "\n".join(settings)
        self._server = f"host=127.0.0.1 port={postgres.port}"
        self._database = postgres.new_database()
        (folder / "users").write_text(f'"admin" "{PASSWORD}"')
        if postgres.user:
            self.user = postgres.user
            os.chown(folder, self.user, -1)

    def _command(self):
        (self.folder / "pgbouncer.ini").write_text(
            f"""[databases]
keiho = {self._server} dbname={self._database}
dangling = {self._server} dbname=absent
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {self.port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
{self.settings}
"""
        )
        return [self._program, "pgbouncer.ini"]

    def _answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5):
            return "listening on" in (self.folder / "log").read_text()
        return False

    def url(self, database="keiho", user="admin", password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/{database}"


class Nats(_Server):
    def __init__(self, folder, config="jetstream { store_dir: data }"):
        super().__init__(folder)
        self._program = _daemon("nats-server")
        (folder / "nats.conf").write_text(config)

    def _command(self):
        return [self._program, *f"-c nats.conf -a 127.0.0.1 -p {self.port} -n {self.name}".split()]

    def _answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5) as probe:
            return self.name.encode() in probe.recv(4096)
        return False

    @property
    def name(self):
        return self.folder.name

    @property
    def url(self):
        return f"nats://127.0.0.1:{self.port}"

    @property
    def pid(self):
        return self._child.pid


@contextmanager
def nats_cluster(config="", size=3):
    """Returns once the nodes run. They elect a leader a moment later."""
    ports = [free_port() for _ in range(size)]
    routes = ", ".join(f'"nats://127.0.0.1:{port}"' for port in ports)
    with ExitStack() as stack:
        yield [
            stack.enter_context(
                Nats.running(
                    f"jetstream {{ store_dir: data }}\n{config}\n"
                    f'cluster {{ name: test, listen: "127.0.0.1:{port}", routes: [{routes}] }}'
                )
            )
            for port in ports
        ]


class Mosquitto(_Server):
    """It wants a login, and forgets what it retained when it stops."""

    def __init__(self, folder, config=""):
        super().__init__(folder)
        self._program, self._config = _daemon("mosquitto"), config
        command = [_daemon("mosquitto_passwd"), "-b", "-c", "users", "keiho", PASSWORD]
        subprocess.run(command, cwd=folder, check=True)

    def _command(self):
        # Left to itself it would change user, and no longer die with the tests.
        (self.folder / "mosquitto.conf").write_text(
            f"user {pwd.getpwuid(os.geteuid()).pw_name}\npassword_file users\n"
            f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{self._config}\n"
        )
        return [self._program, "-c", "mosquitto.conf"]

    def _answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5):
            return " running" in (self.folder / "log").read_text()
        return False

    def url(self, password=PASSWORD, scheme="mqtt"):
        return f"{scheme}://keiho:{password}@127.0.0.1:{self.port}"

    @property
    def pid(self):
        return self._child.pid


_POSTGRES = pytest.StashKey()


@pytest.fixture
def postgres(pytestconfig):
    """One server for the run. A session fixture would start one for each file that imports it."""
    if _POSTGRES not in pytestconfig.stash:
        stack = ExitStack()
        pytestconfig.add_cleanup(stack.close)
        pytestconfig.stash[_POSTGRES] = stack.enter_context(Postgres.running())
    return pytestconfig.stash[_POSTGRES]


@pytest.fixture
def nats_server():
    with Nats.running() as server:
        yield server


@pytest.fixture
def mosquitto():
    with Mosquitto.running() as server:
        yield server
