"""Opens the kind of database that a URL names."""

from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from service.errors import SetupError
from service.storage.base import Database
from service.storage.sqlite import SqliteDatabase

__all__ = ["Database", "open_database"]

_REMEDY = "give --database a file, or a URL such as postgresql://USER:PASSWORD@HOST/NAME"


def open_database(location: str) -> Database:
    """`location` is a URL or the path of a SQLite file, whose folder is created if need be."""
    try:
        url = make_url(location) if "://" in location else URL.create("sqlite", database=location)
    except (ArgumentError, ValueError):
        # The cause is left out, because it may quote the password.
        raise SetupError(f"the database URL cannot be read; {_REMEDY}") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return _open_postgresql(url)
    if url.get_backend_name() == "sqlite":
        return _open_sqlite(url)
    raise SetupError(f"{url.get_backend_name()} databases are not supported; {_REMEDY}")


def _open_postgresql(url: URL) -> Database:
    # Imported here, so that users of SQLite do not wait for the driver to load.
    from service.storage.postgresql import PostgresDatabase

    # Part of the password would pass for the host, and show in the error that follows.
    if "@" in f"{url.host}{url.database}":
        raise SetupError("the URL has a second @; in --database, write an @ of the password as %40")
    try:
        return PostgresDatabase(url)
    except ArgumentError:
        raise SetupError(f"the hosts and ports of the database URL cannot be read; {_REMEDY}") from None


def _open_sqlite(url: URL) -> Database:
    if not url.database or url.database == ":memory:":
        raise SetupError(f"a database in memory would lose every trial; {_REMEDY}")
    path = Path(url.database).expanduser().absolute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"cannot create the folder {path.parent} ({error.strerror}); {_REMEDY}") from error
    return SqliteDatabase(path)
