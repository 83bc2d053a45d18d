"""Stationary kernels as functions of s = r²/2, with the derivatives that convexity and fitting need.

GPyTorch has the values, and the tests hold these to it; it has no derivatives beyond the second.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from tuner_core.arrays import Array
from tuner_core.gp.linalg import row_norms_squared

# exp of less than minus this gives denormal products, which are very slow and change nothing.
_NEGLIGIBLE = 100.0


@dataclass(frozen=True)
class Kernel(ABC):
    """At unit length scale and variance. `alpha` is the shape of those kernels that have one."""

    alpha: float = 1.0

    @abstractmethod
    def __call__(self, s: Array, order: int = 0) -> Array:
        """The `order`-th derivative by s. Fitting needs the first, and convexity up to the fourth."""

    @abstractmethod
    def frequencies(self, normal: Array, rng: np.random.Generator) -> Array:
        """Turns standard normal draws (count, D) into draws from the spectral density."""

    @abstractmethod
    def in_gpytorch(self, kernels: ModuleType) -> Any:
        """The same from `gpytorch.kernels`."""

    def curvature(self, s: Array, along: Array, norms: Array) -> Array:
        """The second derivative along directions with squared `norms`, given the squared offsets `along` them."""
        return self(s, 2) * along + self(s, 1) * norms

    def fall(self, s: Array, values: Array) -> Array:
        """Minus the first derivative, given the `values` at s."""
        return -self(s, 1)


class SquaredExponential(Kernel):
    def __call__(self, s: Array, order: int = 0) -> Array:
        value = -(np.minimum(s, _NEGLIGIBLE) if s.max(initial=0) > _NEGLIGIBLE else s)
        value = np.exp(value, out=value if value.ndim else None)
        return -value if order % 2 else value

    def frequencies(self, normal: Array, rng: np.random.Generator) -> Array:
        return normal

    def in_gpytorch(self, kernels: ModuleType) -> Any:
        return kernels.RBFKernel()

    def curvature(self, s: Array, along: Array, norms: Array) -> Array:
        return self(s) * (along - norms)

    def fall(self, s: Array, values: Array) -> Array:
        return values


class RationalQuadratic(Kernel):
    def __call__(self, s: Array, order: int = 0) -> Array:
        factor = math.prod(-(self.alpha + step) / self.alpha for step in range(order))
        return factor * (1 + s / self.alpha) ** (-self.alpha - order)

    def frequencies(self, normal: Array, rng: np.random.Generator) -> Array:
        return normal * np.sqrt(rng.gamma(self.alpha, 1 / self.alpha, (len(normal), 1)))

    def in_gpytorch(self, kernels: ModuleType) -> Any:
        kernel = kernels.RQKernel().double()
        kernel.alpha = kernel.raw_alpha.new_tensor(self.alpha)
        return kernel


class _Matern(Kernel):
    smoothness: ClassVar[float]

    def frequencies(self, normal: Array, rng: np.random.Generator) -> Array:
        return normal / np.sqrt(rng.gamma(self.smoothness, 1 / self.smoothness, (len(normal), 1)))

    def in_gpytorch(self, kernels: ModuleType) -> Any:
        return kernels.MaternKernel(nu=self.smoothness)


class Matern32(_Matern):
    smoothness = 1.5

    def __call__(self, s: Array, order: int = 0) -> Array:
        z = np.minimum(np.sqrt(6 * np.abs(s)), _NEGLIGIBLE)
        return (1 + z, -3.0)[order] * np.exp(-z)


class Matern52(_Matern):
    smoothness = 2.5

    def __call__(self, s: Array, order: int = 0) -> Array:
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

    def __init__(self, kernel: Kernel, sites: Array, directions: Array, lengths: Array) -> None:
        self._kernel, self._distances = kernel, Distances(sites, lengths)
        self._projection = (directions / lengths**2).T
        self._offsets = np.einsum("ij,ji->i", sites, self._projection)
        self._norms = row_norms_squared(directions / lengths)

    def with_values(self, points: Array) -> Array:
        """Covariance (m, k) with the values at `points`."""
        s, along = self._distances.to(points), np.square(points @ self._projection - self._offsets)
        return self._kernel.curvature(s, along, self._norms)


def curvature_with_curvature(kernel: Kernel, sites: Array, directions: Array) -> Array:
    """Covariance (k, k) of the second derivatives at `sites` along `directions`."""
    offsets = sites[:, None] - sites
    s = 0.5 * np.einsum("ijd,ijd->ij", offsets, offsets)
    a = np.einsum("ijd,id->ij", offsets, directions)
    b = -a.T
    c = directions @ directions.T
    lengths = np.diag(c)
    return (
        kernel(s, 4) * (a * b) ** 2
        + kernel(s, 3) * (a**2 * lengths + b**2 * lengths[:, None] + 4 * a * b * c)
        + kernel(s, 2) * (np.outer(lengths, lengths) + 2 * c**2)
    )
