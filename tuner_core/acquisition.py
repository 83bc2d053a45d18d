"""Scores candidates: lower is a better next trial."""

import math

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief, deviation
from tuner_core.search import Loss

_CONTRAST = 0.2


def _contrast_weight(belief: Belief, centre: Array) -> float:
    """How much to add for doubt about the difference to `centre`.

    Doubt about the level of the cost is the same everywhere, and on a fast drift it drowns out doubt about the
    slope. A plain bound then measures one point for ever, and never learns that the optimum has moved.
    """
    variance = max(float(belief.moments(centre[None])[1][0]), 0.0)
    return _CONTRAST * (variance / (variance + belief.noise_variance)) ** 2


def acquisition_loss(settings: parts.LCB | parts.Improvement, belief: Belief, centre: Array, observed: int) -> Loss:
    """`centre` is the best point so far, by the model."""
    if isinstance(settings, parts.Improvement):
        from tuner_core.gp.library import improvement_loss  # torch takes seconds to import

        # The best reading so far is stale on a drifting plant, so improve on the best prediction.
        return improvement_loss(belief, float(belief.mean(centre[None])[0]), probability=settings.kind == "pi")
    beta = settings.beta
    if settings.schedule == "logarithmic":
        beta *= math.log(settings.log_factor * (observed + 1))

    weight = _contrast_weight(belief, centre) if settings.relative else 0.0

    def lower_bound(points: Array) -> Array:
        if weight:
            mean, variance, of_difference = belief.compared(points, centre)
            sd = deviation(variance) + weight * deviation(of_difference)
        else:
            mean, sd = belief.predict(points)
        return mean - math.sqrt(beta) * sd

    return lower_bound
