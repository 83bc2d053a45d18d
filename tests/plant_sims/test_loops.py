"""Each fast simulation against the same loop built from python-control's blocks."""

import control
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import minimize

from plant_sims import carts, cli, dead_time, drive, wearing


def test_dead_time_costs_match_python_control():
    lags, delay = dead_time.continuous_process(0.5)
    z = control.tf([1, 0], [1], 1.0)
    process = lags.sample(1.0) * z ** -int(delay)
    kp, ti, td = 1.5, 25.0, 4.0
    s = 1 - 1 / z
    on_error, derivative = kp * (1 + 1 / (ti * s)), kp * td * s / (1 + td / 10 * s)
    from_load = control.feedback(control.ss(process), control.ss(on_error + derivative))
    time = np.arange(400.0)
    output = control.forced_response(from_load * control.ss(on_error), time, np.ones(400)).outputs
    error = np.abs(1 - output - control.forced_response(from_load, time, 0.5 * (time >= 200)).outputs)

    gains = {"kp": kp, "ti": ti, "td": td}
    assert dead_time.DeadTimeProcess().respond(0.5, gains, None).cost == pytest.approx(error.sum(), rel=1e-6)
    settling = dead_time.DeadTimeProcess(criterion="settling", drift="steps").respond(0.5, gains, None).cost
    assert settling == control.step_info(output[:200], time[:200], yfinal=1, SettlingTimeThreshold=0.05)["SettlingTime"]


def test_dead_time_optimum_matches_another_optimizer(tmp_path, monkeypatch):
    monkeypatch.setattr(wearing, "user_cache_path", lambda name: tmp_path)
    plant = dead_time.DeadTimeProcess()
    start = plant.fixed_gains

    def cost(values):
        return plant.simulate(0, dict(zip(start, values, strict=True)), None).cost

    assert plant.optimal_cost(0) == pytest.approx(minimize(cost, [*start.values()], method="Nelder-Mead").fun, rel=1e-3)


def test_drive_cost_matches_a_loop_written_out():
    plant, dt = drive.TwoMassDrive(), drive.SAMPLE_TIME
    gains = plant.fixed_gains
    model = drive.continuous_drive(0.5).sample(dt)
    centre = 2 * np.pi * gains["notch_hz"]
    band_pass = control.tf([centre, 0], [1, centre, centre**2]).sample(dt, method="tustin", prewarp_frequency=centre)
    b, a = band_pass.num[0][0], band_pass.den[0][0]
    state, last_angle, integral, demands, bands, errors, torques = np.zeros(5), 0.0, 0.0, [0, 0], [0, 0], [], [0.0]
    for position, speed, acceleration, load in drive.REFERENCES:
        errors.append(position - state[2])
        wanted = gains["k_position"] * errors[-1] + gains["speed_feedforward"] * speed
        speed_error = wanted - (state[0] - last_angle) / dt
        integral += speed_error * dt / gains["ti_speed"]
        demands.append(gains["k_speed"] * (speed_error + integral) + gains["inertia_feedforward"] * acceleration)
        bands.append(b @ demands[:-4:-1] - a[1:] @ bands[:-3:-1])
        last_angle = state[0]
        state = model.A @ state + model.B @ [demands[-1] - gains["notch_depth"] * bands[-1], load]
        torques.append(state[4])
    expected = np.mean(1e6 * np.square(errors) + drive.ROUGHNESS_WEIGHT * np.diff(torques) ** 2)
    assert plant.respond(0.5, gains, None).cost == pytest.approx(expected, rel=1e-6)


def test_drive_resonates_where_the_two_mass_formula_says():
    resonance = drive.continuous_drive(0.0).poles().imag.max()
    assert resonance == pytest.approx(np.sqrt(300 * (1 / 0.01 + 1 / 0.02)), rel=1e-2)


@pytest.mark.parametrize("t", [0, 149])
def test_no_step_from_the_carts_optimum_is_better_and_it_lies_within_the_bounds(t):
    plant = carts.CartChain()
    best = plant.optimal_gains(t)
    for bounds in plant.parameters:
        name = bounds["name"]
        assert bounds["low"] < best[name] < bounds["high"]
        assert all(plant.run(t, {**best, name: best[name] + step}).regret > 0 for step in (-0.02, 0.02))


@pytest.mark.parametrize(
    ("plant", "too_much"),
    [
        (dead_time.DeadTimeProcess(), {"kp": 5.0}),
        (drive.TwoMassDrive(), {"k_position": 80.0, "k_speed": 0.3, "ti_speed": 0.01}),
        (carts.CartChain(), {"front_x1": -5.0}),
    ],
)
def test_the_start_stays_stable_and_wild_gains_do_not(plant, too_much):
    last = plant.trials - 1
    assert not plant.simulate(last, plant.fixed_gains, None).unstable
    assert plant.simulate(last, plant.fixed_gains | too_much, None).unstable


@pytest.mark.parametrize("name", ["dead-time", "drive", "carts", "temperature"])
def test_the_command_builds_each_plant(name, monkeypatch):
    demos = []
    monkeypatch.setattr(cli, "run_demo", lambda kind, plant, **_: demos.append((kind, plant.trials, plant.drift)))
    CliRunner().invoke(cli.main, ["run", name, "--trials", "7", "--drift", "steps"])
    assert demos == [(name, 7, "steps")]


def test_settling_time_under_gradual_wear_is_refused():
    assert "needs the drift" in CliRunner().invoke(cli.main, ["run", "dead-time", "--criterion", "settling"]).output
