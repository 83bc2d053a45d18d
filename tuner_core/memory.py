"""Which observations the model keeps."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.space import Space
from tuner_core.state import Record
from tuner_core.strategy import Strategy


def retained(records: list[Record], strategy: Strategy, space: Space) -> list[Record]:
    """The records to keep, out of these in order of time."""
    memory = strategy.memory
    if isinstance(memory, parts.SlidingWindow):
        records = records[-window_size(memory, strategy) :]
    elif isinstance(memory, parts.Binning | parts.RecentAndSpread) and len(records) > memory.recent:
        points = space.points(np.array([record.values for record in records]))
        kept = _binned(points, memory) if isinstance(memory, parts.Binning) else _spread_out(points, memory)
        records = [records[index] for index in kept]
    return records[-parts.MAX_POINTS :]


def window_size(window: parts.SlidingWindow, strategy: Strategy) -> int:
    """The given size, or equation 4.23 of "Learning and Forgetting in Time-Varying Bayesian Optimization"."""
    if window.correlation is not None and isinstance(strategy.forgetting, parts.BackToPrior):
        return math.ceil(2 * math.log(window.correlation) / math.log1p(-strategy.forgetting.rate))
    return window.size or parts.MAX_POINTS


def _binned(points: Array, binning: parts.Binning) -> list[int]:
    cells = np.clip(np.floor(points * binning.bins), 0, binning.bins - 1)
    newest = {tuple(cell): index for index, cell in enumerate(cells.tolist())}
    return sorted({*newest.values(), *range(len(points) - binning.recent, len(points))})


def _spread_out(points: Array, memory: parts.RecentAndSpread) -> list[int]:
    """Drops the old points that have a newer one closest by."""
    old = len(points) - memory.recent
    if old <= memory.spread:
        return list(range(len(points)))
    distances = cdist(points[:old], points)
    distances[np.tril_indices(old)] = np.inf
    farthest = np.argsort(distances.min(axis=1), kind="stable")[old - memory.spread :]
    return [*sorted(farthest.tolist()), *range(old, len(points))]
