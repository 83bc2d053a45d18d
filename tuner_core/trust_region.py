"""The radius within which `auto` trusts its model: it shrinks after trouble and grows back while all is well."""

import numpy as np

from tuner_core import parts
from tuner_core.history import History
from tuner_core.state import Record

_FIRST, _SMALLEST = 0.1, 0.02
_GROWTH, _SHRINKAGE = 1.15, 0.6
_BAD_SURPRISE = 3.0
# For this long after an unstable trial, the radius grows back slowly.
_WARY_TICKS, _WARY_GROWTH = 40, 1.02


def radius(history: History, region: parts.TrustRegion) -> float:
    return min(history.state.radius or _FIRST, region.radius)


def adapt(history: History, record: Record, surprise: float) -> None:
    """`surprise` is the number of deviations by which the cost was worse than predicted."""
    region = history.strategy.search
    if not isinstance(region, parts.TrustRegion) or history.state.since_start < history.starting_trials:
        return
    violated = history.broken_limits(record)
    wary = (history.state.tick - history.ticks[~history.stable] < _WARY_TICKS).any()
    growth = _WARY_GROWTH if wary else _GROWTH
    factor = _SHRINKAGE if record.cost is None or violated or surprise > _BAD_SURPRISE else growth
    history.state.radius = float(
        np.clip(radius(history, region) * factor, min(_SMALLEST, region.radius), region.radius)
    )
