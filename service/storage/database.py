"""Connections and locks. Whatever is particular to one kind of database lives here."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from service.errors import SetupError

MAX_CONNECTIONS = 12
_LOCK_WAIT_SECONDS = 30


class Database:
    """A SQLite file in WAL mode. Reads take no lock and hold no snapshot, so the log can always be recycled."""

    # SQLite has one write lock for all sessions, so work on a session is first tried without it.
    unlocked_attempts = 4

    def __init__(self, path: Path) -> None:
        self.label = str(path)
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"isolation_level": None, "timeout": _LOCK_WAIT_SECONDS},
            pool_size=MAX_CONNECTIONS,
            # A connection that was just used still has its pages cached.
            pool_use_lifo=True,
            hide_parameters=True,
        )
        event.listen(self._engine, "connect", _configure)
        # Threads queue here, because SQLite's own waiting is by sleeping and polling.
        self._writer = threading.Lock()

    def connect(self) -> Connection:
        return self._engine.connect()

    @contextmanager
    def writing(self, connection: Connection) -> Iterator[None]:
        """A transaction that is on disk when the block ends, or else undone."""
        with self._writer:
            try:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield
                connection.commit()
            except BaseException:
                connection.rollback()
                raise

    def close(self) -> None:
        self._engine.dispose()


def open_database(location: str) -> Database:
    """`location` is a URL or the path of a SQLite file, whose folder is created if need be."""
    remedy = "give --database a file, as in sqlite:///drifttune.db"
    try:
        url = make_url(location) if "://" in location else URL.create("sqlite", database=location)
    except (ArgumentError, ValueError) as error:
        raise SetupError(f"the database URL cannot be read; {remedy}") from error
    if url.get_backend_name() != "sqlite":
        raise SetupError(f"{url.get_backend_name()} databases are not supported; {remedy}")
    if not url.database or url.database == ":memory:":
        raise SetupError(f"a database in memory would lose every trial; {remedy}")
    path = Path(url.database).expanduser().absolute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"cannot create the folder {path.parent} ({error.strerror}); {remedy}") from error
    return Database(path)


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    _switch_to_wal(connection)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    # Of two processes that switch a new file at once, SQLite fails one without waiting.
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
