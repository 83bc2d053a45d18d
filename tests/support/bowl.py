"""A noisy quadratic cost for driving a `Tuner` in tests."""

import numpy as np

from tuner_core import Config, Tuner

GAINS = [{"name": "a", "low": 0, "high": 10, "start": 3}, {"name": "b", "low": -5, "high": 5, "start": 1}]


def tuner_for(parameters=GAINS, **config):
    return Tuner(Config(parameters=parameters, **config))


class Bowl:
    """The cost is `level` at `optimum`. The metric "load" equals the gain a, plus `extra_load`."""

    def __init__(self, optimum=(6.0, -1.0), level=15.0, noise=0.02, seed=0):
        self.optimum, self.level, self.noise, self.extra_load = optimum, level, noise, 0.0
        self.rng = np.random.default_rng(seed)

    def regret(self, gains):
        return 0.2 * sum((value - best) ** 2 for value, best in zip(gains.values(), self.optimum, strict=True))

    def cost(self, gains):
        return self.level + self.regret(gains) + self.noise * self.rng.standard_normal()

    def metrics(self, gains):
        return {"load": gains["a"] + self.extra_load + 0.01 * self.rng.standard_normal()}

    def run(self, tuner, trials):
        """(suggestion, outcome) of each trial."""
        steps = []
        for _ in range(trials):
            suggestion = tuner.suggest()
            gains = suggestion.parameters
            steps.append((suggestion, tuner.observe(gains, self.cost(gains), metrics=self.metrics(gains))))
        return steps


def event_kinds(steps):
    return [event.kind for step in steps for part in step for event in part.events]


def copy_of(tuner):
    return Tuner(tuner.config, tuner.dump_state())


def changed(tuner, **fields):
    return Config.model_validate({**tuner.config.model_dump(), **fields})
