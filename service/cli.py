"""The `drifttune` command. It imports little, so that it starts without loading torch."""

from contextlib import closing

import click

from service.commands import transfer
from service.commands.options import database_option
from service.errors import SetupError
from service.server import run_server
from service.storage.database import open_database
from service.storage.upgrade import upgrade_schema


@click.group(context_settings={"show_default": True})
@click.version_option(package_name="drifttune")
def main() -> None:
    """Keep controllers tuned while their plants change."""


@main.command(context_settings={"auto_envvar_prefix": "DRIFTTUNE"})
@click.option("--host", default="127.0.0.1", show_envvar=True, help="Address to listen on.")
@click.option("--port", default=8000, type=click.IntRange(0, 65535), show_envvar=True, help="Port to listen on.")
@database_option
@click.option("--workers", default=1, type=click.IntRange(min=1), show_envvar=True, help="Processes; one per core.")
@click.option("--access-log/--no-access-log", default=False, show_envvar=True, help="Log every request.")
def serve(host: str, port: int, database: str, workers: int, access_log: bool) -> None:
    """Run the service, after creating or upgrading its database."""
    _upgrade(database)
    run_server(host=host, port=port, database_url=database, workers=workers, access_log=access_log)


@main.command()
@database_option
def migrate(database: str) -> None:
    """Create the database, or upgrade it to this release's schema."""
    _upgrade(database)


for command in transfer.COMMANDS:
    main.add_command(command)


def _upgrade(url: str) -> None:
    try:
        with closing(open_database(url)) as database:
            revision = upgrade_schema(database)
    except SetupError as error:
        raise click.ClickException(str(error)) from error
    click.echo(f"Database {database.label} is at schema version {revision}.", err=True)
