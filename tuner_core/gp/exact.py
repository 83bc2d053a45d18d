"""The exact Gaussian-process posterior, optionally conditioned on second derivatives."""

import copy
from dataclasses import dataclass

import numpy as np

from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief, Data
from tuner_core.gp.covariance import Covariance, Structure
from tuner_core.gp.linalg import row_norms_squared, whitener
from tuner_core.gp.profiles import curvature_with_curvature, value_with_curvature
from tuner_core.state import Hyperparameters


@dataclass(frozen=True)
class Curvatures:
    """The posterior of second derivatives at `sites` (k, D) along `directions` (k, D)."""

    sites: Array
    directions: Array
    mean: Array
    covariance: Array
    whitened: Array

    def subset(self, keep: Array) -> "Curvatures":
        covariance = self.covariance[np.ix_(keep, keep)]
        return Curvatures(self.sites[keep], self.directions[keep], self.mean[keep], covariance, self.whitened[keep])


@dataclass(frozen=True)
class Correction:
    """With c = cov(f, curvatures): the mean gains c·shift, and the covariance loses (c·shrink)(c·shrink)ᵀ."""

    shift: Array
    shrink: Array


class ExactBelief(Belief):
    def __init__(
        self, structure: Structure, hyper: Hyperparameters, data: Data, tick: float, prior_mean: float = 0.0
    ) -> None:
        self.data = data
        self.noise_variance = hyper.noise_variance
        self._prior_mean = prior_mean
        now = np.array(tick)
        self.prior = Covariance(structure, hyper, structure.timing(now, now))
        self._cross = Covariance(structure, hyper, structure.timing(now, data.ticks))
        gram = Covariance(structure, hyper, structure.timing(data.ticks[:, None], data.ticks)).between(
            data.points, data.points
        )
        gram.flat[:: len(gram) + 1] += hyper.noise_variance
        self._whitener = whitener(gram)
        self.weights = self._whitener.T @ (self._whitener @ (data.targets - prior_mean))
        self._shape: tuple[Curvatures, Correction] | None = None

    def _with_curvatures(self, covariance: Covariance, points: Array, sites: Array, directions: Array) -> Array:
        """Prior covariance (k, m) of second derivatives now with values at `points`."""
        total = np.zeros((len(sites), len(points)))
        for lengths, weight in covariance.terms:
            spatial = value_with_curvature(covariance.profile, points / lengths, sites / lengths, directions / lengths)
            total += spatial.T * weight
        return total

    def curvatures(self, sites: Array, directions: Array) -> Curvatures:
        cross = self._with_curvatures(self._cross, self.data.points, sites, directions)
        whitened = cross @ self._whitener.T
        covariance = -whitened @ whitened.T
        for lengths, weight in self.prior.terms:
            covariance += weight * curvature_with_curvature(self.prior.profile, sites / lengths, directions / lengths)
        return Curvatures(sites, directions, cross @ self.weights, covariance, whitened)

    def corrected(self, curvatures: Curvatures, correction: Correction) -> "ExactBelief":
        belief = copy.copy(self)
        belief._shape = curvatures, correction
        belief.weights = self.weights - self._whitener.T @ (curvatures.whitened.T @ correction.shift)
        return belief

    def _project(self, points: Array) -> tuple[Array, Array]:
        """The mean, and rows F such that the posterior covariance is the prior's minus F·Fᵀ."""
        cross = self._cross.between(points, self.data.points)
        mean, explained = self._prior_mean + cross @ self.weights, cross @ self._whitener.T
        if self._shape is None:
            return mean, explained
        curvatures, correction = self._shape
        prior = self._with_curvatures(self.prior, points, curvatures.sites, curvatures.directions).T
        by_shape = (prior - explained @ curvatures.whitened.T) @ correction.shrink
        return mean + prior @ correction.shift, np.hstack([explained, by_shape])

    def mean(self, points: Array) -> Array:
        mean = self._prior_mean + self._cross.between(points, self.data.points) @ self.weights
        if self._shape is not None:
            curvatures, correction = self._shape
            mean += correction.shift @ self._with_curvatures(
                self.prior, points, curvatures.sites, curvatures.directions
            )
        return mean

    def moments(self, points: Array, reference: Array | None = None) -> tuple[Array, Array]:
        if reference is None:
            mean, explained = self._project(points)
            return mean, self.prior.at_zero_distance() - row_norms_squared(explained)
        mean, explained = self._project(np.vstack([points, reference]))
        prior = 2 * (self.prior.at_zero_distance() - self.prior.between(points, reference[None])[:, 0])
        return mean[:-1] - mean[-1], prior - row_norms_squared(explained[:-1] - explained[-1])

    def covariance(self, rows: Array, columns: Array) -> Array:
        return self.prior.between(rows, columns) - self._project(rows)[1] @ self._project(columns)[1].T

    def influence(self, points: Array) -> Array:
        """‖(K + λI)⁻¹k(x)‖: how strongly noise in the readings moves the mean."""
        return np.sqrt(row_norms_squared(self._project(points)[1] @ self._whitener))
