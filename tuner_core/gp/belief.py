"""The interface of a surrogate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tuner_core.arrays import Array


@dataclass(frozen=True)
class Data:
    """Standardised readings (n,) at points (n, D) and ticks (n,)."""

    points: Array
    ticks: Array
    targets: Array


class Belief(ABC):
    """The posterior of one signal at one tick. Points are (m, D)."""

    noise_variance: float

    @abstractmethod
    def mean(self, points: Array) -> Array: ...

    @abstractmethod
    def moments(self, points: Array, reference: Array | None = None) -> tuple[Array, Array]:
        """Mean and variance of f(x), or of f(x) − f(reference)."""

    @abstractmethod
    def covariance(self, rows: Array, columns: Array) -> Array: ...

    def predict(self, points: Array, reference: Array | None = None) -> tuple[Array, Array]:
        """Mean and standard deviation of f(x), or of f(x) − f(reference)."""
        mean, variance = self.moments(points, reference)
        if not np.isfinite(mean.sum() + variance.sum()):
            raise FloatingPointError("the posterior is not finite")
        return mean, np.sqrt(np.maximum(variance, 1e-18))
