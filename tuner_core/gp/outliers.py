"""Finds a bad reading that was believed when it arrived: among the first trials, or in an imported history."""

import numpy as np

from tuner_core.gp.fitting import Objective

_FEWEST_READINGS = 10
_DEVIATIONS, _ROBUST_DEVIATIONS = 2.8, 8.0
_NEARBY, _FEWEST_NEIGHBOURS = 0.2, 3
_MEDIAN_ERROR = 0.6745
_STAND_IN_DEVIATIONS = 3.0


def worst_outlier(fitted: Objective) -> tuple[int, float] | None:
    """The index of a target that its neighbours contradict, and a target to use in its place.

    A fit widens its own deviations to cover an outlier. So the test is against the median error too.
    """
    data = fitted.problem.data
    if len(data.targets) < _FEWEST_READINGS:
        return None
    errors, deviations = fitted.leave_one_out()
    scores = np.abs(errors) / deviations
    # The newest readings are the trigger's to judge; they may be the first of a change.
    worst, usual = int(scores[:-3].argmax()), float(np.median(scores)) / _MEDIAN_ERROR
    neighbours = (np.abs(data.points - data.points[worst]).max(axis=1) < _NEARBY).sum() - 1
    if scores[worst] < max(_DEVIATIONS, _ROBUST_DEVIATIONS * usual) or neighbours < _FEWEST_NEIGHBOURS:
        return None
    kept = _STAND_IN_DEVIATIONS * usual / scores[worst]
    return worst, float(data.targets[worst] - (1 - kept) * errors[worst])
