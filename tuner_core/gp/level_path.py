"""Ties changes of a signal's shape to changes of its level.

One cause, such as friction, usually moves both: f(x, t) ≈ f(x, now) + w(t)·g(x). The level w shows in every
reading, so g need be learned only once, and the optimum then follows the level without new exploration.
Given w, this adds tie·w(t)·w(t′)·S(x, x′) to the kernel, with g held at zero at the pivot, where w is read.
"""

from dataclasses import replace

import numpy as np

from tuner_core.arrays import Array
from tuner_core.gp.covariance import Covariance, LevelPath, Structure
from tuner_core.gp.hyperparameters import Hyperparameters
from tuner_core.gp.linalg import row_norms_squared
from tuner_core.gp.posterior import Data

# Enough trials that their centre holds still, and few enough that it stays where the tuner works now.
_PIVOT_TRIALS = 20


def estimate_level_path(structure: Structure, hyper: Hyperparameters, data: Data, weights: Array) -> LevelPath:
    """The posterior mean amid the latest trials, at the time of each reading and one tick beyond."""
    pivot = data.points[-_PIVOT_TRIALS:].mean(axis=0)
    ticks = np.append(data.ticks, data.ticks[-1] + 1)
    # A sudden change need not have the cause that the slow drift has.
    gradual = replace(structure, shocks=()).timing(ticks[:, None], data.ticks)
    levels = Covariance(structure, hyper, gradual).between(pivot[None], data.points) @ weights
    return LevelPath(pivot=pivot.tolist(), ticks=ticks.tolist(), levels=levels.round(5).tolist())


def tied_covariance(
    structure: Structure, hyper: Hyperparameters, data: Data, spatial: Array, now: float
) -> Array | float:
    """What the tie adds to the covariance of the readings, given their `spatial` kernel. It adds nothing at `now`."""
    level_path = structure.level_path
    if level_path is None:
        return 0.0
    levels = np.interp(np.append(data.ticks, now), level_path.ticks, level_path.levels)
    moved = levels[:-1] - levels[-1]
    to_pivot = structure.kernel(row_norms_squared((data.points - level_path.pivot) / hyper.length_scales) / 2)
    tied = spatial - np.outer(to_pivot, to_pivot)
    tied *= np.outer(hyper.tie * moved, moved)
    return tied
