"""Scores candidates: lower is a better next trial."""

import math

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief, deviation
from tuner_core.search import Loss


def _need_for_contrast(belief: Belief, centre: Array) -> float:
    """From ½ to 1½, how much doubt about the difference to `centre` should count.

    Doubt about the level of the cost is the same everywhere, and on a fast drift it drowns out doubt about the
    slope. A plain bound then measures one point for ever, and never learns that the optimum has moved.
    """
    variance = max(float(belief.moments(centre[None])[1][0]), 0.0)
    return 0.5 + (variance / (variance + belief.noise_variance)) ** 2


def acquisition_loss(settings: parts.LCB | parts.Improvement, belief: Belief, centre: Array, observed: int) -> Loss:
    """`centre` is the best point so far, by the model."""
    if isinstance(settings, parts.Improvement):
        from tuner_core.gp.library import improvement_loss  # torch takes seconds to import

        # The best reading so far is stale on a drifting plant, so improve on the best prediction.
        return improvement_loss(belief, float(belief.mean(centre[None])[0]), probability=settings.kind == "pi")
    beta = settings.beta
    if settings.schedule == "logarithmic":
        beta *= math.log(settings.log_factor * (observed + 1))

    weight = settings.contrast and settings.contrast * _need_for_contrast(belief, centre)

    def lower_bound(points: Array) -> Array:
        if weight:
            mean, variance, of_difference = belief.compared(points, centre)
            sd = deviation(variance) + weight * deviation(of_difference)
        else:
            mean, sd = belief.predict(points)
        return mean - math.sqrt(beta) * sd

    return lower_bound
