"""The radius within which `auto` trusts its model: it shrinks after trouble and grows back while all is well."""

import numpy as np

from tuner_core import parts
from tuner_core.history import History
from tuner_core.state import Record

_FIRST, _FIRST_UNDER_LIMITS, _SMALLEST = 0.1, 0.03, 0.02
_GROWTH, _SHRINKAGE = 1.15, 0.6
_BAD_SURPRISE = 3.0
_TRIALS_AFTER_CHANGE = 3
# For this long after an unstable trial, and this close to it, the radius grows back slowly.
_WARY_TICKS, _WARY_DISTANCE, _WARY_GROWTH = 40, 0.3, 1.02


def radius(history: History, region: parts.TrustRegion) -> float:
    return min(history.state.radius or (_FIRST_UNDER_LIMITS if history.config.constraints else _FIRST), region.radius)


def _blames_the_plant(history: History, changed: bool) -> bool:
    """Around a change, a surprise is no sign of too long a step. Under limits, steps get shorter all the same."""
    state = history.state
    suspected = any(fit.suspect for fit in state.fits.values())
    return not history.config.constraints and (changed or suspected or state.since_reset < _TRIALS_AFTER_CHANGE)


def adapt(history: History, record: Record, surprise: float, changed: bool) -> None:
    """The cost was `surprise` deviations worse than predicted. `changed` says that this trial confirmed a change."""
    region = history.strategy.search
    if not isinstance(region, parts.TrustRegion) or history.state.since_start < history.starting_trials:
        return
    if record.cost is None and history.state.unstable_streak:
        return
    recent = ~history.stable & (history.state.tick - history.ticks < _WARY_TICKS)
    distances = np.linalg.norm(history.points[recent] - history.space.points(np.array(record.values)), axis=1)
    growth = _WARY_GROWTH if (distances < _WARY_DISTANCE).any() else _GROWTH
    overreached = surprise > _BAD_SURPRISE and not _blames_the_plant(history, changed)
    trouble = record.cost is None or history.broken_limits(record) or overreached
    factor = _SHRINKAGE if trouble else growth
    history.state.radius = float(
        np.clip(radius(history, region) * factor, min(_SMALLEST, region.radius), region.radius)
    )
