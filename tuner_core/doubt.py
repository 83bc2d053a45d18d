"""Makes a limit's fitted model less sure of itself where its readings are few or coarse."""

import numpy as np

from tuner_core.arrays import Array
from tuner_core.config import Constraint
from tuner_core.state import Fit, Hyperparameters

# Readings for each parameter; the most by which a deviation is widened; the noise to allow, as a share of the margin.
_AMPLE_READINGS, _MOST_DOUBT, _RESERVE = 5, 3.0, 0.18
# The noise to allow for a coarse sensor: a share of its step, and at most a share of the widest margin seen.
_SHARE_OF_STEP, _SHARE_OF_ROOM = 0.4, 0.25


def doubting(fit: Fit, limit: Constraint, readings: Array) -> Hyperparameters:
    hyper, usual, unit = fit.hyperparameters, fit.scaling.origin, fit.scaling.unit
    scarcity = _AMPLE_READINGS * (len(hyper.length_scales) + 1) / max(len(readings), 1)
    reserve = _RESERVE * min(scarcity, 1) * min(max(limit.margin(usual, usual) / unit, 0), 1)
    rounding = min(_rounding_noise(limit, readings) / unit, 1)
    doubts = {
        "output_variance": hyper.output_variance * min(1 + scarcity, _MOST_DOUBT) ** 2,
        "noise_variance": max(hyper.noise_variance, reserve**2, rounding**2),
    }
    return hyper.model_copy(update=doubts)


def _rounding_noise(limit: Constraint, readings: Array) -> float:
    """A coarse sensor repeats its reading while the metric creeps up, which a fit takes for the absence of noise."""
    distinct = np.unique(readings)
    if not 2 <= len(distinct) <= len(readings) / 2:
        return 0.0
    # However coarse the sensor, the gains with the most room must stay safe.
    room = max(limit.margin(reading, reading) for reading in distinct.tolist())
    return min(_SHARE_OF_STEP * float(np.median(np.diff(distinct))), _SHARE_OF_ROOM * max(room, 0))
