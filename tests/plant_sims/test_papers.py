import math

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.problems.papers import PROBLEMS
from plant_sims.papers.parabolas import MovingParabola1D, MovingParabola2D
from plant_sims.papers.safe_exploration import SafeExplorationFunction
from plant_sims.papers.tracking import MovingTarget, TravellingSine
from plant_sims.papers.within_model import WithinModel


@pytest.mark.parametrize("problem", PROBLEMS)
def test_no_search_beats_the_stated_optimum(problem):
    plant = PROBLEMS[problem](seed=1)
    names = [parameter["name"] for parameter in plant.parameters]
    bounds = [(parameter["low"], parameter["high"]) for parameter in plant.parameters]
    for t in (0, plant.trials // 3, plant.trials // 2, plant.trials - 1):

        def regret(point, t=t):
            return plant.run(t, dict(zip(names, point, strict=True))).regret

        start = min(np.random.default_rng(t).uniform(*np.transpose(bounds), (40, len(names))), key=regret)
        assert minimize(regret, start, bounds=bounds).fun > -1e-4
        assert all(low <= x <= high for x, (low, high) in zip(plant.optimal_gains(t).values(), bounds, strict=True))


def test_the_parabolas_jump_when_the_thesis_says():
    line, plane = MovingParabola1D(), MovingParabola2D()
    assert line.optimal_gains(140) == line.optimal_gains(225) == line.optimal_gains(50) != line.optimal_gains(139)
    assert line.optimal_gains(226)["x1"] == pytest.approx(math.sin(5))
    assert line.run(0, {"x1": 6.0}).true_cost == pytest.approx(4 * 1.0**2 - 1 + 5)
    assert plane.run(140, {"x1": 2.0, "x2": 6.0}).true_cost == pytest.approx(4 + 5)


def test_within_model_functions_have_the_stated_covariance():
    plants = [WithinModel(seed=seed, epsilon=0.2) for seed in range(2000)]
    probes = [(0, [0.0, 0.5]), (0, [0.2, 0.5]), (4, [0.0, 0.5])]
    values = np.array([[plant.value(t, np.array(point)) for t, point in probes] for plant in plants])
    space, time = math.exp(-0.5), 0.8**2
    expected = [[1, space, time], [space, 1, space * time], [time, space * time, 1]]
    assert np.cov(values.T) == pytest.approx(np.array(expected), abs=0.08)


def test_the_sine_follows_the_slides_formula():
    assert TravellingSine().run(9, {"x1": 0.3}).true_cost == pytest.approx(math.sin(2 * math.pi * (0.3 + 0.15 - 0.1)))


def test_the_noise_free_cost_of_a_position_is_the_mean_of_its_readings():
    plant, position, noise = MovingTarget(), {"x1": 6.0, "x2": 6.0}, np.random.default_rng(0)
    readings = [plant.simulate(3, position, noise).cost for _ in range(1000)]
    assert np.mean(readings) == pytest.approx(plant.simulate(3, position, None).cost, abs=0.03)


@pytest.mark.parametrize(("kernel", "published"), [("se", 3.6821), ("rq", 2.6591)])
def test_the_safe_functions_have_the_published_lipschitz_constants(kernel, published):
    plant, grid = SafeExplorationFunction(kernel=kernel), np.linspace(0, 10, 2001)
    values = [plant.value(0, x) for x in grid[:, None]]
    assert np.abs(np.gradient(values, grid)).max() == pytest.approx(published, abs=2e-3)
    assert plant.run(0, {"x1": 1.8}).violations
    assert not plant.run(0, plant.fixed_gains).violations
