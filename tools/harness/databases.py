"""Real PostgreSQL and MariaDB servers, and PgBouncer, in temporary directories.

Each has the databases that it is given, a user "app" with PASSWORD who owns them, and a port of
its own on the loopback interface.
"""

import os
import select
import shutil
import signal
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import psycopg2
import pymysql

from .ports import PortBlock
from .process import Process
from .waiting import DEADLINE, wait_until

USER = "app"
PASSWORD = "hunter2@/:%?"
ERRORS = (psycopg2.Error, pymysql.Error)
POSTGRESQL_PROGRAMS = Path("/usr/lib/postgresql/15/bin")

# Neither server will run as root. A change of user clears the signal for the parent's death.
AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "--pdeathsig=KILL"]

S = TypeVar("S", bound="Server")


def query_and_close(connection: Any, statements: Sequence[str]) -> list[tuple[Any, ...]]:
    """Returns the rows of the last statement."""
    with closing(connection):
        cursor = connection.cursor()
        for statement in statements:
            cursor.execute(statement)
        return list(cursor.fetchall()) if cursor.description else []


class Server(ABC):
    """Runs from its creation until `close`, unless it is killed."""

    scheme: str

    def __init__(self, *databases: str) -> None:
        self.databases = databases
        self._process: Process | None = None
        self._wrapper = AS_NOBODY if os.geteuid() == 0 else []
        with ExitStack() as stack:
            self.directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="troth-")))
            if self._wrapper:
                shutil.chown(self.directory, "nobody")
            self.port = stack.enter_context(PortBlock()).spare()
            stack.callback(self.kill)
            subprocess.run([*self._wrapper, *self._installer()], cwd=self.directory, check=True,
                           capture_output=True, timeout=5 * DEADLINE)
            self.start()
            with closing(self.administer()) as connection:
                for statement in self._grants():
                    connection.cursor().execute(statement)
            self._cleanup = stack.pop_all()

    def url(self, database: str) -> str:
        return f"{self.scheme}://{USER}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def start(self, *options: str) -> None:
        """Starts it unless it runs, and waits until it answers."""
        if self._process:
            return
        process = Process([*self._wrapper, *self._command(), *options], self.directory / "log")
        self._process = process

        def answers() -> bool:
            if process.status() is not None:
                raise RuntimeError(f"the {self.scheme} server has exited:\n{process.output()}")
            with suppress(*ERRORS), closing(self.administer()):
                return True
            return False

        wait_until(answers, f"the {self.scheme} server to answer")

    def kill(self) -> None:
        """Sends SIGKILL to all its processes."""
        if self._process:
            self.pause()
            self._signal_children(signal.SIGKILL)
            self._process.close()
            self._process = None

    def pause(self) -> None:
        assert self._process
        self._process.pause()
        self._signal_children(signal.SIGSTOP)

    def resume(self) -> None:
        assert self._process
        self._signal_children(signal.SIGCONT)
        self._process.signal(signal.SIGCONT)

    def query(self, database: str, *statements: str) -> list[tuple[Any, ...]]:
        return query_and_close(self.connect(database), statements)

    def prepare(self, database: str, branch: str, *statements: str) -> None:
        self.query(database, *self.as_branch(branch, *statements))

    @abstractmethod
    def as_branch(self, branch: str, *statements: str) -> list[str]:
        """The statements, with those that make a prepared branch of them."""

    @abstractmethod
    def prepared(self) -> list[str]:
        """The ids of all its prepared branches."""

    @abstractmethod
    def roll_back(self, database: str, branch: str) -> None: ...

    @abstractmethod
    def connect(self, database: str) -> Any:
        """A DB-API connection of the user, in autocommit mode."""

    @abstractmethod
    def administer(self) -> Any:
        """The same, of the server's administrator."""

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self: S) -> S:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _installer(self) -> Sequence[str]: ...

    @abstractmethod
    def _command(self) -> Sequence[str]: ...

    @abstractmethod
    def _grants(self) -> Sequence[str]: ...

    def _signal_children(self, number: int) -> None:
        """The server is stopped, so it reaps none of them, and their ids stay theirs."""
        assert self._process
        pid = self._process.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            descriptor = os.pidfd_open(int(child))
            signal.pidfd_send_signal(descriptor, number)
            if number == signal.SIGKILL:
                select.select([descriptor], [], [], DEADLINE)
            os.close(descriptor)


