"""The tuning service as a child process on loopback."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tuner_client import TunerClient, TunerError

HOST = "127.0.0.1"
START_SECONDS, STOP_SECONDS = 180, 15


@dataclass(frozen=True)
class LocalService:
    url: str
    pid: int


@contextmanager
def local_service(database: str) -> Iterator[LocalService]:
    """Serve the database URL on a free port until the block ends."""
    port = _free_port()
    # -P keeps a folder called "service" in the working directory from shadowing ours.
    command = [sys.executable, "-P", "-m", "service", "serve", "--host", HOST, "--port", str(port)]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([*command, "--database", database], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            service = LocalService(f"http://{HOST}:{port}", process.pid)
            if not _becomes_healthy(service.url, process):
                _stop(process)
                log.seek(0)
                raise TunerError(f"the local service did not start:\n{log.read().decode(errors='replace')[-2000:]}")
            yield service
        finally:
            _stop(process)


def _free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def _becomes_healthy(url: str, process: subprocess.Popen[bytes]) -> bool:
    deadline = time.monotonic() + START_SECONDS
    with TunerClient(url, timeout=2) as client:
        while process.poll() is None and time.monotonic() < deadline:
            if client.is_healthy():
                return True
            time.sleep(0.1)
    return False


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
