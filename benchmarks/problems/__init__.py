"""Named problems. Each module here has a `PROBLEMS` dict from a name to a callable that takes `seed=`."""

import importlib
import pkgutil
from collections.abc import Callable
from functools import cache

from plant_sims.plant import Plant


@cache
def all_problems() -> dict[str, Callable[..., Plant]]:
    problems: dict[str, Callable[..., Plant]] = {}
    for module in pkgutil.iter_modules(__path__):
        found = importlib.import_module(f"{__name__}.{module.name}").PROBLEMS
        if taken := sorted(problems.keys() & found.keys()):
            raise ValueError(f"{module.name} reuses the problem names {taken}")
        problems |= found
    return problems


def make_plant(problem: str, seed: int) -> Plant:
    if problem not in all_problems():
        raise ValueError(f"unknown problem {problem!r}; choose one of {', '.join(all_problems())}")
    return all_problems()[problem](seed=seed)
