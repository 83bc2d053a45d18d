"""Runs the app in one or more worker processes."""

import gc
import multiprocessing
import os
import signal
import threading
from multiprocessing.process import BaseProcess

import uvicorn
from starlette.types import ASGIApp

from service.storage.database import open_database

_DATABASE_VARIABLE = "DRIFTTUNE_DATABASE"


def run_server(*, host: str, port: int, database_url: str, workers: int, access_log: bool) -> None:
    # Workers are fresh interpreters, which only the environment reaches.
    os.environ[_DATABASE_VARIABLE] = database_url
    uvicorn.run(
        f"{__name__}:{start_worker.__name__}",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        access_log=access_log,
        # A controller is silent while its episode runs, and should find its connection still open.
        timeout_keep_alive=75,
        # Loading torch on a busy machine can stall a worker for longer than the default.
        timeout_worker_healthcheck=60,
    )


def start_worker() -> ASGIApp:
    # Imported here so that the supervising process never loads torch.
    from service.app import create_app
    from tuner_core import use_one_thread

    use_one_thread()
    if supervisor := multiprocessing.parent_process():
        threading.Thread(target=_stop_after, args=(supervisor,), daemon=True).start()
    app = create_app(open_database(os.environ[_DATABASE_VARIABLE]))
    # Otherwise every full collection walks all of torch's objects, in the middle of some request.
    gc.freeze()
    return app


def _stop_after(supervisor: BaseProcess) -> None:
    """A worker that outlived a killed supervisor would keep the port from its successor."""
    supervisor.join()
    signal.raise_signal(signal.SIGTERM)
