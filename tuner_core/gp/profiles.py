"""Stationary kernels as functions of s = r²/2, with the derivatives that convexity and fitting need.

GPyTorch has the values, and the tests hold these to it; it has no derivatives beyond the second.
"""

import math
from dataclasses import dataclass

import numpy as np

from tuner_core.arrays import Array
from tuner_core.gp.linalg import row_norms_squared
from tuner_core.parts import KernelName

# exp of less than minus this gives denormal products, which are very slow and change nothing.
_NEGLIGIBLE = 100.0


@dataclass(frozen=True)
class Profile:
    name: KernelName = "se"
    alpha: float = 1.0

    def __call__(self, s: Array, order: int = 0) -> Array:
        """The kernel's `order`-th derivative by s."""
        if self.name == "se":
            value = np.exp(-(np.minimum(s, _NEGLIGIBLE) if s.max(initial=0) > _NEGLIGIBLE else s))
            return -value if order % 2 else value
        if self.name == "rq":
            factor = math.prod(-(self.alpha + step) / self.alpha for step in range(order))
            return factor * (1 + s / self.alpha) ** (-self.alpha - order)
        return _matern32(s, order) if self.name == "matern32" else _matern52(s, order)

    def frequencies(self, count: int, size: int, rng: np.random.Generator) -> Array:
        """Draws (count, size) from the spectral density at unit length scale."""
        normal = rng.standard_normal((count, size))
        if self.name == "se":
            return normal
        if self.name == "rq":
            return normal * np.sqrt(rng.gamma(self.alpha, 1 / self.alpha, (count, 1)))
        smoothness = 1.5 if self.name == "matern32" else 2.5
        return normal / np.sqrt(rng.gamma(smoothness, 1 / smoothness, (count, 1)))


def _matern32(s: Array, order: int) -> Array:
    z = np.minimum(np.sqrt(6 * np.abs(s)), _NEGLIGIBLE)
    return (1 + z, -3.0)[order] * np.exp(-z)


def _matern52(s: Array, order: int) -> Array:
    # The third and fourth derivatives have poles at zero, which the factors they meet cancel.
    z = np.clip(np.sqrt(10 * np.abs(s)), 1e-12, _NEGLIGIBLE)
    if order == 0:
        return (1 + z + z**2 / 3) * np.exp(-z)
    if order == 1:
        return -5 / 3 * (1 + z) * np.exp(-z)
    if order == 2:
        return 25 / 3 * np.exp(-z)
    return (-125 / 3 / z if order == 3 else 625 / 3 * (1 + z) / z**3) * np.exp(-z)


class Distances:
    """s from any points (m, D) to fixed ones (n, D), as one matrix product. Round-off may leave it just below 0."""

    def __init__(self, columns: Array, lengths: Array) -> None:
        self._lengths, self._middle = lengths, columns[-1] if len(columns) else 0.0
        scaled = (columns - self._middle) / lengths
        self._factor = np.empty((len(lengths) + 2, len(columns)))
        self._factor[:-2], self._factor[-2], self._factor[-1] = -scaled.T, 0.5, row_norms_squared(scaled) / 2

    def to(self, rows: Array) -> Array:
        extended = np.ones((len(rows), len(self._factor)))
        scaled = np.divide(rows - self._middle, self._lengths, out=extended[:, :-2])
        extended[:, -2] = row_norms_squared(scaled)
        return extended @ self._factor


class CurvatureSites:
    """Second derivatives at `sites` (k, D) along `directions` (k, D)."""

    def __init__(self, profile: Profile, sites: Array, directions: Array, lengths: Array) -> None:
        self._profile, self._distances = profile, Distances(sites, lengths)
        self._projection = (directions / lengths**2).T
        self._offsets = np.einsum("ij,ji->i", sites, self._projection)
        self._norms = row_norms_squared(directions / lengths)

    def with_values(self, points: Array) -> Array:
        """Covariance (m, k) with the values at `points`."""
        s, along = self._distances.to(points), np.square(points @ self._projection - self._offsets)
        if self._profile.name == "se":
            return self._profile(s) * (along - self._norms)
        return self._profile(s, 2) * along + self._profile(s, 1) * self._norms


def curvature_with_curvature(profile: Profile, sites: Array, directions: Array) -> Array:
    """Covariance (k, k) of the second derivatives at `sites` along `directions`."""
    offsets = sites[:, None] - sites
    s = 0.5 * np.einsum("ijd,ijd->ij", offsets, offsets)
    a = np.einsum("ijd,id->ij", offsets, directions)
    b = -a.T
    c = directions @ directions.T
    lengths = np.diag(c)
    return (
        profile(s, 4) * (a * b) ** 2
        + profile(s, 3) * (a**2 * lengths + b**2 * lengths[:, None] + 4 * a * b * c)
        + profile(s, 2) * (np.outer(lengths, lengths) + 2 * c**2)
    )
