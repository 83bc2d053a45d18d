"""Opens the database for a command, and reports what goes wrong without a traceback."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import click
from sqlalchemy.exc import DBAPIError

from service.errors import SetupError
from service.storage.database import Database, open_database
from service.storage.sqlite import SqliteDatabase
from service.storage.upgrade import unusable, upgrade_schema


@contextmanager
def opened(location: str) -> Iterator[Database]:
    try:
        with closing(open_database(location)) as database:
            try:
                yield database
            except DBAPIError as error:
                raise unusable(database, error) from error
    except SetupError as error:
        raise click.ClickException(str(error)) from error


@contextmanager
def upgraded(location: str, *, create: bool = True) -> Iterator[Database]:
    with opened(location) as database:
        if not create and isinstance(database, SqliteDatabase) and not database.path.is_file():
            raise SetupError(f"there is no database at {database.path}; check --database")
        upgrade_schema(database)
        yield database
