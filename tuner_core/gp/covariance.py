"""The prior over gains and time, with S a spatial kernel:

    k = S(x, x′)·(output_variance·P(t, t′) + drift(t, t′)) + level·drift(t, t′) + offset

With the drift a Wiener process and level 0, this is equation 4 of "On Controller Tuning with Time-Varying
Bayesian Optimization". P is 1, or decays for back-to-prior forgetting. `level_path` can add a further term.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tuner_core.arrays import Array
from tuner_core.gp.hyperparameters import Hyperparameters
from tuner_core.gp.kernels import Distances, Kernel

# Ticks for which a drift velocity persists, and so the furthest that a trend is extrapolated.
TREND_TICKS = 40.0


@dataclass(frozen=True)
class Timing:
    """The covariances in time of some pairs of ticks, each for a unit hyperparameter."""

    persistence: Array | float = 1.0
    wiener: Array | float = 0.0
    trend: Array | float = 0.0
    shocks: Array | float = 0.0

    def drift(self, hyper: Hyperparameters) -> Array | float:
        total = hyper.rate * self.wiener
        total += hyper.trend * self.trend
        return total + self.shocks if isinstance(self.shocks, np.ndarray) or self.shocks else total


def _trend_variogram(lag: Array) -> Array:
    """Half the variance of the increment of an integrated Ornstein-Uhlenbeck process with unit velocity."""
    scaled = lag * (-1 / TREND_TICKS)
    return TREND_TICKS**2 * (np.expm1(scaled) - scaled)


@dataclass(frozen=True)
class LevelPath:
    """The `levels` that a signal had at `ticks`, at the point `pivot`."""

    pivot: list[float]
    ticks: list[float]
    levels: list[float]


@dataclass(frozen=True)
class Structure:
    """What is not learned about the prior. The drift is zero at `origin`."""

    kernel: Kernel
    offset: float = 0.0
    decay: float = 0.0
    drifts: bool = False
    trends: bool = False
    origin: float = 0.0
    shocks: Sequence[tuple[float, float]] = ()
    level_path: LevelPath | None = None

    def timing(self, rows: Array, columns: Array) -> Timing:
        """For ticks that broadcast against each other."""
        lag = np.abs(rows - columns)
        if not self.drifts:
            return Timing(persistence=np.exp(lag * (np.log1p(-self.decay) / 2)) if self.decay else 1.0)
        rows, columns = rows - self.origin, columns - self.origin
        wiener = (np.abs(rows) + np.abs(columns) - lag) * 0.5
        trend: Array | float = 0.0
        if self.trends:
            trend = _trend_variogram(np.abs(rows)) + _trend_variogram(np.abs(columns)) - _trend_variogram(lag)
        shocks: Array | float = 0.0
        if self.shocks:
            left, right = self._injected(rows), self._injected(columns)
            shocks = (np.abs(left) + np.abs(right) - np.abs(left - right)) / 2
        return Timing(1.0, wiener, trend, shocks)

    def among(self, ticks: Array) -> Timing:
        """For every pair of these ticks. It must not be changed."""
        return _among(self._in_time, ticks.tobytes())

    def seen_from(self, tick: float, ticks: Array) -> tuple[Timing, Timing]:
        """For `tick` with itself, and with each of `ticks`. Neither must be changed."""
        return _seen_from(self._in_time, tick, ticks.tobytes())

    @cached_property
    def _in_time(self) -> "Structure":
        """All that a timing depends on, as a key."""
        return Structure(self.kernel, 0.0, self.decay, self.drifts, self.trends, self.origin, tuple(self.shocks))

    def _injected(self, elapsed: Array) -> Array:
        """Signed variance of the shocks between the origin and `elapsed` ticks from it."""
        ticks, variances = np.array(self.shocks).T
        return (elapsed[..., None] >= ticks - self.origin) @ variances - (ticks <= self.origin) @ variances


# A fit and the posteriors that follow it, of the cost and of each limit, mostly have the same ticks.
@lru_cache(maxsize=4)
def _among(structure: Structure, packed_ticks: bytes) -> Timing:
    ticks = np.frombuffer(packed_ticks)
    return structure.timing(ticks[:, None], ticks)


@lru_cache(maxsize=4)
def _seen_from(structure: Structure, tick: float, packed_ticks: bytes) -> tuple[Timing, Timing]:
    now = np.array(tick)
    return structure.timing(now, now), structure.timing(now, np.frombuffer(packed_ticks))


class Covariance:
    """The prior with its hyperparameters, between one set of times and another."""

    def __init__(self, structure: Structure, hyper: Hyperparameters, timing: Timing) -> None:
        self.kernel = structure.kernel
        self.lengths = np.array(hyper.length_scales)
        drift = timing.drift(hyper)
        self.spatial_weight = hyper.output_variance * timing.persistence + drift
        self._flat = structure.offset + hyper.level * drift if hyper.level else structure.offset

    def between(self, rows: Array, columns: Array) -> Array:
        """(m, n) for points (m, D) and (n, D)."""
        return self.at(Distances(columns, self.lengths).to(rows))

    def at(self, s: Array) -> Array:
        return self.given(self.kernel(s))

    def given(self, spatial: Array) -> Array:
        total = spatial * self.spatial_weight
        total += self._flat
        return total

    def at_zero_distance(self) -> Array | float:
        return self.spatial_weight + self._flat
