"""The two functions of "Efficient and Safe Exploration Methods for Gaussian Processes", section 4.2."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Literal

import numpy as np

from plant_sims.papers._formula import FormulaPlant
from tuner_client.specs import Constraint, Parameter

Kernel = Literal["se", "rq"]

# Table 2. Its 0.6931 for every constant of the kernels is GPyTorch's default, ln 2.
CENTRES = np.array([1.8557, 3.4076, 5.2115, 5.4738, 7.8554])
WEIGHTS = np.array([-1.9098, 1.3832, 1.0477, -0.7144, 1.1028])
KERNEL_CONSTANT = math.log(2)
RKHS_NORM, THRESHOLD, NOISE_VARIANCE = 4.0, -0.5, 0.001
LOW, HIGH = 0.0, 10.0
STARTS = {"se": 6.5, "rq": 5.6}


class SafeExplorationFunction(FormulaPlant):
    """A steady function with several peaks, maximised from a safe start. It must never fall below −0.5."""

    noise_sd = math.sqrt(NOISE_VARIANCE)

    def __init__(self, *, seed: int = 0, kernel: Kernel = "se", trials: int = 31) -> None:
        if kernel not in STARTS:
            raise ValueError(f"kernel must be one of {tuple(STARTS)}, found {kernel!r}")
        self.kernel = kernel
        super().__init__(
            [Parameter(name="x1", low=LOW, high=HIGH, start=STARTS[kernel])],
            seed=seed,
            trials=trials,
            constraints=[Constraint(name="cost", min=THRESHOLD)],
            goal="maximize",
        )

    def value(self, t: int, point: np.ndarray) -> float:
        return float(_values(self.kernel, point)[0])

    def optimum(self, t: int) -> Sequence[float]:
        return [_highest_peak(self.kernel)]


def _covariances(kernel: Kernel, positions: np.ndarray) -> np.ndarray:
    scaled = np.square((positions[:, None] - CENTRES) / KERNEL_CONSTANT) / 2
    return KERNEL_CONSTANT * (np.exp(-scaled) if kernel == "se" else (1 + scaled / KERNEL_CONSTANT) ** -KERNEL_CONSTANT)


def _values(kernel: Kernel, positions: np.ndarray) -> np.ndarray:
    """Equations 4.11 and 4.13: the table's weights, rescaled to the stated norm."""
    norm = math.sqrt(WEIGHTS @ _covariances(kernel, CENTRES) @ WEIGHTS)
    return _covariances(kernel, positions) @ WEIGHTS * (RKHS_NORM / norm)


@cache
def _highest_peak(kernel: Kernel) -> float:
    grid = np.linspace(LOW, HIGH, 100_001)
    return float(grid[_values(kernel, grid).argmax()])
