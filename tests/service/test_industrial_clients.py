import json

import pytest

from tests.support.api import GAINS, Rig, accepted, definition, refused

REPORT = json.dumps({"parameters": {"kp": 4, "ki": 0.3}, "cost": 3.5})


@pytest.mark.parametrize("media_type", ["application/x-www-form-urlencoded", "text/html", "text/plain", None])
def test_json_is_read_whatever_its_declared_type(http, rig, media_type):
    headers = {"content-type": media_type} if media_type else {}
    assert accepted(http.post(f"{rig.path}/observe", content=REPORT, headers=headers))["trial"] == 1


@pytest.mark.parametrize("body", [REPORT.encode("utf-8-sig"), REPORT.encode("utf-16"), REPORT.encode() + b"\0\0"])
def test_byte_order_marks_and_padding(http, rig, body):
    assert accepted(http.post(f"{rig.path}/observe", content=body))["trial"] == 1


@pytest.mark.parametrize("origin", ["https://example.com", "null", "http://127.0.0.1:1"])
def test_a_page_of_another_origin_cannot_post(http, rig, origin):
    refused(http.post(f"{rig.path}/observe", content=REPORT, headers={"origin": origin}), 403, "Origin")
    assert rig.trials() == []


def test_the_services_own_pages_can_post(server, http, rig):
    assert accepted(http.post(f"{rig.path}/observe", content=REPORT, headers={"origin": server.url}))["trial"] == 1


def test_matlab_lists_of_one_and_absent_values(http):
    rig = Rig(
        http, parameters=GAINS[0] | {"resolution": []}, constraints={"name": "peak", "max": 3, "min": []}, seed=[]
    )
    assert rig.suggest(time=[])["parameters"] == {"kp": 4}
    assert rig.observe(trial=1, cost=3, metrics=[], parameters=[], key=[], status=[])["status"] == "ok"


def test_matlab_can_send_back_the_parameters_it_read(http, rig):
    read = [{name: [] if value is None else value for name, value in gain.items()} for gain in rig.get()["parameters"]]
    assert http.post("/v1/sessions", json=definition(name=rig.name, parameters=read)).status_code == 200


@pytest.mark.parametrize("body", ["1740830400000", "tick", '{"topic": "", "time": "soon"}', "[]", b"\xff\xfe\xfd"])
def test_a_stray_body_on_suggest_is_ignored(http, rig, body):
    assert accepted(http.post(f"{rig.path}/suggest", content=body))["trial"] == 1


def test_replies_keep_their_fields_and_fit_a_plc_string(rig):
    empty_best = rig.get("best")
    suggestions = rig.run(12)
    assert {suggestion["mode"] for suggestion in suggestions} == {"starting", "tuning"}
    assert len({tuple(suggestion) for suggestion in suggestions}) == 1
    assert list(rig.get("best")) == list(empty_best)
    assert len(rig.post("step", trial=rig.suggest()["trial"], cost=3.1).content) <= 255


@pytest.mark.parametrize(
    "body", ["{'cost': 3}", '{"cost": 3,5}', b'{"note": "\xe4"}', '{"note": "\\ud800"}', "[" * 5000]
)
def test_a_body_that_is_not_json_is_refused(http, rig, body):
    refused(http.post(f"{rig.path}/observe", content=body), 400, "body")


@pytest.mark.parametrize("body", ["", "3.5", "[1]", "null"])
def test_a_body_that_is_no_object_is_refused(http, rig, body):
    refused(http.post(f"{rig.path}/observe", content=body), 422, "body")
    refused(http.post("/v1/sessions", content=body), 422, "body")


def test_wrong_routes_and_methods_are_problem_documents_too(http, rig):
    refused(http.get("/v2/sessions"), 404, None)
    refused(response := http.get(f"{rig.path}/suggest"), 405, None)
    assert response.headers["allow"] == "POST"
