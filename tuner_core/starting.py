"""The trials before there is a model of the cost."""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.history import History
from tuner_core.state import OBJECTIVE

_SHRINKING = 0.7 ** np.arange(16)
# Under limits, the first probe is this share of the step, and each later one twice the last.
_FIRST_SHARE = 0.25
_ESCAPE_CANDIDATES = 256
# A step is worth repeating if it cut the cost by this share, for each probe's length that it covered.
_STEEP = 0.1
_SHORTEST_ONWARD, _LONGEST_ONWARD = 0.01, 0.11


def opening(history: History) -> Array:
    """`start`, or else the middle of the bounds."""
    space = history.space
    return np.full(space.size, 0.5) if history.start is None else space.points(history.start)


def onward(history: History) -> Array | None:
    """The next step, if the last one went steeply downhill: far from the optimum, every probe on the spot is dear."""
    start, stable = history.strategy.start, history.stable
    if not isinstance(start, parts.Probes) or history.config.constraints or OBJECTIVE in history.state.fits:
        return None
    if not (stable[:-1].any() and stable[-1]):
        return None
    costs = history.costs * (1 if history.config.goal == "minimize" else -1)
    before, here = np.nanargmin(costs[:-1]), history.points[-1]
    step = here - history.points[before]
    length = np.abs(step).max()
    if not length or costs[-1] >= costs[before] - _STEEP * abs(costs[before]) * max(1, length / start.step):
        return None
    step = history.space.cube.clip(here + step * min(2, _LONGEST_ONWARD / length)) - here
    return step if np.abs(step).max() > _SHORTEST_ONWARD else None


def probes(history: History, base: Array) -> Array:
    """The next starting trial, followed by ever smaller steps from `base` towards it."""
    start, space = history.strategy.start, history.space
    index = history.state.since_start
    if isinstance(start, parts.RandomStart):
        spread = qmc.Halton(space.size, seed=np.random.default_rng(history.config.seed))
        return base + _SHRINKING[:, None] * (spread.fast_forward(index % 10_000).random(1)[0] - base)
    if (downhill := onward(history)) is not None:
        return base + _SHRINKING[:, None] * downhill
    turn, axis = divmod(max(index - 1, 0), space.size)
    length = start.step * (min(_FIRST_SHARE * 2.0 ** min(index - 1, 10), 1) if history.config.constraints else 1)
    length = max(length, space.grid_steps(base)[axis])
    step = length * (1 if (base[axis] <= 0.5) == (turn % 2 == 0) else -1)
    gained = base[axis] - history.points[0, axis]
    if turn % 2 and abs(gained) > 1e-9:
        # The first step along this axis helped and was kept, so the way back is known already.
        step = math.copysign(length, gained)
    if not -1e-9 <= base[axis] + step <= 1 + 1e-9:
        step *= -2
    return base + np.outer(_SHRINKING * step, np.eye(space.size)[axis])


def escape(history: History) -> Array:
    """Gains to try when none are known to work: away from the failures, and further with each."""
    space, failures = history.space, history.points[~history.stable]
    if not len(failures):
        return opening(history)
    # Failures of gains that once worked say nothing about how far one has to go.
    latest = failures[-history.state.unstable_streak :]
    blind = (cdist(latest, history.points[history.stable]).min(axis=1, initial=np.inf) > 0.01).sum()
    reach = 0.05 * 1.3 ** min(blind, 12)
    steps = history.generator().uniform(-reach, reach, (_ESCAPE_CANDIDATES, space.size))
    candidates = space.snap(opening(history) + steps)
    return candidates[cdist(candidates, failures).min(axis=1).argmax()]
