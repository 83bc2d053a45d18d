"""State feedback with twelve gains on three carts joined by springs."""

import math
from functools import lru_cache

import control
import numpy as np

from plant_sims.linear import trajectory
from plant_sims.plant import Gains, Measurement, Plant, require_choice
from plant_sims.wearing import Wear, wear_at
from tuner_client.specs import Parameter

STATES = ("x1", "x2", "x3", "v1", "v2", "v3")
GAIN_NAMES = tuple(f"{motor}_{state}" for motor in ("front", "rear") for state in STATES)
SAMPLE_TIME, SAMPLES = 0.1, 300
STATE_WEIGHTS, INPUT_WEIGHT = np.array([10.0, 10.0, 10.0, 1.0, 1.0, 1.0]), 1.0
INITIAL_STATE = np.array([1.0, 0.5, -0.5, 0.0, 1.0, 0.0])
PROCESS_NOISE_SD = 1e-3
DAMPING = 0.1
# Each gain may move this far either way from the design for the empty cart, whose largest gain is about 2.
REACH = 1.5


class CartChain(Plant):
    """u = −K·x drives the outer carts, with a quadratic cost. The middle cart is loaded and the springs soften.

    The start is the LQR design for the first trial, rounded to whole numbers as from a rough model.
    """

    def __init__(self, *, seed: int = 0, drift: Wear = "gradual", trials: int = 150) -> None:
        require_choice("drift", drift, Wear)
        self.drift = drift
        design = _sampled_chain(0.0)[2].round().ravel().tolist()
        parameters = [
            Parameter(name=name, low=gain - REACH, high=gain + REACH, start=gain)
            for name, gain in zip(GAIN_NAMES, design, strict=True)
        ]
        super().__init__(parameters, seed=seed, trials=trials)

    def optimal_gains(self, t: int) -> dict[str, float]:
        return dict(zip(GAIN_NAMES, self._model(t)[2].ravel().tolist(), strict=True))

    def simulate(self, t: int, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        a, b, _ = self._model(t)
        feedback = np.reshape([gains[name] for name in GAIN_NAMES], (2, -1))
        transition = a - b @ feedback
        if np.abs(np.linalg.eigvals(transition)).max() >= 1:
            return Measurement(math.inf, unstable=True)
        shape = (SAMPLES - 1, len(STATES))
        kicks = np.zeros(shape) if noise is None else noise.normal(0.0, PROCESS_NOISE_SD, shape)
        states = trajectory(transition, INITIAL_STATE, kicks)
        cost = np.sum(states**2 @ STATE_WEIGHTS) + INPUT_WEIGHT * np.sum((states @ feedback.T) ** 2)
        return Measurement(SAMPLE_TIME * float(cost))

    def _model(self, t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _sampled_chain(wear_at(self.drift, t / self.trials))


@lru_cache(maxsize=1024)
def _sampled_chain(wear: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, B and the optimal feedback."""
    per_mass, stiffness = np.diag([1.0, 1 / (1 + 2 * wear), 1.0]), 4 - 2 * wear
    coupling = per_mass @ np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])
    a = np.block([[np.zeros((3, 3)), np.eye(3)], [stiffness * coupling, DAMPING * coupling]])
    b = np.vstack([np.zeros((3, 2)), per_mass[:, [0, 2]]])
    sampled = control.ss(a, b, np.eye(6), 0).sample(SAMPLE_TIME, method="zoh")
    feedback, _, _ = control.dlqr(sampled, np.diag(STATE_WEIGHTS), INPUT_WEIGHT * np.eye(2))
    return sampled.A, sampled.B, feedback
