"""Scores candidates: lower is a better next trial."""

import math

import numpy as np

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief
from tuner_core.search import Loss


def acquisition_loss(settings: parts.LCB | parts.Improvement, belief: Belief, optimum: Array, observed: int) -> Loss:
    """`optimum` is the point of lowest predicted cost."""
    if isinstance(settings, parts.Improvement):
        from tuner_core.gp.library import improvement_loss  # torch takes seconds to import

        # The best reading so far is stale on a drifting plant, so improve on the best prediction.
        return improvement_loss(belief, float(belief.mean(optimum[None])[0]), probability=settings.kind == "pi")
    beta = settings.beta
    if settings.schedule == "logarithmic":
        beta *= math.log(settings.log_factor * (observed + 1))

    def lower_bound(points: Array) -> Array:
        # Doubt about the level of the cost says nothing about where its optimum lies; `relative` leaves it out.
        mean, sd = belief.predict(points, optimum if settings.relative else None)
        return mean - np.sqrt(beta) * sd

    return lower_bound
