"""Minimises a function over a box with batches of candidates that close in on the best."""

from collections.abc import Callable

import numpy as np

from tuner_core.arrays import Array, Mask
from tuner_core.space import Box, Space

Loss = Callable[[Array], Array]
Filter = Callable[[Array], Mask]
_BATCH, _ROUNDS = 48, 4
_WIDE_BATCH, _WIDE_ROUNDS = 400, 6
_ELITE = 6
_SHRINK = 0.45


class Search:
    """Every candidate is rounded to the parameters' grids before it is judged."""

    def __init__(self, space: Space, box: Box, admits: Filter, rng: np.random.Generator, wide: bool = False) -> None:
        self._space, self.box, self._admits, self._rng, self._wide = space, box, admits, rng, wide

    def minimise(self, loss: Loss, seeds: Array) -> Array | None:
        """The best admitted point found, or None. The first of `seeds` is where to look most closely."""
        box, rng = self.box, self._rng
        size, widths = len(box.low), box.high - box.low
        candidates = [seeds, seeds[0] + self._steps(widths / 2)]
        if self._wide:
            # Overshooting the box puts some candidates on its faces, where uncertainty is largest.
            candidates.append(box.low + widths * rng.uniform(-0.05, 1.05, (_WIDE_BATCH, size)))
        points, losses = self._ranked(loss, np.vstack(candidates))
        for step in range(1, _WIDE_ROUNDS if self._wide else _ROUNDS):
            if not len(points):
                return None
            steps = self._steps(widths / 2 * _SHRINK**step)
            fresh, fresh_losses = self._ranked(loss, np.vstack([points.mean(axis=0), points[0] + steps]))
            points, losses = np.vstack([points, fresh]), np.concatenate([losses, fresh_losses])
            best = np.argsort(losses, kind="stable")[:_ELITE]
            points, losses = points[best], losses[best]
        return points[0] if len(points) else None

    def _steps(self, reach: Array) -> Array:
        """Opposite pairs of random steps, of lengths from a tenth of `reach` to all of it."""
        directions = self._rng.standard_normal((_BATCH // 2, len(reach)))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        steps = directions * np.geomspace(0.1, 1.2, _BATCH // 2)[:, None] * reach
        return np.vstack([steps, -steps])

    def _ranked(self, loss: Loss, candidates: Array) -> tuple[Array, Array]:
        points = self._space.snap(self.box.clip(candidates))
        points = points[self._admits(points)]
        if not len(points):
            return points, np.zeros(0)
        losses = loss(points)
        best = np.argsort(losses, kind="stable")[:_ELITE]
        return points[best], losses[best]


def anywhere(points: Array) -> Mask:
    return np.ones(len(points), dtype=bool)
