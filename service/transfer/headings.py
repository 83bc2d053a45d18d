"""Which column holds what."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from service.transfer.faults import bad_file, quoted
from service.transfer.formula_guard import guard, unguard
from tuner_core import Config


class Role(NamedTuple):
    """`group` is "parameters", "metrics", or "" for the fields that every trial has."""

    group: str
    name: str


COST, STATUS, TIME, DATE, KEY, NOTE, TRIAL = _FIELDS = tuple(
    Role("", name) for name in ("cost", "status", "time", "date", "key", "note", "trial")
)
_SYNONYMS = {"timestamp": TIME, "datetime": TIME, "notes": NOTE, "comment": NOTE, "comments": NOTE}
_UNIT = re.compile(r"(\([^()]*\)|\[[^\[\]]*\])\s*$")
_IGNORED = re.compile(r"[\s_\-/#\ufeff\u200b]+")
_LONGEST_HEADING = 400


def plain(text: str) -> str:
    """Without the differences of case, width and spacing that people do not notice."""
    return _IGNORED.sub("", unicodedata.normalize("NFKC", text).casefold())


class Headings:
    """The headings of one session's logs."""

    def __init__(self, config: Config) -> None:
        self.gains = [Role("parameters", parameter.name) for parameter in config.parameters]
        self.limited = [Role("metrics", limit.name) for limit in config.constraints if limit.name != COST.name]
        self._known = [*self.gains, *self.limited, *_FIELDS]
        self._by_plain_name: dict[str, list[Role]] = {}
        for role in self._known:
            self._by_plain_name.setdefault(plain(role.name), []).append(role)

    def heading(self, role: Role) -> str:
        """What an export writes. The group is spelled out wherever the bare name could be misread."""
        bare = role.name.isidentifier() and self._by_plain_name.get(plain(role.name)) == [role]
        return role.name if not role.group or (bare and role in self.gains) else f"{role.group}.{guard(role.name)}"

    def recognised(self, header: Sequence[str]) -> set[Role]:
        return {role for cell in header for role in self._candidates(cell)}

    def assign(self, header: Sequence[str], row: int) -> dict[Role, int]:
        """The position of each role that the header has."""
        candidates = [self._candidates(cell) for cell in header]
        certain = {roles[0] for roles in candidates if len(roles) == 1}
        positions: dict[Role, int] = {}
        for position, roles in enumerate(candidates):
            if len(roles) > 1:
                roles = self._narrowed(roles, certain)
            if len(roles) > 1:
                choices = " or ".join(quoted(self.heading(role)) for role in roles)
                raise bad_file(f"row {row}, column {quoted(header[position])} is ambiguous; head it {choices}")
            for role in roles:
                if role in positions:
                    raise bad_file(
                        f"row {row}: columns {positions[role] + 1} and {position + 1} both hold "
                        f"{quoted(role.name)}; remove or rename one"
                    )
                positions[role] = position
        for position, cell in enumerate(header):
            if (synonym := _SYNONYMS.get(plain(_UNIT.sub("", cell)))) and not candidates[position]:
                positions.setdefault(synonym, position)
        return positions

    @staticmethod
    def _narrowed(roles: list[Role], certain: set[Role]) -> list[Role]:
        """A gain called "time" or "note" has the first claim to that heading, unless it has a column already."""
        free = [role for role in roles if role not in certain]
        return free if COST in free else [role for role in free if role.group] or free

    def _candidates(self, cell: str) -> list[Role]:
        if len(cell) > _LONGEST_HEADING:
            return []
        group, dot, name = cell.lstrip().partition(".")
        group, name = group.casefold(), unguard(name)
        if dot and name and group in ("parameters", "metrics"):
            known = _exact_first(
                [role for role in self._by_plain_name.get(plain(name), ()) if role.group == group], name
            )
            # A metric's name is free, so one that differs in case alone is another metric, unless the heading shouts.
            if group == "metrics" and (not known or cell.lstrip().startswith("metrics.")):
                return [Role(group, name)]
            if known:
                return known
        for spelling in (cell, _UNIT.sub("", cell)):
            if spelling.strip() and (roles := self._by_plain_name.get(plain(spelling))):
                return _exact_first(roles, spelling.strip())
        return []


def _exact_first(roles: list[Role], name: str) -> list[Role]:
    return [role for role in roles if role.name == name] or roles