class PostgreSQL(Server):
    scheme = "postgresql"

    def as_branch(self, branch: str, *statements: str) -> list[str]:
        return ["BEGIN", *statements, f"PREPARE TRANSACTION '{branch}'"]

    def prepared(self) -> list[str]:
        return [gid for gid, in self.query("postgres", "SELECT gid FROM pg_prepared_xacts")]

    def roll_back(self, database: str, branch: str) -> None:
        self.query(database, f"ROLLBACK PREPARED '{branch}'")

    def connect(self, database: str) -> Any:
        return self._connect(host="127.0.0.1", user=USER, password=PASSWORD, dbname=database)

    def administer(self, database: str = "postgres") -> Any:
        return self._connect(host=str(self.directory), user="postgres", dbname=database)

    def _connect(self, **options: str) -> Any:
        connection = psycopg2.connect(port=self.port, **options)
        connection.autocommit = True
        return connection

    def _installer(self) -> Sequence[str]:
        return [f"{POSTGRESQL_PROGRAMS}/initdb", "--pgdata=data", "--username=postgres",
                "--auth-local=trust", "--auth-host=md5", "--no-sync", "--no-locale"]

    def _command(self) -> Sequence[str]:
        return [f"{POSTGRESQL_PROGRAMS}/postgres", "-D", f"{self.directory}/data",
                f"--port={self.port}", "--listen-addresses=127.0.0.1", "--shared-buffers=16MB",
                f"--unix-socket-directories={self.directory}", "--max-prepared-transactions=200",
                "--dynamic-shared-memory-type=mmap"]

    def _grants(self) -> Sequence[str]:
        return [f"CREATE USER {USER} PASSWORD '{PASSWORD}'",
                *(f"CREATE DATABASE {name} OWNER {USER}" for name in self.databases)]


class Standby(PostgreSQL):
    """A streaming standby. The primary waits for it if its synchronous_standby_names says so."""

    def __init__(self, primary: PostgreSQL) -> None:
        self._primary = primary
        super().__init__(*primary.databases)

    def promote(self) -> None:
        query_and_close(self.administer(), ["SELECT pg_promote()"])

    def _installer(self) -> Sequence[str]:
        return [f"{POSTGRESQL_PROGRAMS}/pg_basebackup", "--pgdata=data", "--username=postgres",
                f"--host={self._primary.directory}", f"--port={self._primary.port}",
                "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]

    def _command(self) -> Sequence[str]:
        return [*super()._command(), "--wal-retrieve-retry-interval=50ms"]

    def _grants(self) -> Sequence[str]:
        return []


class PgBouncer:
    """Pools the connections to one PostgreSQL server at a time, in transaction mode."""

    def __init__(self, server: PostgreSQL) -> None:
        with ExitStack() as stack:
            self._directory = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="troth-")))
            wrapper = AS_NOBODY if os.geteuid() == 0 else []
            if wrapper:
                shutil.chown(self._directory, "nobody")
            self.port = stack.enter_context(PortBlock()).spare()
            (self._directory / "users").write_text(f'"{USER}" "{PASSWORD}"\n')
            self._configure(server)
            process = Process([*wrapper, "/usr/sbin/pgbouncer", f"{self._directory}/ini"],
                              self._directory / "log")
            stack.callback(process.close)
            wait_until(lambda: "process up" in process.output(), "PgBouncer to listen")
            self._cleanup = stack.pop_all()

    def url(self, database: str) -> str:
        return f"postgresql://{USER}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def point_at(self, server: PostgreSQL) -> None:
        """Its clients stay connected, and their next transactions go to `server`."""
        self._configure(server)
        console = psycopg2.connect(self.url("pgbouncer"))
        console.autocommit = True
        query_and_close(console, ["RELOAD", "WAIT_CLOSE"])

    def close(self) -> None:
        self._cleanup.close()

    def _configure(self, server: PostgreSQL) -> None:
        (self._directory / "ini").write_text("\n".join([
            "[databases]",
            *(f"{name} = host=127.0.0.1 port={server.port}" for name in server.databases),
            "[pgbouncer]", "pool_mode = transaction", "listen_addr = 127.0.0.1",
            f"listen_port = {self.port}", "unix_socket_dir =", "auth_type = md5",
            f"auth_file = {self._directory}/users", f"admin_users = {USER}", ""]))


class MariaDB(Server):
    scheme = "mariadb"

    def as_branch(self, branch: str, *statements: str) -> list[str]:
        return [f"XA START '{branch}'", *statements, f"XA END '{branch}'", f"XA PREPARE '{branch}'"]

    def prepared(self) -> list[str]:
        return [row[3].decode() for row in self.query(self.databases[0], "XA RECOVER")]

    def roll_back(self, database: str, branch: str) -> None:
        self.query(database, f"XA ROLLBACK '{branch}'")

    def connect(self, database: str) -> Any:
        return pymysql.connect(host="127.0.0.1", port=self.port, user=USER, password=PASSWORD,
                               database=database, autocommit=True)

    def administer(self) -> Any:
        return pymysql.connect(unix_socket=f"{self.directory}/socket", user="root", autocommit=True)

    def _options(self) -> Sequence[str]:
        return ["--no-defaults", f"--datadir={self.directory}/data", "--skip-name-resolve",
                f"--tmpdir={self.directory}", "--innodb-log-file-size=8M",
                "--innodb-buffer-pool-size=32M"]

    def _installer(self) -> Sequence[str]:
        return ["mariadb-install-db", *self._options(), "--skip-test-db",
                "--auth-root-authentication-method=normal"]

    def _command(self) -> Sequence[str]:
        return ["/usr/sbin/mariadbd", *self._options(), f"--port={self.port}",
                "--bind-address=127.0.0.1", f"--socket={self.directory}/socket"]

    def _grants(self) -> Sequence[str]:
        return [f"CREATE USER {USER} IDENTIFIED BY '{PASSWORD}'",
                f"GRANT PROCESS ON *.* TO {USER}",
                *(f"CREATE DATABASE {name}" for name in self.databases),
                *(f"GRANT ALL ON {name}.* TO {USER}" for name in self.databases)]
