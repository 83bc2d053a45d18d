import pytest

from tests.support.api import Rig, accepted, bowl

BACKUP = {"kp": 2.0, "ki": 0.1}
START = {"kp": 4.0, "ki": 0.3}


@pytest.fixture
def rig(http):
    return Rig(http, constraints=[{"name": "peak", "max": 10}], backup=BACKUP)


def run(rig, count, peak):
    for _ in range(count):
        suggestion = rig.suggest()
        gains = suggestion["parameters"]
        rig.observe(trial=suggestion["trial"], cost=bowl(gains), metrics={"peak": peak(gains)})


def test_check_tells_safe_gains_from_unsafe_ones_and_stores_nothing(rig):
    run(rig, 15, peak=lambda gains: gains["kp"])
    before = rig.snapshot()
    safe = accepted(rig.post("check", parameters=rig.get("best")["parameters"]))
    unsafe = accepted(rig.post("check", parameters={"kp": 19, "ki": 0.9}))
    assert (safe["safe"], unsafe["safe"]) == (True, False)
    [limit] = safe["constraints"]
    assert (limit["name"], limit["margin"]) == ("peak", pytest.approx(10 - limit["bound"]))
    assert rig.snapshot() == before


def test_when_no_gains_pass_best_says_so_and_suggest_falls_back(rig):
    run(rig, 12, peak=lambda gains: gains["kp"])
    accepted(rig.patch(constraints=[{"name": "peak", "max": -50}]))
    best, suggestion = rig.get("best"), rig.suggest()
    assert (best["parameters"], suggestion["mode"], suggestion["parameters"]) == (None, "fallback", BACKUP)
    assert best["reason"] and suggestion["reason"]
    assert (rig.get()["fallbacks"], rig.get()["last_mode"], rig.event_kinds()[-1]) == (1, "fallback", "fallback")


def test_a_violation_is_counted_and_logged(rig):
    run(rig, 1, peak=lambda gains: 11)
    assert (rig.get()["violations"], rig.get()["last_violation_trial"]) == (1, 1)
    assert "violation" in rig.event_kinds()


@pytest.mark.parametrize("metrics", [{}, {"peak": None}, {"peak": "NaN"}, {"peak": []}])
def test_a_missing_metric_is_never_read_as_satisfied(rig, metrics):
    for _ in range(3):
        rig.observe(parameters=START, cost=3, metrics=metrics)
    assert accepted(rig.post("check", parameters=START))["safe"] is False
