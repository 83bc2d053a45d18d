"""The loop of BoTorch's tutorials: `SingleTaskGP`, `fit_gpytorch_mll`, log expected improvement, `optimize_acqf`."""

import warnings
from contextlib import suppress
from pathlib import Path

import torch
from botorch.acquisition.analytic import (
    AnalyticAcquisitionFunction,
    LogConstrainedExpectedImprovement,
    LogExpectedImprovement,
)
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.utils.sampling import manual_seed
from gpytorch.mlls import ExactMarginalLogLikelihood

from benchmarks.methods.base import Method, excesses
from plant_sims.plant import Episode, Gains, Plant

STARTUP_TRIALS, RESTARTS, RAW_SAMPLES, SEARCH_ITERATIONS = 5, 4, 256, 20
# Each fit goes on from the last one, so few iterations a trial add up.
FIT_ITERATIONS = 10


class BoTorchLoop:
    """`start`, then Sobol points, then the model. As for Optuna, an unstable trial has the worst cost seen so far."""

    def __init__(self, plant: Plant, earlier: list[Episode]) -> None:
        self._plant = plant
        self._sobol = torch.quasirandom.SobolEngine(len(plant.parameters), scramble=True, seed=plant.seed)
        self._start = plant.fixed_gains if "start" in plant.parameters[0] else None
        self._logarithmic = torch.tensor([parameter.get("scale") == "log" for parameter in plant.parameters])
        self._bounds = _tensor([[parameter["low"], parameter["high"]] for parameter in plant.parameters]).T
        self._low, self._high = self._scaled(self._bounds)
        self._hyperparameters: dict[str, torch.Tensor] = {}
        self._points: list[torch.Tensor] = []
        # Each row is the reward, then the excess over each limit.
        self.outcomes: list[list[float]] = []
        for episode in earlier:
            self.tell(episode)

    def ask(self) -> Gains:
        if self._start is not None:
            start, self._start = self._start, None
            return start
        if len(self._points) < STARTUP_TRIALS:
            point = self._sobol.draw(dtype=torch.float64)[0]
        else:
            with manual_seed(self._plant.seed * self._plant.trials + len(self._points)), warnings.catch_warnings():
                # BoTorch retries after the optimizer's warnings, and says so each time.
                warnings.simplefilter("ignore")
                point = self._most_promising()
        scaled = self._low + point * (self._high - self._low)
        values = torch.where(self._logarithmic, scaled.exp(), scaled).clamp(*self._bounds)
        return dict(zip((parameter["name"] for parameter in self._plant.parameters), values.tolist(), strict=True))

    def tell(self, episode: Episode) -> list[str]:
        if episode.cost is not None:
            reward = -episode.cost if self._plant.goal == "minimize" else episode.cost
        elif self.outcomes:
            reward = min(outcome[0] for outcome in self.outcomes)
        else:
            return []
        values = _tensor([episode.gains[parameter["name"]] for parameter in self._plant.parameters])
        self._points.append((self._scaled(values) - self._low) / (self._high - self._low))
        self.outcomes.append([reward, *excesses(self._plant, episode).values()])
        return []

    def _most_promising(self) -> torch.Tensor:
        outcomes = _tensor(self.outcomes)
        model = self._fitted(outcomes)
        acquisition: AnalyticAcquisitionFunction
        if self._plant.constraints:
            rewards, feasible = outcomes[:, 0], (outcomes[:, 1:] <= 0).all(dim=1)
            best = rewards[feasible].max() if feasible.any() else rewards.min()
            limits: dict[int, tuple[float | None, float | None]]
            limits = dict.fromkeys(range(1, outcomes.shape[1]), (None, 0.0))
            acquisition = LogConstrainedExpectedImprovement(model, best, 0, limits)
        else:
            acquisition = LogExpectedImprovement(model, outcomes.max())
        cube = torch.stack([torch.zeros_like(self._low), torch.ones_like(self._low)])
        point, _ = optimize_acqf(
            acquisition,
            cube,
            q=1,
            num_restarts=RESTARTS,
            raw_samples=RAW_SAMPLES,
            options={"maxiter": SEARCH_ITERATIONS},
        )
        return point[0]

    def _fitted(self, outcomes: torch.Tensor) -> SingleTaskGP:
        """Starts from the last fit, and keeps that if this one fails."""
        model = SingleTaskGP(torch.stack(self._points), outcomes)
        model.load_state_dict(model.state_dict() | self._hyperparameters)
        with suppress(ModelFittingError):
            fit_gpytorch_mll(
                ExactMarginalLogLikelihood(model.likelihood, model),
                optimizer_kwargs={"options": {"maxiter": FIT_ITERATIONS}},
            )
        self._hyperparameters = {name: value.detach() for name, value in model.named_parameters()}
        return model.eval()

    def _scaled(self, values: torch.Tensor) -> torch.Tensor:
        return torch.where(self._logarithmic, values.log(), values)


def _tensor(values: list[float] | list[list[float]]) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float64)


BOTORCH = Method("botorch", BoTorchLoop, (Path(__file__),))
