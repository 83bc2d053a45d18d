"""What the papers' problems share: a cost given by a formula, read through Gaussian noise."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from plant_sims.plant import Gains, Measurement, Plant, setup_generator
from tuner_client.specs import Parameter


class FormulaPlant(Plant):
    """Subclasses give `noise_sd`, `value` and `optimum`. A point lists the parameters in their order."""

    noise_sd: float

    @abstractmethod
    def value(self, t: int, point: np.ndarray) -> float: ...

    @abstractmethod
    def optimum(self, t: int) -> Sequence[float]: ...

    def simulate(self, t: int, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        point = np.array([gains[parameter["name"]] for parameter in self.parameters])
        return Measurement(self.value(t, point) + (0.0 if noise is None else noise.normal(0.0, self.noise_sd)))

    def optimal_gains(self, t: int) -> dict[str, float]:
        return {parameter["name"]: float(x) for parameter, x in zip(self.parameters, self.optimum(t), strict=True)}


def box(dimensions: int, low: float, high: float) -> list[Parameter]:
    """The parameters x1, x2, …, all with the same bounds."""
    return [Parameter(name=f"x{axis + 1}", low=low, high=high) for axis in range(dimensions)]


def random_gains(parameters: Sequence[Parameter], count: int, seed: int) -> list[Gains]:
    random = setup_generator(seed)
    return [{p["name"]: random.uniform(p["low"], p["high"]) for p in parameters} for _ in range(count)]
