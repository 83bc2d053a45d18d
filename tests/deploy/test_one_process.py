"""One process on SQLite, from faults to its orderly end."""

import json
import socket
from contextlib import closing

import psutil
import pytest

from service.storage.database import open_database
from service.storage.queries import read_session
from tests.support.api import Rig, refused
from tests.support.plants import Plants
from tests.support.server import PATIENCE_SECONDS, Server, bearer, wait_until

TOKEN = "secret-of-the-admin"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("one"), "--access-log", token=TOKEN) as running:
        yield running


def test_the_log_is_one_json_object_a_line_and_has_no_secret(server):
    with server.client() as http:
        refused(http.get("/v1/sessions", headers=bearer("secret-mistyped")), 401, "Authorization")
        refused(http.get("/first%0Asecond", params={"token": TOKEN}), 404, None)
    wait_until(lambda: "/first" in server.log.read_text(), "the request is logged")
    text = server.log.read_text()
    records = [json.loads(line) for line in text.splitlines()]
    assert all(record.keys() >= {"time", "level", "logger", "message"} for record in records)
    requests = [(record["path"], record["status"], record["caller"]) for record in records if "path" in record]
    assert requests[-2:] == [("/v1/sessions", 401, None), ("/first\nsecond", 404, "(DRIFTTUNE_TOKEN)")]
    assert "secret" not in text


def test_kill_9_loses_and_repeats_nothing(server):
    def kill_and_restart():
        server.kill()
        server.start()

    with closing(Plants(server.client)) as plants:
        plants.run_through(lambda: None)
        plants.run_through(kill_and_restart)
        assert plants.lost_connections
        plants.assert_each_result_counted_once()


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux can limit the file size of a running process")
def test_a_full_disk_loses_and_repeats_nothing(server):
    def fill_and_free():
        process = psutil.Process(server.process.pid)
        before = process.rlimit(psutil.RLIMIT_FSIZE)
        # Room for one page and a half, so that a commit can also be cut off in the middle.
        process.rlimit(psutil.RLIMIT_FSIZE, (6000, before[1]))
        try:
            wait_until(lambda: len(plants.refusals) >= 10, "plants are told to retry")
            with server.client() as http:
                assert http.get(plants.rigs[0].path).status_code == 200
        finally:
            process.rlimit(psutil.RLIMIT_FSIZE, before)

    with closing(Plants(server.client)) as plants:
        plants.run_through(fill_and_free)
        plants.assert_each_result_counted_once()


# Last in the file, because it ends the server.
def test_a_request_under_way_is_finished_before_a_clean_exit(server):
    with server.client() as http:
        rig = Rig(http)
        rig.suggest()
    body = b'{"trial": 1, "cost": 3}'
    head = f"POST {rig.path}/observe HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n"
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE_SECONDS) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 100")
        server.process.terminate()
        wait_until(lambda: "Waiting for connections" in server.log.read_text(), "the shutdown has begun")
        connection.sendall(body)
        assert connection.recv(100).startswith(b"HTTP/1.1 200")
    assert server.process.wait(PATIENCE_SECONDS) == 0
    with closing(open_database(server.database)) as database:
        assert read_session(database, rig.name).observations == 1
