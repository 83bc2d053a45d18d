"""Against a scripted server, which can fail in ways that the real one does not on demand."""

import json
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tuner_client import ServiceError, TunerClient, UnreachableError

HANG_UP = None
RECEIPT = 200, {}, '{"trial": 1, "status": "ok", "change_detected": false, "added_later": 1}'


class Scripted(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.headers, body))
        self.server.targets.append((self.path, self.client_address))
        if (reply := self.server.script.pop(0)) is HANG_UP:
            return
        status, headers, text = reply
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST = do_DELETE = answer


@pytest.fixture
def scripted():
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.requests, server.targets, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def session(scripted):
    with TunerClient(scripted.url, token="secret\n", retries=2) as client:
        yield client.session("pump")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("tuner_client.connection.sleep", taken.append)
    return taken


def test_a_lost_reply_is_retried_with_the_same_key_and_a_new_run_gets_another(scripted, session):
    scripted.script = [HANG_UP, RECEIPT, RECEIPT]
    for _ in range(2):
        assert session.observe(None, 3.0, parameters={"kp": 1}).trial == 1
    lost, retried, other = (json.loads(body)["key"] for _, body in scripted.requests)
    assert lost == retried != other


def test_a_retried_reset_has_the_same_key(scripted, session):
    scripted.script = [(502, {}, "<html>"), (200, {}, "{}")]
    session.reset()
    first, second = (json.loads(body)["key"] for _, body in scripted.requests)
    assert first == second


@pytest.mark.parametrize(
    ("header", "least", "most"),
    [("7", 7, 7), ("soon", 0.1, 0.2), ("-1", 0.1, 0.2), ("Wed, 21 Oct 2015 07:28:00 GMT", 0.1, 0.2)],
)
def test_waits_as_long_as_asked(scripted, session, pauses, header, least, most):
    scripted.script = [(429, {"Retry-After": header}, "{}"), RECEIPT]
    session.observe(1, 3.0)
    [pause] = pauses
    assert least <= pause <= most


@pytest.mark.parametrize(
    ("status", "headers", "attempts"),
    [
        (503, {}, 3),
        (503, {"Retry-After": "3600"}, 1),
        (503, {"Retry-After": "Fri, 01 Jan 2999 00:00:00 GMT"}, 1),
        (409, {}, 1),
        (500, {}, 1),
    ],
)
def test_gives_up_with_the_services_reason(scripted, session, status, headers, attempts):
    scripted.script = [(status, headers, '{"detail": "the reason"}')] * 3
    with pytest.raises(ServiceError, match="the reason") as raised:
        session.suggest()
    assert (raised.value.status, len(scripted.requests)) == (status, attempts)


def test_a_delete_whose_reply_was_lost_succeeds(scripted, session):
    scripted.script = [HANG_UP, (404, {}, "{}")]
    session.delete()
    assert len(scripted.requests) == 2


def test_another_kind_of_server_is_named_as_the_cause(scripted, session):
    scripted.script = [(200, {}, "<html>Welcome</html>")]
    with pytest.raises(ServiceError, match="check the URL"):
        session.suggest()


def test_sends_the_token_and_strict_json(scripted, session):
    scripted.script = [RECEIPT]
    session.observe(1, float("nan"), metrics={"overshoot": float("inf")})
    [(headers, body)] = scripted.requests
    assert headers["Authorization"] == "Bearer secret"
    assert json.loads(body) == {"trial": 1, "cost": None, "metrics": {"overshoot": None}}


@pytest.fixture
def closed_url():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}"


def test_no_service_is_reported_after_growing_pauses(closed_url, pauses):
    with TunerClient(closed_url, retries=3, timeout=1) as client:
        assert not client.is_healthy()
        with pytest.raises(UnreachableError, match=closed_url):
            client.session("pump").suggest()
    assert len(pauses) == 3
    assert pauses == sorted(pauses)


def test_loopback_is_reached_without_the_environments_proxy(scripted, closed_url, monkeypatch):
    monkeypatch.setenv("http_proxy", closed_url)
    monkeypatch.setenv("no_proxy", "")
    scripted.script = [(200, {}, "{}")]
    with TunerClient(scripted.url) as client:
        assert client.is_healthy()


def test_another_host_is_reached_through_the_environments_proxy(scripted, monkeypatch):
    monkeypatch.setenv("http_proxy", scripted.url)
    monkeypatch.setenv("no_proxy", "")
    scripted.script = [RECEIPT]
    with TunerClient("http://tuner.invalid:8000", retries=0) as client:
        client.session("pump").observe(1, 2.0)
    assert scripted.targets[0][0] == "http://tuner.invalid:8000/v1/sessions/pump/observe"


def test_a_connection_is_used_again_until_the_server_closes_it(scripted, monkeypatch):
    closed, close = threading.Event(), scripted.shutdown_request

    class KeepsAlive(Scripted):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            self.answer()
            self.close_connection = len(self.server.requests) == 2

    monkeypatch.setattr(scripted, "RequestHandlerClass", KeepsAlive)
    monkeypatch.setattr(scripted, "shutdown_request", lambda request: (close(request), closed.set()))
    scripted.script = 3 * [(200, {"Content-Length": str(len(RECEIPT[2]))}, RECEIPT[2])]
    with TunerClient(f"{scripted.url}/tuning/", retries=0) as client:
        pump = client.session("pump 7")
        pump.observe(1, 2.0), pump.observe(1, 2.0)
        assert closed.wait(10)
        pump.observe(1, 2.0)
    paths, (first, second, third) = zip(*scripted.targets, strict=True)
    assert set(paths) == {"/tuning/v1/sessions/pump%207/observe"}
    assert first == second != third


@pytest.mark.parametrize("setting", [{"url": "localhost:8000"}, {"url": "http://a:b"}, {"retries": -1}, {"token": "é"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        TunerClient(**setting)


def test_importing_the_client_loads_no_numerics():
    code = "import sys, tuner_client; print({'torch', 'numpy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
