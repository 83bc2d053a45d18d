"""`drifttune import` and `drifttune export`. They work on the database itself, whether or not a service runs on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any, Literal, get_args

import click
from pydantic import TypeAdapter, ValidationError

from service.commands.options import database_option
from service.commands.setup import upgraded
from service.errors import Refusal
from service.schemas.explain import explain
from service.schemas.fields import SessionName
from service.storage.database import Database
from service.transfer.options import DateStyle, DecimalMark, ImportOptions

_FROM_ENVIRONMENT = {"auto_envvar_prefix": "DRIFTTUNE"}


@click.command("import", context_settings=_FROM_ENVIRONMENT)
@click.argument("name")
@click.argument("file", type=click.File("rb"))
@database_option
@click.option("--encoding", help=ImportOptions.model_fields["encoding"].description)
@click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="If the numbers do not show their mark.")
@click.option("--dates", type=click.Choice(get_args(DateStyle)), help="If the times do not show how to read them.")
@click.option("--timezone", help=ImportOptions.model_fields["timezone"].description)
def import_history(name: str, file: IO[bytes], database: str, **given: Any) -> None:
    """Add a CSV log to the session NAME, or create it from a JSON export. FILE may be - for standard input."""
    _checked(SessionName, name)
    options = _checked(ImportOptions, given)
    # Imported here, because these load torch.
    from service.storage.transaction import transact
    from service.transfer.operations import LogImport, import_archive, is_archive
    from tuner_core import InputError, use_one_thread

    use_one_thread()
    data = file.read()
    with _opened(database) as opened:
        try:
            if is_archive(data):
                reply = import_archive(opened, name, data)
            else:
                reply = transact(opened, name, LogImport.prepare(opened, name, data, options).apply)
        except InputError as refused:
            raise click.ClickException(str(refused)) from None
    for warning in reply.warnings:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"{'Created the session. ' * reply.created}Trials added: {reply.added}. Already there: {reply.skipped}.")


@click.command("export", context_settings=_FROM_ENVIRONMENT)
@click.argument("name")
@click.argument("file", default="-", type=click.Path(dir_okay=False, writable=True, allow_dash=True))
@database_option
@click.option("--format", type=click.Choice(["json", "csv"]), help="By default, csv for a FILE that ends in .csv.")
def export_history(name: str, file: str, database: str, format: Literal["json", "csv"] | None) -> None:
    """Write the whole session NAME as JSON, or its results as CSV, to FILE or standard output."""
    _checked(SessionName, name)
    from service.transfer.operations import export

    with _opened(database, create=False) as opened:
        content = export(opened, name, format or ("csv" if Path(file).suffix.lower() == ".csv" else "json"))
    try:
        with click.open_file(file, "wb", atomic=file != "-") as output:
            output.write(content)
    except OSError as error:
        raise click.ClickException(f"cannot write {file} ({error.strerror})") from None


def _checked(kind: Any, value: object) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as invalid:
        option, remedy = explain(error := invalid.errors()[0], error["loc"])
        raise click.BadParameter(remedy, param_hint=f"--{option}" if error["loc"] else "NAME") from None


@contextmanager
def _opened(location: str, *, create: bool = True) -> Iterator[Database]:
    with upgraded(location, create=create) as database:
        try:
            yield database
        except Refusal as refusal:
            message = refusal.message if refusal.field in ("body", "name") else str(refusal)
            if refusal.status == HTTPStatus.NOT_FOUND:
                message += f", or give another --database than {database.label}"
            raise click.ClickException(message) from None


COMMANDS: list[click.Command] = [import_history, export_history]
