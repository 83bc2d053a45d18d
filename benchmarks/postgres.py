"""A throwaway server from this machine's PostgreSQL, reached through a socket file."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from uuid import uuid4

import psycopg


class PostgresMissing(RuntimeError):
    pass


def find_programs() -> Path:
    """The folder of the server's programs. Debian keeps them off the PATH, in a folder for each version."""
    if on_path := shutil.which("initdb"):
        return Path(on_path).resolve().parent
    if installed := [program.parent for program in Path("/usr/lib/postgresql").glob("*/bin/initdb")]:
        return max(installed, key=lambda folder: float(folder.parent.name))
    raise PostgresMissing("PostgreSQL's server is not installed: there is no initdb on the PATH.")


class Postgres:
    def __init__(self) -> None:
        self.programs = find_programs()
        # The server refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        # On disk, so that a commit has its true cost, and with a path that is short enough for a socket.
        self._folder = Path(tempfile.mkdtemp(prefix="drifttune-pg-", dir="/var/tmp"))
        self._data = self._folder / "data"
        try:
            if self.user:
                shutil.chown(self._folder, self.user)
            self.create_cluster(self._data)
            self.start()
        except BaseException:
            self.close()
            raise

    @property
    def pid(self) -> int:
        return int((self._data / "postmaster.pid").read_text().split()[0])

    def run(self, program: str, data: Path, *arguments: str) -> None:
        """One of the server's programs, on the cluster in `data`."""
        command = [str(self.programs / program), "-D", str(data), *arguments]
        done = subprocess.run(command, user=self.user, cwd=data.parent, capture_output=True, text=True)
        if done.returncode:
            logged = log.read_text() if (log := data.with_suffix(".log")).exists() else ""
            raise RuntimeError(f"{program} failed: {done.stderr}{logged[-2000:]}")

    def create_cluster(self, data: Path) -> None:
        self.run("initdb", data, "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")

    def start_cluster(self, data: Path, options: str) -> None:
        self.run("pg_ctl", data, "-o", options, "-l", str(data.with_suffix(".log")), "start")

    def crash_cluster(self, data: Path) -> None:
        """Stops without a checkpoint, so that the next start must recover from the log."""
        if (data / "postmaster.pid").exists():
            self.run("pg_ctl", data, "-m", "immediate", "stop")

    def start(self) -> None:
        self.start_cluster(self._data, f"-c listen_addresses= -k {self._folder}")

    def crash(self) -> None:
        self.crash_cluster(self._data)

    def new_database(self, options: str = "") -> str:
        name = f"scratch_{uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def close(self) -> None:
        # An orderly stop would first write out every database.
        self.crash()
        shutil.rmtree(self._folder)

    def _url(self, database: str) -> str:
        return f"postgresql://postgres@/{database}?host={self._folder}"
