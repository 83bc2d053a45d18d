"""Memories, resets, kernels and acquisitions, each seen through the tuner and held to an independent answer."""

import json
import math

import numpy as np
import pytest
from scipy.stats import norm

from tests.support.bowl import tuner_for

LINE = [{"name": "x", "low": 0, "high": 1}]
LENGTH, NOISE_SD = 0.15, 0.1
KERNELS = {
    "se": lambda r: np.exp(-(r**2) / 2),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "rq": lambda r: 1 / (1 + r**2 / 2),
}
POSITIONS, COSTS = np.array([0.05, 0.3, 0.42, 0.7, 0.95]), np.array([0.9, -0.6, -0.8, 0.2, 1.1])
GRID = np.linspace(0, 1, 2001)


def known_model(kernel="se", **parts):
    surrogate = {"kind": "exact", "kernel": kernel, "length_scale": LENGTH, "noise_sd": NOISE_SD, "scaling": "none"}
    return tuner_for(LINE, strategy={"surrogate": surrogate, "start": {"kind": "random", "points": 1}, **parts})


def fed(tuner, positions=POSITIONS, costs=None):
    for x, cost in zip(positions, np.zeros(len(positions)) if costs is None else costs, strict=True):
        tuner.observe({"x": x}, cost)
    return tuner


def remembered(tuner):
    return [record["number"] for record in json.loads(tuner.dump_state())["records"]]


def posterior(at, kernel="se", in_time=lambda s, t: 1.0):
    """The textbook formulas, for the trial after the readings."""
    x, t = np.append(POSITIONS, at), np.append(np.arange(5), np.full(len(at), 5))
    prior = KERNELS[kernel](np.abs(x[:, None] - x[:5]) / LENGTH) * in_time(t[:, None], t[:5])
    gain = np.linalg.solve(prior[:5] + NOISE_SD**2 * np.eye(5), prior[5:].T).T
    return gain @ COSTS, np.sqrt(in_time(5, 5) - (gain * prior[5:]).sum(axis=1))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("forgetting", "in_time"),
    [
        (None, lambda s, t: 1.0),
        ({"kind": "uncertainty_injection", "rate": 0.03}, lambda s, t: 1 + 0.03 * np.minimum(s, t)),
        ({"kind": "back_to_prior", "rate": 0.03}, lambda s, t: 0.97 ** (np.abs(s - t) / 2)),
    ],
    ids=["static", "injection", "back-to-prior"],
)
def test_the_prediction_is_the_papers_posterior(kernel, forgetting, in_time):
    suggestion = fed(known_model(kernel, forgetting=forgetting), costs=COSTS).suggest()
    mean, sd = posterior([suggestion.parameters["x"]], kernel, in_time)
    assert suggestion.predicted_cost == pytest.approx(mean[0])
    assert suggestion.predicted_sd == pytest.approx(math.hypot(sd[0], NOISE_SD))


def improvement(mean, sd):
    return (mean.min() - mean) / sd


@pytest.mark.parametrize(
    ("acquisition", "merit"),
    [
        ({"kind": "lcb", "beta": 9}, lambda mean, sd: 3 * sd - mean),
        ({"kind": "lcb", "beta": 0.4, "schedule": "logarithmic"}, lambda m, sd: (0.4 * math.log(24)) ** 0.5 * sd - m),
        (
            {"kind": "ei"},
            lambda m, sd: sd * (improvement(m, sd) * norm.cdf(improvement(m, sd)) + norm.pdf(improvement(m, sd))),
        ),
        ({"kind": "pi"}, improvement),
    ],
    ids=["constant", "logarithmic", "ei", "pi"],
)
def test_the_suggestion_is_the_best_of_a_fine_grid(acquisition, merit):
    suggestion = fed(known_model(acquisition=acquisition), costs=COSTS).suggest()
    assert suggestion.parameters["x"] == pytest.approx(GRID[merit(*posterior(GRID)).argmax()], abs=2e-3)


def test_a_local_box_reaches_as_far_as_it_says():
    tuner = fed(
        known_model(acquisition={"kind": "lcb", "beta": 400}, search={"kind": "local_box", "extent": 0.5}), costs=COSTS
    )
    optimum = GRID[posterior(GRID)[0].argmin()]
    mean, sd = posterior(near := GRID[np.abs(GRID - optimum) <= 0.5 * LENGTH])
    assert tuner.suggest().parameters["x"] == pytest.approx(near[(mean - 20 * sd).argmin()], abs=2e-3)


def test_a_window_ends_where_the_correlation_falls_to_its_threshold():
    parts = {"forgetting": {"kind": "back_to_prior", "rate": 0.2}, "memory": {"kind": "window", "correlation": 0.3}}
    size = next(lag for lag in range(100) if 0.8 ** (lag / 2) <= 0.3)
    assert remembered(fed(known_model(**parts), GRID[:20])) == list(range(20 - size, 20))


@pytest.mark.parametrize(
    ("memory", "kept"),
    [
        ({"kind": "everything"}, [0, 1, 2, 3, 4, 5, 6]),
        ({"kind": "window", "size": 3}, [4, 5, 6]),
        ({"kind": "binning", "bins": 4}, [0, 2, 6]),
        ({"kind": "binning", "bins": 4, "recent": 2}, [0, 2, 5, 6]),
        ({"kind": "recent_and_spread", "recent": 2, "spread": 2}, [0, 2, 5, 6]),
    ],
)
def test_each_memory_keeps_its_readings(memory, kept):
    assert remembered(fed(known_model(memory=memory), [0.1, 0.9, 1.0, 0.55, 0.6, 0.56, 0.61])) == kept


@pytest.mark.parametrize(("rate", "period"), [(0.01, 38), (0.03, 29), (0.05, 26)])
def test_a_periodic_reset_comes_at_the_published_period(rate, period):
    tuner = fed(known_model(reset={"kind": "periodic", "rate": rate}), GRID[: period - 1])
    assert len(remembered(tuner)) == period - 1
    assert remembered(fed(tuner, [0.5])) == []
    assert tuner.suggest().mode == "tuning"


@pytest.mark.parametrize(("share", "fires"), [(0.999, False), (1.001, True), (-1.001, True)])
def test_the_event_trigger_fires_at_the_published_threshold_and_keeps_the_newest_reading(share, fires):
    tuner = fed(known_model(reset={"kind": "event", "delta": 0.1}), costs=COSTS)
    (mean,), (sd,) = posterior([0.35])
    threshold = math.sqrt(2 * math.log(2 * (math.pi**2 * 6**2 / 6) / 0.1)) * (sd + NOISE_SD)
    assert tuner.observe({"x": 0.35}, mean + share * threshold).change_detected == fires
    assert remembered(tuner) == ([5] if fires else [0, 1, 2, 3, 4, 5])
