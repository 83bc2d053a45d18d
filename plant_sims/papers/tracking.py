"""The two examples of the slides "Bayesian optimization of time-varying functions"."""

import math
from collections.abc import Sequence

import numpy as np

from plant_sims.papers._formula import FormulaPlant, box, random_gains
from plant_sims.plant import Gains, Measurement, Plant

# The slides give none of the localisation's constants; these are ours.
SENSORS = np.array([[-1.0, -1.0], [11.0, -1.0], [5.0, 11.0]])
PATH_LOSS, READING_SD, READINGS_PER_SENSOR = 10.0, 1.0, 20
FIELD_SIZE, ORBIT_RADIUS, TRIALS_PER_LAP = 10.0, 2.5, 200
EARLIER_TRIALS = 15


class TravellingSine(FormulaPlant):
    """sin 2π(x + 0.15 − 0.01·step) on [0, 1] for steps 1 to 85, maximised. The slides give no noise level."""

    noise_sd = 0.05

    def __init__(self, *, seed: int = 0, trials: int = 85) -> None:
        super().__init__(box(1, 0.0, 1.0), seed=seed, trials=trials, goal="maximize")

    def value(self, t: int, point: np.ndarray) -> float:
        return math.cos(2 * math.pi * (point[0] - self.optimum(t)[0]))

    def optimum(self, t: int) -> Sequence[float]:
        return [(0.25 - 0.15 + 0.01 * (t + 1)) % 1]


class MovingTarget(Plant):
    """Locates a circling target from readings z ~ N(A·ln(distance to the sensor), σ²), fresh in each trial.

    The cost of a position is the readings' mean negative log likelihood, without its constant. Under a flat
    prior its minimum is the slides' most probable position. The noise-free cost is its expectation.
    """

    def __init__(self, *, seed: int = 0, trials: int = 200) -> None:
        parameters = box(2, 0.0, FIELD_SIZE)
        super().__init__(parameters, seed=seed, trials=trials, earlier=random_gains(parameters, EARLIER_TRIALS, seed))

    def optimal_gains(self, t: int) -> dict[str, float]:
        angle, middle = 2 * math.pi * t / TRIALS_PER_LAP, FIELD_SIZE / 2
        return {"x1": middle + ORBIT_RADIUS * math.cos(angle), "x2": middle + ORBIT_RADIUS * math.sin(angle)}

    def simulate(self, t: int, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        mismatch = (_expected_readings(self.optimal_gains(t)) - _expected_readings(gains)) / READING_SD
        if noise is None:
            return Measurement(float(np.mean(mismatch**2) + 1) / 2)
        residuals = mismatch + noise.standard_normal((READINGS_PER_SENSOR, len(SENSORS)))
        return Measurement(float(np.mean(residuals**2)) / 2)


def _expected_readings(position: Gains) -> np.ndarray:
    return PATH_LOSS * np.log(np.hypot(*(SENSORS - [position["x1"], position["x2"]]).T))
