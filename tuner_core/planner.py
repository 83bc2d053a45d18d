"""Decides the next trial."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from tuner_core import parts, starting
from tuner_core.acquisition import acquisition_loss
from tuner_core.arrays import Array
from tuner_core.bounds import error_bound
from tuner_core.gp.belief import Belief
from tuner_core.history import History, reading_of
from tuner_core.outlook import Outlook
from tuner_core.results import Mode
from tuner_core.safeopt import explore_safely
from tuner_core.space import Box
from tuner_core.state import OBJECTIVE

# In a run of unstable trials, gains this close to one are not worth a try, and after this many none are repeated.
_TOO_CLOSE, _MOST_RETRIES = 0.1, 5


@dataclass(frozen=True)
class Plan:
    point: Array
    mode: Mode
    belief: Belief | None = None
    reason: str | None = None


def reachable(history: History) -> Box:
    """Where `max_step` allows the next trial."""
    applied = history.state.applied
    return history.space.reachable(history.start if applied is None else np.array(applied))


def is_untried_start(history: History, point: Array) -> bool:
    """The controller in use today is taken on trust, until there is any reading to judge it by."""
    if history.start is None or history.records:
        return False
    return bool(np.allclose(point, starting.opening(history), rtol=0, atol=1e-12))


def plan(outlook: Outlook) -> Plan:
    history = outlook.history
    paused, fitted = history.config.paused, outlook.cost.fitted
    mode: Mode = "paused" if paused else "tuning" if fitted else "starting"
    if not fitted and _start_is_due(outlook):
        return Plan(starting.opening(history), mode)
    if not fitted and not history.stable.any() and not history.config.constraints:
        return Plan(_blind_trial(history), mode)
    point = _approach(outlook, outlook.best) if paused else _next_trial(outlook) if fitted else _probe(outlook)
    if point is None:
        return _fallback(outlook)
    if fitted and isinstance(history.strategy.search, parts.LocalBox) and outlook.best is not None:
        history.state.next_centre = history.space.values(outlook.best).tolist()
    return Plan(point, mode, outlook.focus.belief if fitted and outlook.focus else None)


def _start_is_due(outlook: Outlook) -> bool:
    history, point = outlook.history, starting.opening(outlook.history)
    if history.start is None or history.state.resets or not np.allclose(reachable(history).clip(point), point):
        return is_untried_start(history, point)
    tried = np.abs(history.points - point).max(axis=1) < 0.02
    return not history.records or (not tried.any() and bool(outlook.safe.contains(point[None])[0]))


def _blind_trial(history: History) -> Array:
    spread_out = isinstance(history.strategy.start, parts.RandomStart)
    point = starting.probes(history, starting.opening(history))[0] if spread_out else starting.escape(history)
    return history.space.snap(reachable(history).clip(point))


def _approach(outlook: Outlook, target: Array | None) -> Array | None:
    """`target`, or the safe point nearest to it that `max_step` allows."""
    if target is None:
        return None
    return outlook.search(reachable(outlook.history)).minimise(
        lambda points: np.square(points - target).sum(axis=1), target
    )


def _must_retreat(outlook: Outlook) -> bool:
    """After repeated failures, and to confirm a surprising reading where the model is surest."""
    state = outlook.history.state
    doubts = any(fit.suspect for fit in state.fits.values())
    return doubts or (outlook.safe.hazards is not None and state.unstable_streak >= 2)


def _too_good_to_be_true(outlook: Outlook) -> Array | None:
    """The point of a very low cost that the trial after it did not bear out. It may yet be a real find."""
    history = outlook.history
    left_out = len(history.records) > 1 and (history.records[-2].stand_ins or {}).get(OBJECTIVE, 0.0) is None
    return history.points[-2] if left_out else None


def _probe(outlook: Outlook) -> Array | None:
    if outlook.anchor is None or _must_retreat(outlook):
        return _approach(outlook, outlook.anchor)
    history = outlook.history
    candidates = outlook.space.snap(reachable(history).clip(starting.probes(history, outlook.anchor)))
    admitted = candidates[outlook.safe.contains(candidates)]
    return admitted[0] if len(admitted) else _approach(outlook, outlook.anchor)


def _next_trial(outlook: Outlook) -> Array | None:
    history, focus = outlook.history, outlook.focus
    if focus is None or _must_retreat(outlook):
        return _approach(outlook, outlook.anchor)
    if (again := _too_good_to_be_true(outlook)) is not None:
        return _approach(outlook, again)
    settings, allowed = history.strategy.acquisition, reachable(history)
    box = Box(allowed.clip(focus.box.low), allowed.clip(focus.box.high))
    if isinstance(settings, parts.SafeExploration):
        known, width = np.vstack([outlook.known_safe, focus.centre]), error_bound(outlook.cost, focus.belief)
        point = explore_safely(settings, focus.belief, width, outlook.safe, known, outlook.space, box, outlook.rng)
    else:
        loss = acquisition_loss(settings, focus.belief, focus.centre, history.state.observed)
        point = outlook.search(box).minimise(loss, focus.centre)
    return _approach(outlook, focus.centre) if point is None else point


def _least_risky(outlook: Outlook) -> Array:
    modelled = len(outlook.known) and not outlook.safe.unknown
    return outlook.least_risky(outlook.known) if modelled else last_resort(outlook.history)


def why_unsafe(outlook: Outlook) -> str:
    if not outlook.history.records:
        cause = "there is no start, and no trial yet"
    elif not len(outlook.known):
        cause = "no trial has worked recently"
    else:
        cause = outlook.safe.objection(_least_risky(outlook)) or "max_step allows no safe gains"
    return f"No gains can be shown safe: {cause}."


def _fallback(outlook: Outlook) -> Plan:
    point = outlook.space.snap(reachable(outlook.history).clip(_least_risky(outlook)))
    return Plan(point, "fallback", reason=why_unsafe(outlook))


def _once_stable_and_not_yet_failed(history: History) -> Array | None:
    """In a run of unstable trials: `start`, or else the gains furthest from them that once worked."""
    failures = history.points[~history.stable][-history.state.unstable_streak :]
    if not len(failures):
        return None
    if history.start is not None and cdist(starting.opening(history)[None], failures).min() > _TOO_CLOSE / 10:
        return starting.opening(history)
    points = history.space.snap(history.points[history.stable])
    distances = cdist(points, failures).min(axis=1)
    return points[distances.argmax()] if distances.max() > _TOO_CLOSE else None


def last_resort(history: History) -> Array:
    """The least risky gains by the raw readings alone, for when the models cannot say."""
    state, sign = history.state, 1 if history.config.goal == "minimize" else -1
    if not history.stable.any():
        return starting.escape(history)
    if state.unstable_streak > 2:
        untried = _once_stable_and_not_yet_failed(history)
        if untried is not None or state.unstable_streak > _MOST_RETRIES:
            return starting.escape(history) if untried is None else untried
    ranks = []
    for index in np.flatnonzero(history.stable)[-20:]:
        record = history.records[index]
        readings = [(limit, reading_of(record, limit.name)) for limit in history.config.constraints]
        doubts = sum(reading is None or limit.margin(reading, reading) < 0 for limit, reading in readings)
        # Among trials that all left a limit in doubt, a lower cost is no sign of lower risk.
        ranks.append((doubts, bool(record.stand_ins), 0 if doubts else sign * (record.cost or 0), index))
    return history.points[min(ranks)[-1]]
