"""Optuna's samplers with their default settings."""

from functools import partial
from pathlib import Path

import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import GPSampler, TPESampler
from optuna.trial import TrialState

from benchmarks.methods.base import Method, excesses
from plant_sims.plant import Episode, Gains, Plant


class OptunaStudy:
    """Optuna learns nothing from a failed trial, so an unstable one is told as the worst cost seen so far."""

    def __init__(self, plant: Plant, earlier: list[Episode], sampler: type[GPSampler | TPESampler]) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._plant = plant
        self._costs: list[float] = []
        self._space: dict[str, BaseDistribution] = {
            parameter["name"]: FloatDistribution(
                parameter["low"], parameter["high"], log=parameter.get("scale") == "log"
            )
            for parameter in plant.parameters
        }
        self.study = optuna.create_study(direction=plant.goal, sampler=sampler(seed=plant.seed))
        for episode in earlier:
            self.study.enqueue_trial(episode.gains)
            self.ask()
            self.tell(episode)
        if "start" in plant.parameters[0]:
            self.study.enqueue_trial(plant.fixed_gains)

    def ask(self) -> Gains:
        self._trial = self.study.ask(self._space)
        return self._trial.params

    def tell(self, episode: Episode) -> list[str]:
        if episode.cost is not None:
            self._costs.append(episode.cost)
        if not self._costs:
            self.study.tell(self._trial, state=TrialState.FAIL)
            return []
        for name, excess in excesses(self._plant, episode).items():
            self._trial.set_constraint(name, excess)
        worst = max(self._costs) if self._plant.goal == "minimize" else min(self._costs)
        self.study.tell(self._trial, worst if episode.cost is None else episode.cost)
        return []


OPTUNA_GP = Method("optuna-gp", partial(OptunaStudy, sampler=GPSampler), (Path(__file__),))
OPTUNA_TPE = Method("optuna-tpe", partial(OptunaStudy, sampler=TPESampler), (Path(__file__),))
