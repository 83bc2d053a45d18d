import asyncio
import threading

import httpx

from service.app import create_app
from tests.support.api import accepted, definition
from tests.support.server import PATIENCE_SECONDS
from tuner_core import Tuner


def test_a_busy_model_holds_up_neither_the_event_loop_nor_other_sessions(database, monkeypatch):
    entered, released = threading.Event(), threading.Event()
    suggest = Tuner.suggest

    def first_call_hangs(tuner, time=None):
        if not entered.is_set():
            entered.set()
            assert released.wait(PATIENCE_SECONDS)
        return suggest(tuner, time)

    monkeypatch.setattr(Tuner, "suggest", first_call_hangs)

    async def scenario():
        transport = httpx.ASGITransport(create_app(database))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
            for name in ("busy", "other"):
                accepted(await http.post("/v1/sessions", json=definition(name=name)))
            # More requests than there are threads.
            waiting = [asyncio.create_task(http.post("/v1/sessions/busy/suggest")) for _ in range(50)]
            await asyncio.to_thread(entered.wait, PATIENCE_SECONDS)
            accepted(await http.get("/readyz"))
            accepted(await http.get("/v1/sessions/busy"))
            accepted(await http.post("/v1/sessions/other/suggest"))
            assert not any(task.done() for task in waiting)
            released.set()
            assert {accepted(await task)["trial"] for task in waiting} == {1}

    asyncio.run(scenario())
