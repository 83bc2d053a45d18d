"""The random-feature surrogate of "Bayesian optimization of time-varying functions": a Kalman filter on weights."""

import math
from functools import cache

import numpy as np

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief, Data
from tuner_core.gp.linalg import whitener
from tuner_core.gp.profiles import Profile
from tuner_core.state import Hyperparameters, Weights
from tuner_core.strategy import Forgetting

_upper_triangle = cache(np.triu_indices)


class FeatureBelief(Belief):
    """Starts as the prior. Every operation costs the same however much it has absorbed."""

    def __init__(self, surrogate: parts.RandomFeatures, hyper: Hyperparameters, seed: int) -> None:
        profile, lengths = Profile(surrogate.kernel, surrogate.rq_alpha), np.array(hyper.length_scales)
        draws = profile.frequencies(surrogate.frequencies, len(lengths), np.random.default_rng(seed))
        self._frequencies = draws / lengths
        self._prior_mean, self._prior_variance = surrogate.prior_mean, hyper.output_variance
        self.noise_variance = hyper.noise_variance
        self._identity = np.eye(2 * surrogate.frequencies)
        self._mean, self._covariance = np.zeros(len(self._identity)), self._prior_variance * self._identity
        self._tick: float | None = None

    def load(self, weights: Weights) -> None:
        self._tick, self._mean = weights.tick, np.array(weights.mean)
        rows, columns = _upper_triangle(len(self._identity))
        self._covariance[rows, columns] = self._covariance[columns, rows] = np.array(weights.covariance)

    def dump(self) -> Weights | None:
        if self._tick is None:
            return None
        upper = self._covariance[_upper_triangle(len(self._mean))]
        return Weights(tick=self._tick, mean=self._mean.tolist(), covariance=upper.tolist())

    def features(self, points: Array) -> Array:
        phases = points @ self._frequencies.T
        return np.hstack([np.sin(phases), np.cos(phases)]) / math.sqrt(len(self._frequencies))

    def age(self, tick: float, forgetting: Forgetting | None, history: Data) -> None:
        """Moves on to `tick`. Back to window takes its window from the end of `history`."""
        elapsed = 0.0 if self._tick is None else tick - self._tick
        if elapsed < 0:
            return
        self._tick = tick
        if forgetting is None or not elapsed:
            return
        assert isinstance(forgetting.rate, float)
        if isinstance(forgetting, parts.UncertaintyInjection):
            # Directions that are never measured would grow without bound, so none may exceed the prior.
            variances, vectors = np.linalg.eigh(self._covariance)
            growth = math.exp(min(elapsed * math.log1p(forgetting.rate), 100))
            self._covariance = vectors * np.clip(variances * growth, 0, self._prior_variance) @ vectors.T
            return
        window = forgetting.window if isinstance(forgetting, parts.BackToWindow) else 0
        mean, covariance = self._of_window(history, min(window, len(history.targets)))
        kept = (1 - forgetting.rate) ** elapsed
        self._mean = math.sqrt(kept) * self._mean + (1 - math.sqrt(kept)) * mean
        self._covariance = kept * self._covariance + (1 - kept) * covariance

    def _of_window(self, history: Data, count: int) -> tuple[Array, Array]:
        first = len(history.targets) - count
        features, variance = self.features(history.points[first:]), self._prior_variance
        white = whitener(variance * features @ features.T + self.noise_variance * np.eye(count))
        explained = variance * white @ features
        mean = explained.T @ (white @ (history.targets[first:] - self._prior_mean))
        return mean, variance * self._identity - explained.T @ explained

    def absorb(self, point: Array, target: float) -> None:
        features = self.features(point[None])[0]
        spread = self._covariance @ features
        variance = max(features @ spread, 0.0) + self.noise_variance
        self._mean = self._mean + spread * (target - self._prior_mean - features @ self._mean) / variance
        self._covariance = self._covariance - np.outer(spread, spread) / variance

    def mean(self, points: Array) -> Array:
        return self._prior_mean + self.features(points) @ self._mean

    def moments(self, points: Array) -> tuple[Array, Array]:
        features = self.features(points)
        return self._prior_mean + features @ self._mean, np.einsum("ij,ij->i", features @ self._covariance, features)

    def covariance(self, rows: Array, columns: Array) -> Array:
        return self.features(rows) @ self._covariance @ self.features(columns).T
