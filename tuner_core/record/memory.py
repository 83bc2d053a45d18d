"""Which observations the model keeps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from tuner_core.arrays import Array
from tuner_core.settings import parts
from tuner_core.settings.base import Part
from tuner_core.settings.strategy import Strategy


class Memory(ABC):
    def retained(self, points: Array, strategy: Strategy) -> Sequence[int]:
        """The indices of the records to keep, given their points in order of time."""
        return self.indices(points, strategy)[-parts.MAX_POINTS :]

    @abstractmethod
    def indices(self, points: Array, strategy: Strategy) -> Sequence[int]:
        """Those to keep, in order."""


class Everything(Part[parts.Everything], Memory):
    def indices(self, points: Array, strategy: Strategy) -> Sequence[int]:
        return range(len(points))


class SlidingWindow(Part[parts.SlidingWindow], Memory):
    """Of a given size, or by equation 4.23 of "Learning and Forgetting in Time-Varying Bayesian Optimization"."""

    def indices(self, points: Array, strategy: Strategy) -> Sequence[int]:
        size, correlation = self.settings.capacity, self.settings.correlation
        if correlation is not None and strategy.forgetting is not None:
            size = math.ceil(2 * math.log(correlation) / math.log1p(-strategy.forgetting.rate))
        return range(len(points))[-size:]


class Binning(Part[parts.Binning], Memory):
    def indices(self, points: Array, strategy: Strategy) -> Sequence[int]:
        cells = np.clip(np.floor(points * self.settings.bins), 0, self.settings.bins - 1)
        newest = {tuple(cell): index for index, cell in enumerate(cells.tolist())}
        return sorted({*newest.values(), *range(max(len(points) - self.settings.recent, 0), len(points))})


class RecentAndSpread(Part[parts.RecentAndSpread], Memory):
    """Drops the old points that have a newer one closest by."""

    def indices(self, points: Array, strategy: Strategy) -> Sequence[int]:
        old = len(points) - self.settings.recent
        if old <= self.settings.spread:
            return range(len(points))
        distances = cdist(points[:old], points)
        np.putmask(distances, np.arange(len(points)) <= np.arange(old)[:, None], np.inf)
        farthest = np.argsort(distances.min(axis=1), kind="stable")[old - self.settings.spread :]
        return [*sorted(farthest.tolist()), *range(old, len(points))]
