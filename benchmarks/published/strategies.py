"""Each method as its paper ran it."""

import math
from typing import Any

from plant_sims.papers import parabolas, safe_exploration, within_model
from plant_sims.papers.tracking import TravellingSine
from plant_sims.pendulum import EARLIER_TRIALS

Settings = dict[str, Any]

UNCERTAINTY_INJECTION, BACK_TO_PRIOR = "uncertainty_injection", "back_to_prior"
# By the papers' names: the kind of forgetting, and whether the model is held convex.
TIME_VARYING = {
    "TV-GP-UCB": (BACK_TO_PRIOR, False),
    "UI-TVBO": (UNCERTAINTY_INJECTION, False),
    "C-TV-GP-UCB": (BACK_TO_PRIOR, True),
    "C-UI-TVBO": (UNCERTAINTY_INJECTION, True),
}
_PENDULUM_SCALES = [1 / 8, 1 / 4, 3.0, 1 / 4]
_LIPSCHITZ = {"se": 3.6821, "rq": 2.6591}
SAFE_CONFIDENCE = 0.95


def _gamma(shape: float, low: float, high: float) -> Settings:
    return {"kind": "gamma", "shape": shape, "rate": 10 / 3, "low": low, "high": high}


def _convex(points_per_axis: int, extent: float, max_curvature: float) -> Settings:
    return {
        "shape": {"points_per_axis": points_per_axis, "extent": extent, "max_curvature": max_curvature},
        "search": {"kind": "local_box"},
    }


def for_pendulum(dimensions: int, forgetting: str, convex: bool) -> Settings:
    """Section V of "On Controller Tuning with Time-Varying Bayesian Optimization"."""
    return {
        "surrogate": {
            "kind": "exact",
            "length_scale": _gamma(6.0, 0.5, 6.0),
            "noise_sd": 0.005,
            "input_scales": _PENDULUM_SCALES[-dimensions:],
        },
        "forgetting": {"kind": forgetting, "rate": 0.03},
        "start": {"kind": "random", "points": EARLIER_TRIALS},
        **(_convex(4, 1.2, 2.0) if convex else {}),
    }


def for_parabola(dimensions: int, forgetting: str, convex: bool, selects_data: bool) -> Settings:
    """Tables 5.3, B.5 and B.6 of "Learning and Forgetting in Time-Varying Bayesian Optimization"."""
    injects = forgetting == UNCERTAINTY_INJECTION
    # The thesis gives no number of recent readings to keep beside the bins; its author's program keeps 10.
    binning = {"kind": "binning", "bins": 20, "recent": 10}
    selection = binning if injects else {"kind": "window", "size": {1: 30, 2: 80}[dimensions]}
    return {
        "surrogate": {
            "kind": "exact",
            "length_scale": _gamma(15.0, 2.0, 7.0),
            "noise_sd": math.sqrt(parabolas.NOISE_VARIANCE),
            "input_scales": [1.0] * dimensions,
        },
        "forgetting": {"kind": forgetting, "rate": 0.009 if convex else 0.01 if injects else 0.028},
        "memory": selection if selects_data else {"kind": "everything"},
        "start": {"kind": "random", "points": parabolas.EARLIER_TRIALS},
        **(_convex({1: 10, 2: 5}[dimensions], 1.5, 4.0) if convex else {}),
    }


def for_within_model(**parts: Settings) -> Settings:
    """GP-UCB as in Table 4 of "Event-Triggered Time-Varying Bayesian Optimization", with more `parts`."""
    return {
        "surrogate": {
            "kind": "exact",
            "length_scale": within_model.LENGTH_SCALE,
            "noise_variance": within_model.NOISE_VARIANCE,
            "scaling": "none",
        },
        "acquisition": {"kind": "lcb", "beta": 0.4, "schedule": "logarithmic"},
        "start": {"kind": "random", "points": 1},
        **parts,
    }


def frequentist_bound(noise_bound: float | None) -> Settings:
    return {"kind": "frequentist", "norm_bound": safe_exploration.RKHS_NORM, "noise_bound": noise_bound}


def bayesian_bound(kernel: str) -> Settings:
    return {"kind": "bayesian", "lipschitz": _LIPSCHITZ[kernel], "grid_step": 1e-4}


def for_safe_exploration(kernel: str, acquisition: str, safety: Settings) -> Settings:
    """Tables 2 and 3 of "Efficient and Safe Exploration Methods for Gaussian Processes"."""
    constant = safe_exploration.KERNEL_CONSTANT
    return {
        "surrogate": {
            "kind": "exact",
            "kernel": kernel,
            "rq_alpha": constant,
            "length_scale": constant,
            "output_variance": constant,
            "noise_sd": math.sqrt(safe_exploration.NOISE_VARIANCE),
            "input_scales": [1.0],
            "scaling": "none",
        },
        "safety": safety,
        "acquisition": {"kind": acquisition},
        "start": {"kind": "random", "points": 1},
    }


def for_travelling_sine(kept: float, window: int) -> Settings:
    """Back to window, keeping the share λ = `kept` a trial. The slides give no other setting; these are ours."""
    return {
        "surrogate": {
            "kind": "random_features",
            "frequencies": 20,
            "length_scale": 0.2,
            "noise_sd": TravellingSine.noise_sd,
            "scaling": "none",
        },
        "forgetting": {"kind": "back_to_window", "rate": 1 - kept, "window": window},
        "start": {"kind": "random", "points": 1},
    }
