"""Refusals that point at a place in a file."""

from dataclasses import dataclass
from http import HTTPStatus

from service.errors import Refusal

_LONGEST_QUOTE = 40


def bad_file(message: str, option: str | None = None) -> Refusal:
    """`option` is the import option that would settle the matter."""
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, option or "body", message)


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


@dataclass(frozen=True)
class Column:
    """The cells under one heading, and the row of the file that each is in."""

    heading: str
    cells: list[str]
    rows: list[int]

    def place(self, index: int) -> str:
        return f"row {self.rows[index]}, column {quoted(self.heading)}"

    def fault(self, index: int, cause: str, option: str | None = None) -> Refusal:
        """`cause` continues a sentence that begins with the cell's content."""
        content = self.cells[index].strip()
        return bad_file(f"{self.place(index)}: {quoted(content) if content else 'an empty cell'} {cause}", option)
