"""The within-model functions of "Event-Triggered Time-Varying Bayesian Optimization", section 5."""

import math
from collections.abc import Sequence

import numpy as np

from plant_sims.papers._formula import FormulaPlant, box
from plant_sims.plant import setup_generator

LENGTH_SCALE = 0.2
NOISE_VARIANCE = 0.02

# Bumps this dense, with white-noise weights, sum to a process with the squared-exponential kernel to within 1e-8.
_SPACING = LENGTH_SCALE / 2
_CENTRES = np.arange(-3 * LENGTH_SCALE, 1 + 3 * LENGTH_SCALE + _SPACING / 2, _SPACING)
_HEIGHT = math.sqrt(_SPACING / LENGTH_SCALE * math.sqrt(2 / math.pi))
_COARSE, _FINE = np.linspace(0, 1, 101), np.linspace(-0.01, 0.01, 21)


def _bumps(positions: np.ndarray) -> np.ndarray:
    return _HEIGHT * np.exp(-np.square((positions[:, None] - _CENTRES) / LENGTH_SCALE))


_COARSE_BUMPS = _bumps(_COARSE)


class WithinModel(FormulaPlant):
    """fₜ = √(1 − ε)·fₜ₋₁ + √ε·gₜ on the unit square, maximised. f₀ and each gₜ are draws from one Gaussian process."""

    noise_sd = math.sqrt(NOISE_VARIANCE)

    def __init__(self, *, seed: int = 0, epsilon: float = 0.03, trials: int = 400) -> None:
        if not 0 <= epsilon <= 1:
            raise ValueError(f"epsilon must lie between 0 and 1, found {epsilon}")
        super().__init__(box(2, 0.0, 1.0), seed=seed, trials=trials, goal="maximize")
        self._epsilon, self._random = epsilon, setup_generator(seed)
        self._weights = [self._draw()]

    def _draw(self) -> np.ndarray:
        return self._random.standard_normal((len(_CENTRES), len(_CENTRES)))

    def _weights_at(self, t: int) -> np.ndarray:
        while len(self._weights) <= t:
            kept = math.sqrt(1 - self._epsilon) * self._weights[-1]
            self._weights.append(kept + math.sqrt(self._epsilon) * self._draw())
        return self._weights[t]

    def value(self, t: int, point: np.ndarray) -> float:
        first, second = _bumps(point)
        return float(first @ self._weights_at(t) @ second)

    def optimum(self, t: int) -> Sequence[float]:
        weights = self._weights_at(t)
        row, column = divmod(int((_COARSE_BUMPS @ weights @ _COARSE_BUMPS.T).argmax()), len(_COARSE))
        rows, columns = np.clip(_COARSE[[row, column], None] + _FINE, 0, 1)
        row, column = divmod(int((_bumps(rows) @ weights @ _bumps(columns).T).argmax()), len(_FINE))
        return [rows[row], columns[column]]
