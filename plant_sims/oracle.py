"""The best gains of a plant that has no formula for them, by numerical search on its noise-free simulation."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.optimize import differential_evolution, minimize

from plant_sims.plant import Gains, Measurement
from tuner_client.specs import Constraint, Parameter

# Worse than the logarithm of any cost.
_UNSTABLE, _OVER_A_LIMIT = 2000.0, 1000.0
# SLSQP closes in on a limit from either side, so it aims just inside.
_MARGIN = 1e-5


class Search:
    """Minimises a positive cost over the unit cube. `best` is the best gains tried that keep every `max` limit."""

    def __init__(
        self, simulate: Callable[[Gains], Measurement], parameters: Sequence[Parameter], limits: Sequence[Constraint]
    ) -> None:
        self._simulate, self._limits = simulate, limits
        self._names = [parameter["name"] for parameter in parameters]
        self._logarithmic = np.array([parameter.get("scale") == "log" for parameter in parameters])
        self._bounds = np.array([[parameter[side] for parameter in parameters] for side in ("low", "high")], float)
        self._low, self._high = map(self._scaled, self._bounds)
        self._cube = [(0.0, 1.0)] * len(parameters)
        self._best_rank, self._best_point = math.inf, np.full(len(parameters), 0.5)

    @property
    def best(self) -> dict[str, float]:
        if self._best_rank >= _OVER_A_LIMIT:
            raise ValueError("found no stable gains within the bounds that keep the limits; loosen the limits")
        return self._gains(self._best_point)

    def explore(self) -> None:
        """Search the whole cube: evolve a population, then descend from its best and from scattered points."""
        size = len(self._cube)
        # A negative tolerance spends the whole budget, since a plateau must not pass for convergence.
        differential_evolution(
            self._rank, self._cube, maxiter=40, popsize=60 // size, tol=0, atol=-1, seed=0, polish=False
        )
        scattered = sorted(np.random.default_rng(0).random((20 * size, size)), key=self._rank)
        for point in (self._best_point, *scattered[:size]):
            self._descend(point)

    def descend_from(self, gains: Gains) -> None:
        self._descend(self._point(gains))

    def _descend(self, start: np.ndarray) -> None:
        judge = cache(lambda point: self._judge(np.array(point)))
        limits = [{"type": "ineq", "fun": lambda point: -_MARGIN - judge(tuple(point))[1]}] if self._limits else []
        minimize(
            lambda point: judge(tuple(point))[0],
            start,
            method="SLSQP",
            bounds=self._cube,
            constraints=limits,
            options={"maxiter": 60, "ftol": 1e-6, "eps": 1e-6},
        )

    def _rank(self, point: np.ndarray) -> float:
        return _ranked(*self._judge(point))

    def _judge(self, point: np.ndarray) -> tuple[float, float]:
        """The logarithm of the cost, and the largest excess over a limit."""
        result = self._simulate(self._gains(point))
        if result.unstable:
            return _UNSTABLE, 1.0
        excess = max((result.metrics[limit["name"]] - limit["max"] for limit in self._limits), default=0.0)
        log_cost = math.log(result.cost)
        if (rank := _ranked(log_cost, excess)) < self._best_rank:
            self._best_rank, self._best_point = rank, point.copy()
        return log_cost, excess

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.astype(float), where=self._logarithmic)

    def _point(self, gains: Gains) -> np.ndarray:
        return (self._scaled(np.array([gains[name] for name in self._names])) - self._low) / (self._high - self._low)

    def _gains(self, point: np.ndarray) -> dict[str, float]:
        values = self._low + point * (self._high - self._low)
        np.exp(values, out=values, where=self._logarithmic)
        return dict(zip(self._names, values.clip(*self._bounds).tolist(), strict=True))


def _ranked(log_cost: float, excess: float) -> float:
    return log_cost if excess <= 0 else max(log_cost, _OVER_A_LIMIT + excess)
