"""What the models say at one tick: where it is safe, where to search, and which gains are best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tuner_core import parts, trust_region
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief
from tuner_core.gp.convexity import convex_around
from tuner_core.gp.exact import ExactBelief
from tuner_core.history import History
from tuner_core.safety import SafeSet
from tuner_core.search import Search, anywhere
from tuner_core.signals import Signal
from tuner_core.space import Box
from tuner_core.starting import opening

_RESCUE_RADIUS = 0.05
_CONTENDERS = 30


@dataclass(frozen=True)
class Focus:
    """The box to search, the model that holds in it, and the safe point that it was placed around."""

    box: Box
    belief: Belief
    centre: Array


class Outlook:
    def __init__(self, history: History, tick: float) -> None:
        self.history, self.space, self._tick = history, history.space, tick
        self.cost = Signal(history)
        self.safe = SafeSet(history, tick)
        self.rng = history.generator()

    @cached_property
    def belief(self) -> Belief:
        return self.cost.belief(self._tick)

    @cached_property
    def known(self) -> Array:
        """The points of the trials that worked, moved onto today's bounds and grids."""
        working = self.history.stable if self.safe.hazards is None else self.safe.hazards.working
        doubted = {fit.suspect.number for fit in self.history.state.fits.values() if fit.suspect}
        if doubted:
            # Measuring a surprise again where it happened could not tell a changed plant from a wrong model.
            working = working & [record.number not in doubted for record in self.history.records]
        return self.space.snap(self.history.points[working])

    @cached_property
    def known_safe(self) -> Array:
        """Those that are still safe. If none is, a safe point close to the least risky, if there is one."""
        safe = self.known[self.safe.contains(self.known)]
        if len(safe) or not len(self.known) or self.safe.unknown:
            return safe
        nearest = self.least_risky(self.known)
        rescued = self.safest_in(self.space.cube.around(nearest, np.full(self.space.size, _RESCUE_RADIUS)), nearest)
        return safe if rescued is None else rescued[None]

    def least_risky(self, points: Array) -> Array:
        """Of equals, the latest."""
        return points[::-1][self.safe.assurance(points)[::-1].argmax()]

    def safest_in(self, box: Box, near: Array) -> Array | None:
        point = Search(self.space, box, anywhere, self.rng).minimise(lambda x: -self.safe.assurance(x), near)
        return point if point is not None and self.safe.contains(point[None])[0] else None

    @cached_property
    def anchor(self) -> Array | None:
        """The best safe gains among those tried."""
        points = self.known_safe
        if not len(points):
            return None
        if not self.cost.fitted:
            return points[self._readings_at(points).argmin()]
        points = points[np.argsort(self.belief.mean(points), kind="stable")[:_CONTENDERS]]
        mean, sd = self.belief.predict(points)
        return points[(mean + sd).argmin()]

    def _readings_at(self, points: Array) -> Array:
        """The latest cost measured at or nearest to each point; lower is better."""
        history = self.history
        readings, present = self.cost.readings()
        distances = np.abs(points[:, None] - history.points[present][::-1]).sum(axis=2)
        return readings[::-1][distances.argmin(axis=1)] * (1 if history.config.goal == "minimize" else -1)

    def search(self, box: Box) -> Search:
        wide = not isinstance(self.history.strategy.search, parts.TrustRegion)
        return Search(self.space, box, self.safe.contains, self.rng, wide)

    @cached_property
    def focus(self) -> Focus | None:
        """None if nothing is safe. Needs a fitted cost."""
        strategy, cube = self.history.strategy, self.space.cube
        lengths = np.array(self.cost.fit.hyperparameters.length_scales)
        if isinstance(strategy.search, parts.TrustRegion):
            centre = self.anchor
            if centre is None:
                return None
            reach = np.minimum(lengths, trust_region.radius(self.history, strategy.search))
            reach = np.maximum(reach, self.space.grid_steps(centre))
            box = cube.around(centre, reach)
        else:
            centre = self._predicted_optimum()
            if centre is None:
                return None
            if isinstance(strategy.search, parts.WholeBox):
                return Focus(cube, self.belief, centre)
            reach = lengths
            box = cube.around(centre, np.maximum(strategy.search.extent * reach, self.space.grid_steps(centre)))
        belief = self.belief
        if strategy.shape is not None and isinstance(belief, ExactBelief):
            belief = convex_around(belief, strategy.shape, centre, reach, self.cost.units, self.rng)
        return Focus(box, belief, centre)

    def _predicted_optimum(self) -> Array | None:
        """That of the last trial's model if a local search stored it, else this model's over all the bounds."""
        stored = self.history.state.centre
        if stored is not None:
            centre = self.space.snap(self.space.points(np.array(stored)))
            if self.safe.contains(centre[None])[0]:
                return centre
        first = opening(self.history) if self.anchor is None else self.anchor
        return self.search(self.space.cube).minimise(self.belief.mean, first)

    @cached_property
    def best(self) -> Array | None:
        """The gains to hold now, or None if none are safe."""
        if not self.cost.fitted or (self.history.state.unstable_streak >= 2 and self.safe.hazards is not None):
            return self.anchor
        if self.focus is None:
            return None
        if isinstance(self.history.strategy.search, parts.WholeBox):
            return self.focus.centre
        optimum = self.search(self.focus.box).minimise(self.focus.belief.mean, self.focus.centre)
        return self.focus.centre if optimum is None else optimum
