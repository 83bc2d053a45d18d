"""Finds the table in a text: its separator, its header and its rows."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from service.transfer.faults import Column, bad_file, quoted
from service.transfer.headings import COST, KEY, NOTE, Headings, Role, plain

MOST_ROWS = 500_000
_MOST_COLUMNS = 2000
_MOST_ROWS_ABOVE = 200
_SEPARATORS = ",;\t|"
_SUMMARIES = frozenset({"total", "totals", "grandtotal", "subtotal", "sum", "average", "mean", "summe", "gesamt"})


@dataclass(frozen=True)
class Table:
    separator: str
    columns: dict[Role, Column]
    rows: list[int]
    warnings: list[str]


def read_table(text: str, headings: Headings) -> Table:
    # Loggers pad fields, and files that were cut off, with NUL. DOS ends a file with Ctrl-Z.
    lines = io.StringIO(text.replace("\0", "").rstrip("\x1a"), newline="").readlines()
    separator, above, header, length = _find_header(lines, headings)
    positions = headings.assign(header, above + 1)
    _require(headings, set(positions), header, above + 1)

    body = [(row, cells) for row, cells in _rows(lines[above + length :], separator, above + 2) if cells != header]
    warnings = []
    numeric = [positions[role] for role in (*headings.gains, COST)]
    if len(body) > 1 and all(_is_unit(cell) for index, cell in enumerate(body[0][1]) if index in numeric):
        warnings.append(f"Row {body.pop(0)[0]} has no numbers, and was taken for units.")
    if not body:
        raise bad_file(f"there are no trials below the header in row {above + 1}; add a row for each")
    _check_widths(body, header)
    _check_summaries(body, {positions.get(NOTE), positions.get(KEY)})

    used = set(positions.values())
    if unused := [quoted(cell.strip()) for index, cell in enumerate(header) if cell.strip() and index not in used]:
        warnings.append(f"Ignored columns: {', '.join(unused[:20])}. To keep a metric, head it metrics.NAME.")
    rows = [row for row, _ in body]
    columns = {
        role: Column(header[index].strip(), [cells[index] if index < len(cells) else "" for _, cells in body], rows)
        for role, index in positions.items()
    }
    return Table(separator, columns, rows, warnings)


def _find_header(lines: list[str], headings: Headings) -> tuple[str, int, list[str], int]:
    """The separator, the number of lines above the header, its cells, and the number of lines that it takes."""
    needed = {*headings.gains, COST}
    best, most = None, 0
    for above in range(min(len(lines), _MOST_ROWS_ABOVE)):
        for separator in _SEPARATORS:
            reader = csv.reader(
                islice(lines, above, above + _MOST_ROWS_ABOVE), delimiter=separator, skipinitialspace=True
            )
            try:
                cells = next(reader)[:_MOST_COLUMNS]
            except csv.Error:
                continue
            if (found := len(needed & headings.recognised(cells))) > most:
                best, most = (separator, above, cells, reader.line_num), found
        if most == len(needed):
            break
    if not any(line.strip() for line in lines):
        raise bad_file("the file is empty; send a CSV log or a JSON export")
    if best is None:
        raise bad_file(
            f"no header was found; put a row with {_listed(headings, [*headings.gains, COST])} above the trials, "
            "separated by commas, semicolons or tabs"
        )
    if len(lines) == 1:
        raise bad_file("the file has one line only, so it holds no trials; if curl sent it, use --data-binary")
    return best


def _require(headings: Headings, found: set[Role], header: list[str], row: int) -> None:
    if missing := [role for role in (*headings.gains, COST) if role not in found]:
        present = ", ".join(quoted(cell.strip()) for cell in header[:20])
        raise bad_file(f"row {row} has no column {_listed(headings, missing)}, only {present}; rename or add it")


def _listed(headings: Headings, roles: list[Role]) -> str:
    return ", ".join(quoted(headings.heading(role)) for role in roles)


def _rows(lines: list[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, numbered as a spreadsheet shows them."""
    row, count = first - 1, 0
    try:
        for row, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), first):
            is_remark = len(cells) == 1 and cells[0].startswith(("#", "```"))
            if not is_remark and any(map(str.strip, cells)):
                if (count := count + 1) > MOST_ROWS:
                    raise bad_file(f"the file has more than {MOST_ROWS:,} rows; import it in parts, oldest first")
                yield row, cells
    except csv.Error as error:
        raise bad_file(
            f'row {row + 1} has a stray or unclosed quotation mark ({error}); write one inside a cell as ""'
        ) from None


def _is_unit(cell: str) -> bool:
    return "/" in cell or not (any(map(str.isdecimal, cell)) or plain(cell) in ("nan", "inf"))


def _check_widths(body: list[tuple[int, list[str]]], header: list[str]) -> None:
    """A separator inside a value shifts the cells after it into the wrong columns."""
    named = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    # Some loggers end every row, but not the header, with a separator.
    widest = max(len(header), min(len(cells) for _, cells in body))
    for row, cells in body:
        if len(cells) > widest or any(map(str.strip, cells[named:])):
            raise bad_file(
                f"row {row} has {len(cells)} cells under {named} headings; put quotation marks around "
                "a value that contains the separator, such as a decimal comma, or add the missing heading"
            )


def _check_summaries(body: list[tuple[int, list[str]]], free_text: set[int | None]) -> None:
    for row, cells in body:
        if 0 not in free_text and cells[0][:1].isalpha() and plain(cells[0]).rstrip(":") in _SUMMARIES:
            raise bad_file(f"row {row}, column 1: {quoted(cells[0])} marks a summary, not a trial; delete the row")
