"""The configuration and the remembered observations, as arrays."""

from functools import cached_property

import numpy as np

from tuner_core import parts
from tuner_core.arrays import Array, Mask
from tuner_core.config import COST, Config, Constraint
from tuner_core.space import Space
from tuner_core.state import Record, State


def reading_of(record: Record, name: str) -> float | None:
    return record.cost if name == COST else (record.metrics or {}).get(name)


class History:
    """A view of the state. Make a new one after changing which records it holds."""

    def __init__(self, config: Config, space: Space, state: State) -> None:
        self.config, self.strategy, self.space, self.state = config, config.parts, space, state
        self.records = state.records

    @cached_property
    def values(self) -> Array:
        return np.array([record.values for record in self.records]).reshape(-1, self.space.size)

    @cached_property
    def points(self) -> Array:
        return self.space.points(self.values)

    @cached_property
    def ticks(self) -> Array:
        return np.array([record.tick for record in self.records])

    @cached_property
    def costs(self) -> Array:
        """NaN where the trial was unstable."""
        return np.array([record.cost for record in self.records], dtype=float)

    @cached_property
    def stable(self) -> Mask:
        return ~np.isnan(self.costs)

    @property
    def with_stand_ins(self) -> list[tuple[int, dict[str, float | None]]]:
        return [(index, record.stand_ins) for index, record in enumerate(self.records) if record.stand_ins]

    def readings(self, name: str) -> Array:
        """What each record reported of the cost or a metric, with NaN for nothing."""
        if name == COST:
            return self.costs.copy()
        return np.array([(record.metrics or {}).get(name) for record in self.records], dtype=float)

    @cached_property
    def start(self) -> Array | None:
        """The values in use before tuning."""
        values = [parameter.start for parameter in self.config.parameters]
        return None if None in values else np.array(values)

    @property
    def starting_trials(self) -> int:
        start = self.strategy.start
        return 2 * self.space.size + 1 if isinstance(start, parts.Probes) else start.points or 4 * self.space.size + 4

    def broken_limits(self, record: Record) -> list[Constraint]:
        readings = [(limit, reading_of(record, limit.name)) for limit in self.config.constraints]
        return [limit for limit, reading in readings if reading is not None and limit.margin(reading, reading) < 0]

    def generator(self) -> np.random.Generator:
        """Randomness that depends on the stored state alone."""
        return np.random.default_rng([self.config.seed, self.state.observed])
