"""Puts routes, middleware and error handling together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from service.routes import advice, dashboard, health, history, sessions, transfer, trials
from service.storage.database import Database
from service.web.dispatcher import Dispatcher
from service.web.origin import SameOriginOnly
from service.web.problems import PROBLEM_RESPONSES, report_errors_as_problems


def create_app(database: Database) -> FastAPI:
    """The service on a database whose schema is up to date. The app closes the database when it stops."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        app.state.dispatcher.close()

    app = FastAPI(
        title="drifttune",
        summary="Ask for gains, run one episode, report its cost.",
        version=version("drifttune"),
        lifespan=lifespan,
        responses=PROBLEM_RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        redoc_url=None,
    )
    app.state.dispatcher = Dispatcher(database)
    for routes in (trials, advice, sessions, history, transfer, health, dashboard):
        app.include_router(routes.router)
    app.add_middleware(SameOriginOnly)
    report_errors_as_problems(app)
    return app
