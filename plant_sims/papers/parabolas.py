"""The moving parabolas of "Learning and Forgetting in Time-Varying Bayesian Optimization", section 5.1."""

import math
from collections.abc import Sequence

import numpy as np

from plant_sims.papers._formula import FormulaPlant, box, random_gains

# Table 5.2.
A1, A2, A3, A4, A5, B = 4.0, 0.25, -0.5, -0.01, 0.1, 5.0
NOISE_VARIANCE = 0.02
EARLIER_TRIALS = 15
FIRST_JUMP, SECOND_JUMP = 140, 225


class _MovingParabola(FormulaPlant):
    noise_sd = math.sqrt(NOISE_VARIANCE)

    def __init__(self, dimensions: int, low: float, high: float, seed: int, trials: int) -> None:
        parameters = box(dimensions, low, high)
        super().__init__(parameters, seed=seed, trials=trials, earlier=random_gains(parameters, EARLIER_TRIALS, seed))


class MovingParabola1D(_MovingParabola):
    """Equations 5.4 and 5.5: it drifts and sways, jumps at t = 140, rests, and jumps again after t = 225."""

    def __init__(self, *, seed: int = 0, trials: int = 300) -> None:
        super().__init__(1, -5.0, 9.0, seed, trials)

    @staticmethod
    def _phase(t: int) -> int:
        return t if t < FIRST_JUMP else 50 if t <= SECOND_JUMP else -50

    def value(self, t: int, point: np.ndarray) -> float:
        t, x = self._phase(t), A2 * float(point[0])
        return A1 * (x + A3 + A4 * t) ** 2 + 2 * x * math.sin(A5 * t) - math.cos(A5 * t) ** 2 + B

    def optimum(self, t: int) -> Sequence[float]:
        t = self._phase(t)
        return [-(A3 + A4 * t + math.sin(A5 * t) / A1) / A2]


class MovingParabola2D(_MovingParabola):
    """Equations 5.6 and 5.7: it sways, then jumps to (2, 2) at t = 140 and rests."""

    def __init__(self, *, seed: int = 0, trials: int = 300) -> None:
        super().__init__(2, -7.0, 7.0, seed, trials)

    def value(self, t: int, point: np.ndarray) -> float:
        x1, x2 = (A2 * point).tolist()
        if t >= FIRST_JUMP:
            return A1 * ((x1 - 2 * A2) ** 2 + (x2 - 2 * A2) ** 2) + B
        sway = math.sin(A5 * t)
        return A1 * (x1**2 + (x2 - 0.5 * sway) ** 2) + 2 * x1 * sway - math.cos(A5 * t) ** 2 + B

    def optimum(self, t: int) -> Sequence[float]:
        sway = math.sin(A5 * t)
        return [2.0, 2.0] if t >= FIRST_JUMP else [-sway / (A1 * A2), 0.5 * sway / A2]
