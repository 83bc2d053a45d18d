"""Times as people write them. The whole column decides whether 01/02/2025 is in January."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from dateutil import parser

from service.schemas.fields import epoch_seconds
from service.transfer.faults import Column
from service.transfer.numbers import tidy
from service.transfer.options import DateStyle, ImportOptions

_CLOCK = re.compile(
    r"(?:T|(?<![\d:+]))(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<utc>Z|UTC|GMT)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})")
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE]\+?\d+)?")
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)(?:[T_ -]?(\d\d)(\d\d)(\d\d)(Z?))?")
_ORDERS: dict[DateStyle, str] = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# As days of a spreadsheet these are the years 1982 to 2091, and as seconds they are part of a day.
_SPREADSHEET_DAYS = (30_000, 70_000)
_FEWEST_MILLISECONDS = 1e11
_LONGEST_CELL = 400
_UNREADABLE = "is not a date and time from 1970 on; write it like 2025-03-14 08:30:00"

Local = tuple[datetime, str]
"""A moment to the second, and the digits of its fraction, of which a `datetime` would keep only six."""


def write_time(seconds: float) -> str:
    """ISO 8601 in UTC, with the digits that it takes to read back the same double."""
    whole, _, fraction = format(Decimal(repr(abs(seconds))), "f").partition(".")
    return f"{datetime.fromtimestamp(int(whole), UTC):%Y-%m-%dT%H:%M:%S}{f'.{fraction}'.rstrip('0').rstrip('.')}Z"


def has_dates(column: Column) -> bool:
    """False if the column is empty, or holds nothing but times of day."""
    return any(cell and not _CLOCK.fullmatch(cell) for cell in map(tidy, column.cells))


def read_times(column: Column, options: ImportOptions) -> list[float | None]:
    """Seconds since 1970, or None for an empty cell. The column must have dates."""
    cells = {index: _spelled_out(cell) for index, cell in enumerate(map(tidy, column.cells)) if cell}
    read = _from_numbers if all(_NUMBER.fullmatch(cell) for cell in cells.values()) else _from_words
    zone = ZoneInfo(options.timezone) if options.timezone else UTC
    candidates = {index: _seconds(moment, zone) for index, moment in read(column, cells, options.dates).items()}
    direction = -1 if candidates[min(candidates)] > candidates[max(candidates)] else 1
    times: list[float | None] = [None] * len(column.cells)
    previous = -direction * math.inf
    for index, both in candidates.items():
        # When the clocks go back an hour comes twice, and the row before shows which one this is.
        first, second = both[::direction]
        try:
            times[index] = previous = epoch_seconds(first if direction * (first - previous) > 0 else second)
        except ValueError:
            raise column.fault(index, _UNREADABLE) from None
    return times


def _spelled_out(cell: str) -> str:
    if compact := _COMPACT.fullmatch(cell):
        return compact.expand(r"\1-\2-\3 \4:\5:\6\7" if compact[4] else r"\1-\2-\3")
    # PLCs write DT#2025-03-14-08:30:00.
    return cell.removeprefix("DT#")


def _seconds(local: Local | float, zone: tzinfo) -> tuple[float, float]:
    """The earlier and the later meaning, which differ only when the clocks change."""
    if isinstance(local, float):
        return local, local
    moment, fraction = local
    wholes = (moment.replace(tzinfo=moment.tzinfo or zone, fold=fold).timestamp() for fold in (0, 1))
    earlier, later = sorted(float(f"{whole:.0f}.{fraction}") for whole in wholes)
    return earlier, later


def _from_numbers(column: Column, cells: dict[int, str], style: DateStyle | None) -> Mapping[int, Local | float]:
    numbers = {index: float(cell.replace(",", ".")) for index, cell in cells.items()}
    low, high = _SPREADSHEET_DAYS
    outside = [index for index, number in numbers.items() if not low < number < high]
    if style == "spreadsheet":
        if outside:
            raise column.fault(outside[0], "is not a day as a spreadsheet counts them", "dates")
        return {
            index: (_SPREADSHEET_EPOCH + timedelta(seconds=round(86_400 * days)), "") for index, days in numbers.items()
        }
    if numbers and not outside and style != "seconds":
        cause = "could be a spreadsheet's date or seconds; set the option dates to spreadsheet or seconds"
        raise column.fault(min(numbers), cause, "dates")
    return {index: number / 1000 if number > _FEWEST_MILLISECONDS else number for index, number in numbers.items()}


def _from_words(column: Column, cells: dict[int, str], style: DateStyle | None) -> Mapping[int, Local | float]:
    clocks, spellings, first_use = {}, {}, dict[str, int]()
    for index, cell in cells.items():
        if len(cell) > _LONGEST_CELL:
            raise column.fault(index, _UNREADABLE)
        clocks[index] = clock = _CLOCK.search(cell)
        spellings[index] = (f"{cell[: clock.start()]} {cell[clock.end() :]}" if clock else cell).strip(" ,-_")
        first_use.setdefault(spellings[index], index)
    days = _days(column, first_use, style)
    moments = {}
    for index, clock in clocks.items():
        try:
            moment = datetime.combine(days[spellings[index]], _time_of_day(clock) if clock else time())
        except ValueError:
            raise column.fault(index, _UNREADABLE) from None
        moments[index] = moment, (clock and clock["fraction"]) or ""
    return moments


def _time_of_day(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    offset = clock["offset"] or ("Z" if clock["utc"] else "")
    return time.fromisoformat(f"{hour:02}:{clock['minute']}:{clock['second'] or '00'}{offset}")


def _days(column: Column, first_use: dict[str, int], style: DateStyle | None) -> dict[str, date]:
    """The day that each spelling means, in the one order of day, month and year that fits them all."""
    orders = [_ORDERS[style]] if style in _ORDERS else list(_ORDERS.values())
    calendars: dict[str, dict[str, date]] = {order: {} for order in orders}
    for spelling, index in first_use.items():
        found = {order: _day(spelling, order, style in _ORDERS) for order in orders}
        if not any(found.values()):
            raise column.fault(index, _UNREADABLE if style not in _ORDERS else f"is not a {style} date")
        for order, day in found.items():
            if day is None:
                calendars.pop(order, None)
            elif order in calendars:
                calendars[order][spelling] = day
        if not calendars:
            raise column.fault(index, "has day and month in another order than the rows above; use one order")
    for spelling, index in first_use.items():
        if len(meanings := sorted({calendar[spelling] for calendar in calendars.values()})) > 1:
            styles = " or ".join(name for name, order in _ORDERS.items() if order in calendars)
            cause = f"could mean {' or '.join(map(str, meanings))}; set the option dates to {styles}"
            raise column.fault(index, cause, "dates")
    return calendars.popitem()[1]


def _day(spelling: str, order: str, insist: bool) -> date | None:
    try:
        numbers = _THREE_NUMBERS.fullmatch(spelling)
        if numbers is None:
            return _named_day(spelling, order == "ymd" and insist)
        if len(numbers[1]) == 4:
            order = "ymd"
        elif numbers[2] == "." and not insist:
            order = "dmy"
        fields = dict(zip(order, numbers.group(1, 3, 4), strict=True))
        year = int(fields["y"]) + (2000 if len(fields["y"]) == 2 else 0)
        return date(year, int(fields["m"]), int(fields["d"]))
    except (ValueError, OverflowError):
        return None


def _named_day(spelling: str, year_first: bool) -> date | None:
    if not re.search("[A-Za-z]{3}", spelling):
        return None
    # The parser fills in what is missing, which shows as a difference between two defaults.
    first, second = (
        parser.parse(spelling, default=default, yearfirst=year_first, ignoretz=True)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    return first.date() if first == second and first.time() == time() else None
