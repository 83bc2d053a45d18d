"""A fleet of plants that cost almost nothing to simulate, so that the service gets the cores."""

import json
import random
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from itertools import cycle
from typing import Any
from urllib.parse import urlsplit

from service.schemas.sessions import SessionDefinition
from service.storage.database import open_database
from service.storage.queries import insert_session
from service.storage.records import SessionRecord
from service.storage.tokens import Grant, issue_token
from service.storage.upgrade import upgrade_schema
from tuner_core import Config, Tuner

CLIENTS = 8
_CONFIG: dict[str, Any] = {
    "parameters": [{"name": name, "low": 0, "high": 10, "start": 4} for name in ("k1", "k2", "k3", "k4")],
    "constraints": [{"name": "peak", "max": 8}],
}
# A connection stays with the worker that accepted it, so new ones let the load even out.
_STEPS_A_CONNECTION = 5


@dataclass
class Loop:
    name: str
    token: str
    age: int
    noise: random.Random


@dataclass(frozen=True)
class Step:
    seconds: float
    mode: str


def episode(gains: dict[str, float], age: int, noise: random.Random) -> dict[str, Any]:
    """A noisy bowl whose optimum drifts."""
    cost = 10 + sum(0.2 * (gain - 5 - 0.003 * age) ** 2 for gain in gains.values())
    return {"cost": noise.gauss(cost, 0.05), "metrics": {"peak": noise.gauss(gains["k1"], 0.02)}}


def warmed_tuner(seed: int, trials: int) -> Tuner:
    tuner, noise = Tuner(Config(**_CONFIG, seed=seed)), random.Random(seed)
    for age in range(trials):
        gains = tuner.suggest().parameters
        tuner.observe(gains, **episode(gains, age, noise))
    return tuner


def populate(location: str, tuners: dict[int, Tuner], count: int) -> list[Loop]:
    """Sessions that continue from the tuners, which are keyed by their age. Each has its own token."""
    loops, now = [], time.time()
    with closing(open_database(location)) as database:
        upgrade_schema(database)
        for number, (age, tuner) in zip(range(count), cycle(tuners.items())):
            name = f"loop-{number}"
            session = SessionRecord(
                name=name,
                created_at=now,
                updated_at=now,
                definition=SessionDefinition(name=name, **dict(tuner.config)).model_dump_json(),
                config=tuner.config.model_dump_json(),
                state=tuner.dump_state(),
            )
            insert_session(database, session)
            loops.append(Loop(name, issue_token(database, Grant(name, "plant", name)), age, random.Random(number)))
    return loops


def drive(url: str, loops: Sequence[Loop], seconds: float) -> list[Step]:
    """Each client goes round its share of the loops without a pause. A refused request ends the benchmark."""
    deadline = time.perf_counter() + seconds

    def client(share: Sequence[Loop]) -> list[Step]:
        steps: list[Step] = []
        with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
            for loop in cycle(share):
                steps.append(_step(connection, loop))
                if time.perf_counter() > deadline:
                    break
                if len(steps) % _STEPS_A_CONNECTION == 0:
                    connection.close()
        return steps

    with ThreadPoolExecutor(CLIENTS) as pool:
        shares = [loops[first::CLIENTS] for first in range(CLIENTS)]
        return [step for steps in pool.map(client, shares) for step in steps]


def _step(connection: HTTPConnection, loop: Loop) -> Step:
    started = time.perf_counter()
    suggestion = _post(connection, loop, "suggest", {})
    result = episode(suggestion["parameters"], loop.age, loop.noise)
    _post(connection, loop, "observe", result | {"trial": suggestion["trial"]})
    loop.age += 1
    return Step(time.perf_counter() - started, suggestion["mode"])


def _post(connection: HTTPConnection, loop: Loop, route: str, body: dict[str, Any]) -> Any:
    headers = {"Authorization": f"Bearer {loop.token}"}
    connection.request("POST", f"/v1/sessions/{loop.name}/{route}", json.dumps(body).encode(), headers)
    response = connection.getresponse()
    if response.status != 200:
        raise RuntimeError(f"{route} was refused: {response.read()!r}")
    return json.load(response)
