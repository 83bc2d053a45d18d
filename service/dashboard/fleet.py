"""Every plant's condition, with those that need attention first."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from sqlalchemy import select

from service.storage.database import Database
from service.storage.tables import sessions, trials

_URGENT = ("fallback", "unstable", "violation", "changed")
_RECENT_TRIALS = 20
_SPARKLINE_TRIALS = 40
_MOST_PLANTS = 200
_SHOWN = (
    "name",
    "observations",
    "violations",
    "last_cost",
    "last_observed_at",
    "last_change_trial",
    "last_change_at",
    "last_violation_trial",
)
_ROWS = select(*(sessions.c[name] for name in (*_SHOWN, "id", "trials", "last_mode", "last_status", "config")))


def condition(session: Mapping[Any, Any]) -> str:
    """The most pressing thing to say about a session's row."""

    def is_recent(trial: int | None) -> bool:
        return trial is not None and session["trials"] - trial < _RECENT_TRIALS

    if session["last_mode"] == "fallback":
        return "fallback"
    if session["last_status"] == "unstable":
        return "unstable"
    if is_recent(session["last_violation_trial"]):
        return "violation"
    if is_recent(session["last_change_trial"]):
        return "changed"
    if json.loads(session["config"])["paused"]:
        return "paused"
    if session["last_mode"] is None:
        return "waiting"
    return "starting" if session["last_mode"] == "starting" else "tuning"


def read_fleet(database: Database, search: str) -> dict[str, Any]:
    """The counts are of the whole fleet. The list is of the first plants whose name contains `search`."""
    with database.connect() as connection:
        rows = [{**row, "condition": condition(row)} for row in connection.execute(_ROWS).mappings()]
        matching = sorted((row for row in rows if search.casefold() in row["name"].casefold()), key=_urgency)
        listed = matching[:_MOST_PLANTS]
        costs: dict[int, list[float]] = {row["id"]: [] for row in listed}
        recent = (
            select(trials.c.session_id, trials.c.cost)
            .join(sessions, sessions.c.id == trials.c.session_id)
            .where(sessions.c.id.in_(costs), trials.c.trial > sessions.c.trials - _SPARKLINE_TRIALS)
            .where(trials.c.status == "ok")
            .order_by(sessions.c.id, trials.c.trial)
        )
        for session_id, cost in connection.execute(recent):
            costs[session_id].append(cost)
    conditions = Counter(row["condition"] for row in rows)
    return {
        "total": len(rows),
        "attention": sum(conditions[urgent] for urgent in _URGENT),
        "matching": len(matching),
        "plants": [
            {name: row[name] for name in (*_SHOWN, "condition")} | {"costs": costs[row["id"]]} for row in listed
        ],
    }


def _urgency(row: Mapping[str, Any]) -> tuple[int, str]:
    return _URGENT.index(row["condition"]) if row["condition"] in _URGENT else len(_URGENT), row["name"].casefold()
