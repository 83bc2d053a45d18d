"""What must hold across workers and many clients."""

import re
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.api import Rig, accepted, bowl
from tests.support.server import Server, wait_until

CLIENTS = 32


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("workers"), "--workers", "2") as server:
        wait_until(lambda: server.log.read_text().count("startup complete") == 2, "both workers run")
        yield server


def in_parallel(server, work):
    def as_client(number):
        with server.client() as http:
            return work(http, number)

    with ThreadPoolExecutor(CLIENTS) as pool:
        return list(pool.map(as_client, range(CLIENTS)))


def test_many_clients_with_a_session_each_all_get_the_same_suggestions(workers):
    runs = in_parallel(workers, lambda http, _: Rig(http).run(3))
    assert all(run == runs[0] for run in runs)


def test_many_clients_on_one_session_store_each_result_once(workers):
    def report(http, number):
        rig = Rig(http, name="shared")
        suggestion = rig.suggest()
        gains = {"kp": 4 + number // 2 / 10, "ki": 0.3}
        return suggestion, rig.observe(parameters=gains, cost=bowl(gains), key=number // 2)["trial"]

    suggestions, numbers = zip(*in_parallel(workers, report), strict=True)
    assert suggestions[0]["trial"] == 1
    assert numbers[::2] == numbers[1::2]
    with workers.client() as http:
        trials = accepted(http.get("/v1/sessions/shared/trials"))["items"]
    assert sorted(trial["sequence"] for trial in trials if trial["sequence"]) == list(range(1, CLIENTS // 2 + 1))
    assert sum(trial["status"] == "open" for trial in trials) <= 1


def test_metrics_add_up_over_the_workers(workers):
    def observations(http, _):
        [count] = re.findall(r"^drifttune_observations_total (.*)", http.get("/metrics").text, re.MULTILINE)
        return float(count)

    in_parallel(workers, lambda http, _: Rig(http).run(1))
    with workers.client() as http:
        stored = sum(session["observations"] for session in accepted(http.get("/v1/sessions"))["items"])
    assert set(in_parallel(workers, observations)) == {stored}


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


# Last in the file, because it ends the shared workers.
def test_workers_do_not_outlive_a_killed_supervisor(workers):
    children = psutil.Process(workers.process.pid).children()
    assert len(children) >= 2
    workers.kill()
    wait_until(lambda: all(map(has_ended, children)), "the workers have stopped by themselves")
