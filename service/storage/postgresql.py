"""PostgreSQL: any number of replicas, which a row lock serialises on each session."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from psycopg.errors import LockNotAvailable
from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.exc import OperationalError

from service.errors import SetupError
from service.storage.base import LOCK_WAIT_SECONDS, MAX_CONNECTIONS, Database, LockedElsewhere, committing

# The URL's own options win. Without these, a server that vanished would hold a thread for many minutes.
_CONNECTION_DEFAULTS = {
    "application_name": "drifttune",
    "client_encoding": "utf8",
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
# Whatever the server's defaults: exact doubles, durable commits, and no lock kept by a replica that froze.
_SESSION_SETTINGS = f"""
SET extra_float_digits = 3;
SET default_transaction_isolation = 'read committed';
SET lock_timeout = '{LOCK_WAIT_SECONDS}s';
SET idle_in_transaction_session_timeout = '5min';
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
_BEGIN_IMPATIENTLY = "BEGIN; SET LOCAL lock_timeout = '100ms'"
_MIGRATION_LOCK = int.from_bytes(b"drifttun")
_BEGIN_MIGRATION = f"BEGIN; SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"


class PostgresDatabase(Database):
    unlocked_attempts = 0

    def __init__(self, url: URL) -> None:
        engine = create_engine(
            url.set(drivername="postgresql+psycopg", query=_CONNECTION_DEFAULTS | dict(url.query)),
            isolation_level="AUTOCOMMIT",
            pool_size=MAX_CONNECTIONS,
            pool_use_lifo=True,
            # Otherwise the first request after a restart of the database would fail.
            pool_pre_ping=True,
            hide_parameters=True,
        )
        event.listen(engine, "connect", _configure)
        place = URL.create("postgresql", host=url.host, port=url.port, database=url.database)
        super().__init__(engine, place.render_as_string())

    @contextmanager
    def writing(self, connection: Connection, *, patient: bool = True) -> Iterator[None]:
        try:
            with committing(connection, "BEGIN" if patient else _BEGIN_IMPATIENTLY):
                yield
        except OperationalError as error:
            if not patient and isinstance(error.orig, LockNotAvailable):
                raise LockedElsewhere from error
            raise

    @contextmanager
    def migrating(self, connection: Connection) -> Iterator[None]:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding != "UTF8":
            raise SetupError(f"{self.label} is in {encoding}, which cannot hold every name; create it in UTF8")
        with committing(connection, _BEGIN_MIGRATION):
            yield


def _configure(connection: Any, _record: object) -> None:
    connection.execute(_SESSION_SETTINGS)
    connection.commit()
