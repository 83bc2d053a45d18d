"""The time of a step of `auto`, in process, by the number of parameters and of constraints."""

import statistics

import numpy as np

from benchmarks.bench import Bench
from benchmarks.methods import ours
from benchmarks.report import hardware, markdown_table
from benchmarks.runner import trials_of
from plant_sims.plant import Gains, Measurement, Plant, scatter, setup_generator
from tuner_client.specs import Constraint, Parameter

PARAMETERS, CONSTRAINTS = (2, 4, 8, 12), (0, 1, 3)
# Enough earlier trials to fill the model's memory, so that every timed step has its final size.
EARLIER_TRIALS, TIMED_TRIALS = 200, 50


class DriftingBowl(Plant):
    """A quadratic of any size. Each limit cuts off a part of the box, but not the optimum."""

    def __init__(self, parameters: int, constraints: int, *, seed: int, earlier: int, timed: int) -> None:
        self._names = [f"k{index}" for index in range(parameters)]
        random = setup_generator(seed)
        directions = random.normal(size=(constraints, parameters))
        self._slopes = {f"load{index}": row / np.linalg.norm(row) for index, row in enumerate(directions)}
        points = random.uniform(-0.3, 0.3, (earlier, parameters)).tolist()
        super().__init__(
            [Parameter(name=name, low=-1.0, high=1.0) for name in self._names],
            seed=seed,
            trials=earlier + timed,
            constraints=[Constraint(name=name, max=1.3) for name in self._slopes],
            earlier=[dict(zip(self._names, point, strict=True)) for point in points],
        )

    def optimal_gains(self, t: int) -> dict[str, float]:
        return {name: 0.2 * float(np.sin(t / 100 + index)) for index, name in enumerate(self._names)}

    def simulate(self, t: int, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        offset = np.array([gains[name] - best for name, best in self.optimal_gains(t).items()])
        loads = {name: float(1 + slope @ offset) * scatter(noise, 0.01) for name, slope in self._slopes.items()}
        return Measurement(float(1 + offset @ offset) * scatter(noise, 0.01), loads)


def build(bench: Bench) -> str:
    bench.require_running()
    sizes = [(parameters, constraints) for parameters in PARAMETERS for constraints in CONSTRAINTS]
    plants = [DriftingBowl(*size, seed=bench.first_seed, earlier=EARLIER_TRIALS, timed=TIMED_TRIALS) for size in sizes]
    # The sizes take turns, so that all meet the same load.
    turns = list(zip(*(trials_of(plant, ours("auto")) for plant in plants), strict=True))
    cells = {}
    for size, records in zip(sizes, zip(*turns, strict=True), strict=True):
        times = [1000 * record.seconds for record in records]
        cells[size] = f"{statistics.median(times):.1f} ({statistics.fmean(times):.1f})"
    rows = [[parameters, *(cells[parameters, count] for count in CONSTRAINTS)] for parameters in PARAMETERS]
    header = ["Parameters", *(f"{count} constraint{'s' * (count != 1)}" for count in CONSTRAINTS)]
    return (
        f"{markdown_table(header, rows)}\n\n"
        f"Milliseconds, median (mean) of {TIMED_TRIALS} steps. Measured on {hardware()}."
    )
