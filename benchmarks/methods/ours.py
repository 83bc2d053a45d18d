"""The tuner, in process."""

from functools import partial
from pathlib import Path
from typing import Any

import tuner_core
from benchmarks.methods.base import Method
from plant_sims.plant import Episode, Gains, Plant
from tuner_core import Config, Observation, Tuner


def ours(name: str, **config: Any) -> Method:
    """The preset `name`, or with `strategy=` any strategy under that label.

    Keywords replace fields of `Config`: `ours("auto-unlimited", strategy="auto", constraints=[])`.
    """
    sources = (Path(tuner_core.__file__).parent, Path(__file__))
    return Method(name, partial(InProcessTuner, **{"strategy": name, **config}), sources)


class InProcessTuner:
    def __init__(self, plant: Plant, earlier: list[Episode], **config: Any) -> None:
        problem = {"parameters": plant.parameters, "constraints": plant.constraints, "goal": plant.goal}
        self.tuner = Tuner(Config.model_validate({**problem, "seed": plant.seed, **config}))
        if earlier:
            self.tuner.observe_many([_observation(episode) for episode in earlier])

    def ask(self) -> Gains:
        self._suggestion = self.tuner.suggest()
        return self._suggestion.parameters

    def tell(self, episode: Episode) -> list[str]:
        seen = _observation(episode)
        outcome = self.tuner.observe(seen.parameters, seen.cost, metrics=seen.metrics, status=seen.status)
        kinds: set[str] = {event.kind for event in (*self._suggestion.events, *outcome.events)}
        # The tuner reports only the first trial of a fallback; the tables count every one.
        if self._suggestion.mode == "fallback":
            kinds.add("fallback")
        if outcome.change_detected:
            kinds.add("change")
        return sorted(kinds)


def _observation(episode: Episode) -> Observation:
    return Observation(episode.gains, episode.cost, episode.metrics, "unstable" if episode.unstable else "ok")
