"""Scores candidates: lower is a better next trial."""

import math

import numpy as np

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief, deviation
from tuner_core.search import Loss


_CONTRAST = 0.1


def acquisition_loss(settings: parts.LCB | parts.Improvement, belief: Belief, centre: Array, observed: int) -> Loss:
    """`centre` is the best point so far, by the model."""
    if isinstance(settings, parts.Improvement):
        from tuner_core.gp.library import improvement_loss  # torch takes seconds to import

        # The best reading so far is stale on a drifting plant, so improve on the best prediction.
        return improvement_loss(belief, float(belief.mean(centre[None])[0]), probability=settings.kind == "pi")
    beta = settings.beta
    if settings.schedule == "logarithmic":
        beta *= math.log(settings.log_factor * (observed + 1))

    def lower_bound(points: Array) -> Array:
        if settings.relative:
            # Doubt about the level of the cost is the same everywhere, and can drown out doubt about its slope.
            # Without this term the search then measures one point for ever, and never learns otherwise.
            mean, variance, of_difference = belief.compared(points, centre)
            sd = deviation(variance) + _CONTRAST * deviation(of_difference)
        else:
            mean, sd = belief.predict(points)
        return mean - math.sqrt(beta) * sd

    return lower_bound
