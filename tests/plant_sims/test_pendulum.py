import control
import numpy as np
import pytest

from plant_sims.pendulum import GAIN_NAMES, Pendulum, continuous_model


def hold_fixed_gains(plant):
    return [plant.run(t, plant.fixed_gains) for t in plant.tuned_trials]


@pytest.mark.parametrize(
    ("t", "gains", "best_cost", "held_cost", "best_speed", "held_speed"),
    [
        (0, (-2.200, -4.664, -27.961, -3.114), 14.086, 14.086, 2.18, 2.18),
        (150, (-2.426, -5.457, -36.981, -2.464), 16.211, 17.323, 2.19, 3.04),
    ],
)
def test_matches_the_reference_figures(t, gains, best_cost, held_cost, best_speed, held_speed):
    plant = Pendulum(start="paper")
    best, held = plant.run(t, plant.optimal_gains(t)), plant.run(t, plant.fixed_gains)
    assert list(best.gains.values()) == pytest.approx(gains, abs=1e-3)
    assert (plant.optimal_cost(t), held.true_cost) == pytest.approx((best_cost, held_cost), abs=1e-3)
    speeds = best.true_metrics["peak_cart_speed"], held.true_metrics["peak_cart_speed"]
    assert speeds == pytest.approx((best_speed, held_speed), abs=1e-2)


@pytest.mark.parametrize(("drift", "regret"), [("wear", 164.09), ("jump", 27.5), ("steady", 0.0)])
def test_regret_of_holding_the_first_optimum(drift, regret):
    episodes = hold_fixed_gains(Pendulum(start="paper", drift=drift))
    assert sum(episode.regret for episode in episodes) == pytest.approx(regret, rel=0.01)


def test_holding_the_first_optimum_breaks_the_speed_limit():
    episodes = hold_fixed_gains(Pendulum(start="optimal", max_cart_speed=2.5))
    assert sum(bool(episode.violations) for episode in episodes) == 224


@pytest.mark.parametrize("feedback", [(-2.2, -4.7, -28, -3.1), (-3, -4, -50, -2), (-3.5, -7, -12.5, -1)])
def test_noisy_episode_matches_python_control(feedback):
    plant, k = Pendulum(), np.array([feedback])
    sampled = control.c2d(continuous_model(plant.friction(120)), 0.02)
    loop = control.ss(sampled.A - sampled.B @ k, np.eye(4), np.eye(4), np.zeros((4, 4)), 0.02)
    noise = np.random.default_rng(5).normal(0, 6e-4, (1000, 4))
    states = control.forced_response(loop, U=noise.T, X0=[4, 0, 0.1, -0.01]).states

    measured = plant.simulate(120, dict(zip(GAIN_NAMES, feedback, strict=True)), np.random.default_rng(5))

    assert measured.cost == pytest.approx((10 * np.sum(states**2) + np.sum((k @ states) ** 2)) / 1000, rel=1e-8)
    assert measured.metrics["peak_cart_speed"] == pytest.approx(np.abs(states[1]).max(), rel=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("feedback", [(-3.5, -7, -12.5, -1), (1e9, 1e9, 1e9, 1e9)])
def test_diverging_gains_are_unstable_and_break_the_limit(feedback):
    episode = Pendulum(max_cart_speed=2.5).run(150, dict(zip(GAIN_NAMES, feedback, strict=True)))
    assert (episode.unstable, episode.cost, episode.metrics, episode.regret) == (True, None, {}, 0.0)
    assert episode.violations["peak_cart_speed"] > 1


def test_in_two_dimensions_the_cart_gains_follow_the_optimum():
    two, four = Pendulum(dimensions=2), Pendulum()
    pole_gains = {"k_angle": -40.0, "k_angle_rate": -3.0}
    assert two.run(150, pole_gains).cost == four.run(150, four.optimal_gains(150) | pole_gains).cost


def test_paper_start_is_thirty_stable_trials_and_no_start():
    plant = Pendulum(start="paper", seed=3)
    assert [episode.unstable for episode in plant.earlier_episodes()] == [False] * 30
    assert plant.tuned_trials == range(30, 300)
    assert not any("start" in parameter for parameter in plant.parameters)


@pytest.mark.parametrize("seed", range(20))
def test_cold_start_is_near_the_optimum_and_inside_the_box(seed):
    plant = Pendulum(box="reduced", seed=seed)
    assert plant.fixed_gains == pytest.approx(plant.optimal_gains(0), rel=0.1)
    assert plant.fixed_gains != plant.optimal_gains(0)
    assert all(parameter["low"] <= parameter["start"] <= parameter["high"] for parameter in plant.parameters)


@pytest.mark.parametrize("setting", [{"dimensions": 3}, {"drift": "rust"}, {"start": "paper", "trials": 30}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=list(setting)[-1]):
        Pendulum(**setting)


def test_the_riccati_optimum_keeps_the_benchmarks_limit_on_cart_speed():
    plant = Pendulum(max_cart_speed=2.5)
    assert not any(plant.run(t, plant.optimal_gains(t)).violations for t in range(0, 300, 5))
