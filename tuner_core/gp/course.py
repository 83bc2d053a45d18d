"""Ties changes of a signal's shape to changes of its level.

One cause, such as friction, usually moves both: f(x, t) ≈ f(x, now) + w(t)·g(x). The level w shows in every
reading, so g need be learned only once, and the optimum then follows the level without new exploration.
Given w, this adds tie·w(t)·w(t′)·S(x, x′) to the kernel, with g held at zero at the pivot, where w is read.
"""

from dataclasses import replace

import numpy as np

from tuner_core.arrays import Array
from tuner_core.gp.belief import Data
from tuner_core.gp.covariance import Covariance, Structure
from tuner_core.gp.linalg import row_norms_squared
from tuner_core.state import Course, Hyperparameters

_PIVOT_TRIALS = 20


def traced(structure: Structure, hyper: Hyperparameters, data: Data, weights: Array) -> Course:
    """The posterior mean amid the latest trials, at the time of each reading and one tick beyond."""
    pivot = data.points[-_PIVOT_TRIALS:].mean(axis=0)
    ticks = np.append(data.ticks, data.ticks[-1] + 1)
    # A sudden change need not have the cause that the slow drift has.
    gradual = replace(structure, shocks=()).timing(ticks[:, None], data.ticks)
    levels = Covariance(structure, hyper, gradual).between(pivot[None], data.points) @ weights
    return Course(pivot=pivot.tolist(), ticks=ticks.tolist(), levels=levels.round(5).tolist())


def tied(structure: Structure, hyper: Hyperparameters, data: Data, spatial: Array, now: float) -> Array | float:
    """What the tie adds to the covariance of the readings, given their `spatial` kernel. It adds nothing at `now`."""
    course = structure.course
    if course is None:
        return 0.0
    levels = np.interp(np.append(data.ticks, now), course.ticks, course.levels)
    moved = levels[:-1] - levels[-1]
    to_pivot = structure.profile(row_norms_squared((data.points - course.pivot) / hyper.length_scales) / 2)
    return (spatial - np.outer(to_pivot, to_pivot)) * np.outer(hyper.tie * moved, moved)
