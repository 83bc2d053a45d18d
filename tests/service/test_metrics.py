from prometheus_client.parser import text_string_to_metric_families

from service.app import create_app
from tests.support.api import Rig, accepted, in_process, refused

COUNTS = ("trials", "observations", "changes", "violations", "fallbacks", "unstable")


def scrape(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_counters_follow_what_was_stored_and_not_retries_or_refusals(database):
    http = in_process(create_app(database))
    rig = Rig(http, constraints=[{"name": "cost", "max": 20}])
    rig.run(14)
    rig.run(3, cost=lambda _: 50)
    number = rig.suggest()["trial"]
    for _ in range(2):
        accepted(rig.post("step", trial=number, status="unstable"))
    refused(rig.post("step", trial=number, cost=1), 409, "trial")

    samples, session = scrape(http), rig.get()
    assert all(session[name] > 0 for name in COUNTS), session
    assert [samples[f"drifttune_{name}_total",] for name in COUNTS] == [session[name] for name in COUNTS]
    assert [samples["drifttune_request_seconds_count", "step", status] for status in ("200", "409")] == [2, 1]


def test_no_label_holds_what_a_caller_sent(database):
    http = in_process(create_app(database))
    Rig(http, name="private").suggest()
    http.get("/private")
    assert "private" not in http.get("/metrics").text
    assert scrape(http)["drifttune_request_seconds_count", "other", "404"] == 1
