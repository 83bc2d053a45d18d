import math

import pytest

from plant_sims import wearing
from plant_sims.plant import Measurement
from plant_sims.wearing import WearingPlant, wear_at


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(wearing, "user_cache_path", lambda name: tmp_path / "cache")
    return tmp_path / "cache"


class TwoValleys(WearingPlant):
    """The start lies in a shallow valley. The deep one is at a = 1 + wear, b = 10."""

    def __init__(self, limit=None):
        parameters = [
            {"name": "a", "low": -3, "high": 3, "start": -2},
            {"name": "b", "low": 0.1, "high": 100, "start": 1, "scale": "log"},
        ]
        limits = [] if limit is None else [{"name": "load", "max": limit}]
        super().__init__(parameters, seed=0, trials=100, drift="gradual", constraints=limits)
        self.calls = 0

    def respond(self, wear, gains, noise):
        self.calls += 1
        a, b = gains["a"], gains["b"]
        cost = min(1 + (a - 1 - wear) ** 2, 2 + (a + 2) ** 2) + math.log(b / 10) ** 2
        return Measurement(cost, {"load": a}, unstable=b > 50)


@pytest.mark.parametrize(("limit", "ceiling"), [(None, math.inf), (1.1, 1.1)])
def test_the_search_finds_the_best_gains_that_keep_the_limit(limit, ceiling):
    plant = TwoValleys(limit)
    for t in (0, 45):
        best = plant.optimal_gains(t)
        assert best == pytest.approx({"a": min(1 + plant.wear(t), ceiling), "b": 10}, rel=2e-3)
        assert best["a"] <= ceiling


def test_a_limit_that_nothing_keeps_is_refused():
    with pytest.raises(ValueError, match="loosen the limits"):
        TwoValleys(limit=-4).optimal_gains(0)


def test_a_cached_optimum_is_reused_unless_it_is_damaged(cache):
    best = TwoValleys().optimal_gains(0)
    again = TwoValleys()
    assert (again.optimal_gains(0), again.calls) == (best, 0)
    [entry] = cache.rglob("*.json")
    entry.write_text("{")
    assert TwoValleys().optimal_gains(0) == best
    assert TwoValleys(limit=0.5).optimal_gains(0) != best


def test_the_search_needs_no_cache(cache):
    cache.write_text("a file in the folder's place")
    assert TwoValleys().optimal_cost(0) == pytest.approx(1)


@pytest.mark.parametrize(("drift", "wear"), [("gradual", [0, 0.5, 1]), ("steps", [0, 0.5, 1]), ("steady", [0, 0, 0])])
def test_wear_over_a_run(drift, wear):
    assert [wear_at(drift, progress) for progress in (0.1, 0.525, 0.95)] == pytest.approx(wear)
