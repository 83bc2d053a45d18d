"""The papers' own test functions."""

from collections.abc import Callable
from functools import partial

from plant_sims.papers.parabolas import MovingParabola1D, MovingParabola2D
from plant_sims.papers.safe_exploration import SafeExplorationFunction
from plant_sims.papers.tracking import MovingTarget, TravellingSine
from plant_sims.papers.within_model import WithinModel
from plant_sims.plant import Plant

PROBLEMS: dict[str, Callable[..., Plant]] = {
    "parabola-1d": MovingParabola1D,
    "parabola-2d": MovingParabola2D,
    **{f"within-model-{epsilon}": partial(WithinModel, epsilon=epsilon) for epsilon in (0.01, 0.03, 0.05)},
    "travelling-sine": TravellingSine,
    "moving-target": MovingTarget,
    "safe-se": partial(SafeExplorationFunction, kernel="se"),
    "safe-rq": partial(SafeExplorationFunction, kernel="rq"),
}
