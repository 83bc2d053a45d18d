"""Twenty controllers that keep reporting through faults, and remember what was acknowledged."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support.api import GAINS, Rig, accepted, bowl
from tests.support.server import wait_until
from tuner_core import Config, Tuner

PLANTS = 20
_TRIALS_A_BURST = 3


class Plants:
    def __init__(self, connect):
        self.rigs = [Rig(connect()) for _ in range(PLANTS)]
        self.acknowledged = {rig.name: [] for rig in self.rigs}
        self.refusals = []
        self.lost_connections = []
        self._fault_is_over, self._giving_up = threading.Event(), threading.Event()

    def run_through(self, fault):
        """Calls `fault` while every plant is in mid-run, and returns when all their trials are acknowledged."""
        under_way = self._count() + PLANTS // 4
        with ThreadPoolExecutor(PLANTS) as pool:
            bursts = [pool.submit(self._burst, rig) for rig in self.rigs]
            try:
                wait_until(lambda: self._count() >= under_way or any(b.done() for b in bursts), "results come in")
                fault()
                self._fault_is_over.set()
                wait_until(lambda: all(burst.done() for burst in bursts), "every result is acknowledged")
            finally:
                self._giving_up.set()
        self._fault_is_over.clear()
        self._giving_up.clear()
        for burst in bursts:
            burst.result()

    def assert_each_result_counted_once(self):
        """In the history, and in the model: every plant was told what an undisturbed tuner says."""
        tuner, undisturbed, best = Tuner(Config(parameters=GAINS)), [], {}
        for number in range(1, max(map(len, self.acknowledged.values())) + 1):
            gains = tuner.suggest().parameters
            tuner.observe(gains, bowl(gains))
            undisturbed.append((number, gains, bowl(gains)))
            best[number] = vars(tuner.best())
        for rig in self.rigs:
            stored = [(trial["trial"], trial["parameters"], trial["cost"]) for trial in rig.trials()]
            assert stored == self.acknowledged[rig.name] == undisturbed[: len(stored)]
            assert rig.get()["observations"] == len(stored)
            assert rig.get("best") == best[len(stored)]

    def close(self):
        for rig in self.rigs:
            rig.http.close()

    def _count(self):
        return sum(map(len, self.acknowledged.values()))

    def _burst(self, rig):
        fewest = len(self.acknowledged[rig.name]) + _TRIALS_A_BURST
        while len(self.acknowledged[rig.name]) < fewest or not self._fault_is_over.is_set():
            suggestion = self._insist(rig, "suggest")
            number, gains = suggestion["trial"], suggestion["parameters"]
            self._insist(rig, "observe", trial=number, cost=bowl(gains))
            self.acknowledged[rig.name].append((number, gains, bowl(gains)))

    def _insist(self, rig, route, **body):
        while not self._giving_up.is_set():
            try:
                response = rig.post(route, **body)
            except httpx.TransportError as error:
                self.lost_connections.append(error)
            else:
                if response.status_code != 503:
                    return accepted(response)
                assert response.headers["retry-after"] == "1"
                self.refusals.append(response.json()["detail"])
            time.sleep(0.5)
        raise TimeoutError(f"{route} was never acknowledged")
