"""Plants whose drift is one number, and whose optimum is searched for and cached on disk."""

import hashlib
import inspect
import json
import math
import os
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from platformdirs import user_cache_path

from plant_sims.linear import trajectory
from plant_sims.oracle import Search
from plant_sims.plant import Gains, Measurement, Plant, require_choice
from tuner_client.specs import Constraint, Parameter

Wear = Literal["gradual", "steps", "steady"]

# The whole box is searched at multiples of this wear. In between, the search starts from those optima.
_KNOT_SPACING = 0.25


def wear_at(drift: Wear, progress: float) -> float:
    """From 0 (new) to 1 (worn), after the share `progress` of a run."""
    if drift == "steady":
        return 0.0
    if drift == "steps":
        return min(math.floor(3 * progress), 2) / 2
    return (1 - math.cos(math.pi * min(max((progress - 0.15) / 0.75, 0.0), 1.0))) / 2


class WearingPlant(Plant):
    """Subclasses give `respond`. `variant` names every setting besides bounds and limits that moves the optimum."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        *,
        seed: int,
        trials: int,
        drift: Wear,
        variant: str = "",
        constraints: Sequence[Constraint] = (),
    ) -> None:
        require_choice("drift", drift, Wear)
        super().__init__(parameters, seed=seed, trials=trials, constraints=constraints)
        self.drift = drift
        self._variant = variant
        self._optima: dict[float, dict[str, float]] = {}

    @abstractmethod
    def respond(self, wear: float, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        """Like `simulate`, at a given wear."""

    def wear(self, t: int) -> float:
        return wear_at(self.drift, t / self.trials)

    def simulate(self, t: int, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        return self.respond(self.wear(t), gains, noise)

    def optimal_gains(self, t: int) -> dict[str, float]:
        return dict(self._optimum(self.wear(t)))

    def _optimum(self, wear: float) -> dict[str, float]:
        if wear not in self._optima:
            path = self._cache_folder / f"{wear!r}.json"
            with suppress(OSError, ValueError):
                self._optima[wear] = json.loads(path.read_text())
            if wear not in self._optima:
                self._optima[wear] = self._search(wear)
                _store(path, self._optima[wear])
        return self._optima[wear]

    def _search(self, wear: float) -> dict[str, float]:
        search = Search(lambda gains: self.respond(wear, gains, None), self.parameters, self.constraints)
        knot, share = divmod(wear / _KNOT_SPACING, 1)
        if share:
            # The two may lie in different valleys.
            for neighbour in (knot, knot + 1):
                search.descend_from(self._optimum(neighbour * _KNOT_SPACING))
        else:
            search.explore()
        return search.best

    @cached_property
    def _cache_folder(self) -> Path:
        """Named after everything that decides the optimum, so that an entry is never out of date."""
        box = [{key: value for key, value in parameter.items() if key != "start"} for parameter in self.parameters]
        digest = hashlib.sha256(repr((type(self).__name__, self._variant, box, self.constraints)).encode())
        for source in (type(self), WearingPlant, Search, trajectory):
            digest.update(Path(inspect.getfile(source)).read_bytes())
        return user_cache_path("drifttune") / "optima" / digest.hexdigest()[:20]


def _store(path: Path, gains: Gains) -> None:
    # Without a writable cache the search is only repeated.
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.part")
        unfinished.write_text(json.dumps(gains))
        unfinished.replace(path)
