import asyncio

import httpx

from service.app import create_app
from tests.support.api import accepted, definition, refused
from tuner_core import Tuner


def ask(app, method, path, body=None):
    async def send():
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
            return await http.request(method, path, json=body)

    return asyncio.run(send())


def test_a_full_database_asks_for_a_retry_and_recovers(database):
    def allow_pages(count):
        with database.connect() as connection:
            connection.exec_driver_sql(f"PRAGMA max_page_count = {count}")

    app = create_app(database)
    accepted(ask(app, "POST", "/v1/sessions", definition(name="pump")))
    report = {"parameters": {"kp": 4, "ki": 0.3}, "cost": 3, "note": "€" * 2000}
    allow_pages(1)
    refused(response := ask(app, "POST", "/v1/sessions/pump/observe", report), 503, None)
    assert response.headers["retry-after"] == "1"
    allow_pages(10**6)
    assert accepted(ask(app, "POST", "/v1/sessions/pump/observe", report))["trial"] == 1


def test_a_crash_in_the_second_half_of_a_step_stores_nothing_and_reveals_nothing(database, monkeypatch):
    def crash(*_, **__):
        raise RuntimeError("internals")

    app = create_app(database)
    accepted(ask(app, "POST", "/v1/sessions", definition(name="pump")))
    monkeypatch.setattr(Tuner, "suggest", crash)
    response = ask(app, "POST", "/v1/sessions/pump/step", {"parameters": {"kp": 4, "ki": 0.3}, "cost": 3})
    assert "internals" not in refused(response, 500, None)
    assert accepted(ask(app, "GET", "/v1/sessions/pump"))["observations"] == 0
