import pytest

from benchmarks.methods import named_method
from benchmarks.methods.ours import ours
from benchmarks.store import fingerprint
from plant_sims.pendulum import GAIN_NAMES, Pendulum

UNSTABLE = dict(zip(GAIN_NAMES, (-3.5, -7, -12.5, -1), strict=True))


@pytest.mark.parametrize("name", ["auto", "fixed", "optuna-gp", "optuna-tpe", "botorch"])
@pytest.mark.parametrize("start", ["paper", "cold"])
def test_a_method_begins_at_the_start_and_stays_in_bounds(name, start):
    plant = Pendulum(start=start)
    optimizer = named_method(name).start(plant, plant.earlier_episodes())
    asked = []
    for t in plant.tuned_trials[:3]:
        asked.append(optimizer.ask())
        optimizer.tell(plant.run(t, asked[-1]))
    assert all(
        bounds["low"] <= gains[bounds["name"]] <= bounds["high"] for gains in asked for bounds in plant.parameters
    )
    if start == "cold":
        assert asked[0] == pytest.approx(plant.fixed_gains)


def test_optuna_is_told_that_an_unstable_trial_was_bad():
    plant = Pendulum(start="paper", max_cart_speed=2.5)
    earlier = [*plant.earlier_episodes(), plant.run(30, UNSTABLE)]
    *stable, unstable = named_method("optuna-gp").start(plant, earlier).study.trials
    assert [trial.value for trial in stable] == [episode.cost for episode in earlier[:-1]]
    assert unstable.value == max(trial.value for trial in stable)
    assert unstable.constraints["peak_cart_speed max"] > 0
    assert stable[0].constraints["peak_cart_speed max"] == earlier[0].metrics["peak_cart_speed"] - 2.5


def test_other_settings_under_one_label_are_other_results():
    plain, same, changed = (fingerprint("pendulum-4d", ours("auto", **more)) for more in ({}, {}, {"confidence": 0.9}))
    assert plain == same != changed


def test_botorch_is_told_that_an_unstable_trial_was_bad_and_seeks_low_cost_within_the_limit():
    plant = Pendulum(start="paper", box="reduced", max_cart_speed=2.5)
    earlier = plant.earlier_episodes()
    loop = named_method("botorch").start(plant, [*earlier, plant.run(30, UNSTABLE)])
    costs = sorted(episode.cost for episode in earlier)
    assert loop.outcomes[-1] == [-costs[-1], 2.5]

    chosen = plant.run(30, named_method("botorch").start(plant, earlier).ask())
    assert chosen.cost < costs[len(costs) // 2]
    assert not chosen.violations
