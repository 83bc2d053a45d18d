"""PostgreSQL servers and PgBouncer that a test may stop, on TCP ports of loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.server import free_port, is_listening, wait_until

PGBOUNCER = shutil.which("pgbouncer", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


@contextmanager
def scratch_folder(postgres):
    """Not pytest's, which is closed to the server's user."""
    with tempfile.TemporaryDirectory(prefix="drifttune-pg-") as folder:
        if postgres.user:
            shutil.chown(folder, postgres.user)
        yield Path(folder)


class Node:
    """A new primary, or a streaming standby of `primary`. It is not started."""

    def __init__(self, postgres, folder, primary=None):
        self._postgres, self.port = postgres, free_port()
        self._data = folder / str(self.port)
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"postgresql://postgres@{self.address}/postgres"
        if primary:
            postgres.run("pg_basebackup", self._data, "-d", primary.url, "--write-recovery-conf", "-c", "fast", "-N")
        else:
            postgres.create_cluster(self._data)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -c unix_socket_directories= -c fsync=off"
        self._postgres.start_cluster(self._data, options)

    def promote(self):
        self._postgres.run("pg_ctl", self._data, "promote")

    def crash(self):
        self._postgres.crash_cluster(self._data)


@contextmanager
def running_pgbouncer(postgres, node):
    """The URL of a pooler in transaction mode, which hands out its connections to the server in turn."""
    if PGBOUNCER is None:
        pytest.skip("pgbouncer is not installed")
    port = free_port()
    with scratch_folder(postgres) as folder:
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={node.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
        )
        with subprocess.Popen([PGBOUNCER, folder / "pgbouncer.ini"], user=postgres.user) as process:
            try:
                wait_until(lambda: process.poll() is not None or is_listening(port), "pgbouncer listens")
                assert process.poll() is None, "pgbouncer exited"
                yield f"postgresql://postgres@127.0.0.1:{port}/postgres"
            finally:
                process.kill()
