import pytest

from plant_sims.plant import Measurement, Plant


class Hill(Plant):
    """A maximised parabola whose top is at x = t."""

    def __init__(self, seed=0, constraints=()):
        parameters = [{"name": "x", "low": -9, "high": 9}]
        super().__init__(parameters, seed=seed, trials=5, goal="maximize", constraints=constraints)

    def simulate(self, t, gains, noise):
        return Measurement(-((gains["x"] - t) ** 2) + (noise.normal() if noise else 0), {"x": gains["x"]})

    def optimal_gains(self, t):
        return {"x": t}


def noise_of(plant, t, x):
    episode = plant.run(t, {"x": x})
    return episode.cost - episode.true_cost


def test_regret_of_a_maximised_plant_is_positive_and_noise_free():
    assert Hill().run(1, {"x": 4}).regret == 9


def test_noise_depends_on_seed_and_time_only():
    plant = Hill()
    assert noise_of(plant, 2, x=0) == pytest.approx(noise_of(plant, 2, x=3))
    assert len({noise_of(plant, 2, x=2), noise_of(plant, 3, x=3), noise_of(Hill(seed=1), 2, x=2)}) == 3


@pytest.mark.parametrize(
    ("constraint", "x", "violations"),
    [
        ({"name": "x", "max": 2}, 2, {}),
        ({"name": "x", "min": -2, "max": 2}, 3, {"x": 0.5}),
        ({"name": "x", "min": 0}, -3, {"x": 3}),
        ({"name": "cost", "min": -2}, 2, {"cost": 1}),
    ],
)
def test_violations_are_fractions_of_the_limit(constraint, x, violations):
    assert Hill(constraints=[constraint]).run(0, {"x": x}).violations == violations


def test_wrong_gains_are_named():
    with pytest.raises(ValueError, match=r"expected the gains \['x'\], found \['y'\]"):
        Hill().run(0, {"y": 1})
