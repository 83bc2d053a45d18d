"""Import and export, as both the routes and the commands run them."""

from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Literal

from pydantic import BaseModel, Field

from service.errors import Refusal
from service.storage.database import Database
from service.storage.queries import read_session
from service.storage.transaction import Transaction, transact
from service.transfer.archive import WholeSession, read_archive, write_archive
from service.transfer.csv_log import Log, read_log, write_log
from service.transfer.merging import add_entries, unseen
from service.transfer.options import ImportOptions
from service.transfer.stored import StoredTrials, insert_whole_session, read_events

ExportFormat = Literal["json", "csv"]

_BEFORE_JSON = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


class ImportReply(BaseModel):
    created: bool = Field(description="Whether the import created the session.")
    added: int = Field(description="Trials that were new.", examples=[120])
    skipped: int = Field(description="Trials that the session had already.", examples=[0])
    warnings: list[str] = Field(description="What was ignored or assumed.", examples=[[]])


def is_archive(data: bytes) -> bool:
    return data[:1024].lstrip(_BEFORE_JSON).startswith(b"{")


def import_archive(database: Database, name: str, data: bytes) -> ImportReply:
    whole = read_archive(data, name)
    if insert_whole_session(database, whole.session, whole.trials, whole.events):
        return ImportReply(created=True, added=len(whole.trials), skipped=0, warnings=[])
    if replace(read_session(database, name), updated_at=whole.session.updated_at) != whole.session:
        message = f"{name!r} exists and differs from this export; import it under another name, or delete the session"
        raise Refusal(HTTPStatus.CONFLICT, "name", message)
    return ImportReply(created=False, added=0, skipped=len(whole.trials), warnings=[])


@dataclass(frozen=True)
class LogImport:
    """An import in two steps, so that the session's controller need not wait while the file is read."""

    log: Log
    stored: StoredTrials

    @classmethod
    def prepare(cls, database: Database, name: str, data: bytes, options: ImportOptions) -> "LogImport":
        log = read_log(data, read_session(database, name).load_config(), options)
        return cls(log, StoredTrials(database, name))

    def apply(self, transaction: Transaction) -> ImportReply:
        trials, warnings = self.stored.as_of(transaction), list(self.log.warnings)
        new = unseen(self.log.entries, trials)
        if new and transaction.config.clock == "trials" and any(trial.sequence and trial.mode for trial in trials):
            warnings.append("This session counts time in trials, so the imported ones count as its newest.")
        add_entries(transaction, new)
        return ImportReply(created=False, added=len(new), skipped=len(self.log.entries) - len(new), warnings=warnings)


def export(database: Database, name: str, file_format: ExportFormat) -> bytes:
    """The session as it was at one moment, even while its controller runs."""
    stored = StoredTrials(database, name)
    session, trials = transact(database, name, lambda transaction: (transaction.session, stored.as_of(transaction)))
    if file_format == "csv":
        return write_log(session.load_config(), trials)
    return write_archive(WholeSession(session, trials, read_events(database, session)))
