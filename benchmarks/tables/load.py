"""A thousand warm sessions under full load, and the size of a large fleet that follows from it."""

import math
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.bench import Bench
from benchmarks.postgres import Postgres, find_programs
from benchmarks.report import hardware, markdown_table
from benchmarks.tables._traffic import CLIENTS, Step, drive, populate, warmed_tuner
from benchmarks.tables.speed import peak_memory
from plant_sims.local_service import local_service
from service.storage.base import MAX_CONNECTIONS
from service.storage.database import open_database
from tuner_core import Tuner

SESSIONS, SECONDS = 1000, 35
# Each fills the model's memory. They differ, so that the sessions do not all refit in the same round.
AGES = (130, 131, 132)
FLEET, UTILISATION = 100_000, 0.6


@dataclass(frozen=True)
class Load:
    """`cpu` is in seconds, by who used it. `written` is in bytes, and known for PostgreSQL only."""

    engine: str
    workers: int
    steps: list[Step]
    seconds: float
    cpu: dict[str, float]
    worker_memory: int
    written: dict[str, float]

    @property
    def rate(self) -> float:
        return len(self.steps) / self.seconds


@contextmanager
def _new_database(engine: str) -> Iterator[tuple[str, int | None]]:
    """Its location, and the process that serves it."""
    if engine == "SQLite":
        # Not the system's temporary folder, which may be in memory and make commits free.
        with tempfile.TemporaryDirectory(prefix=".load-", dir=Path(__file__).parent.parent) as folder:
            yield f"sqlite:///{folder}/load.db", None
    else:
        with closing(Postgres()) as postgres:
            yield postgres.new_database(), postgres.pid


def _cpu_seconds(pid: int | None) -> float:
    """Of a process and its children, living or ended."""
    total = 0.0
    for process in [] if pid is None else [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def _cpu_so_far(server: int, database: int | None) -> dict[str, float]:
    machine = psutil.cpu_times()
    return {
        "Server": _cpu_seconds(server),
        "Database": _cpu_seconds(database),
        "Generator": time.process_time(),
        "Idle": machine.idle + getattr(machine, "iowait", 0),
    }


def _written_so_far(location: str) -> dict[str, float]:
    if location.startswith("sqlite"):
        return {}
    query = "SELECT pg_current_wal_lsn() - '0/0' AS log, pg_total_relation_size('trials') AS history"
    with closing(open_database(location)) as database, database.connect() as connection:
        return {name: float(size) for name, size in connection.exec_driver_sql(query).mappings().one().items()}


def _wait_until_idle(pid: int) -> None:
    """The service answers as soon as its first worker has loaded, but the others must have too."""
    before = -math.inf
    while (now := _cpu_seconds(pid)) - before > 0.05:
        before = now
        time.sleep(0.5)


def _growth(before: dict[str, float], after: dict[str, float]) -> dict[str, float]:
    return {name: after[name] - before[name] for name in before}


def measure(engine: str, workers: int, tuners: dict[int, Tuner], sessions: int, seconds: float) -> Load:
    with _new_database(engine) as (location, database), patch.dict(os.environ, DRIFTTUNE_WORKERS=str(workers)):
        loops = populate(location, tuners, sessions)
        with local_service(location) as service:
            _wait_until_idle(service.pid)
            drive(service.url, loops[::-1], seconds / 20)
            written, cpu, started = _written_so_far(location), _cpu_so_far(service.pid, database), time.perf_counter()
            steps = drive(service.url, loops, seconds)
            elapsed, cpu = time.perf_counter() - started, _growth(cpu, _cpu_so_far(service.pid, database))
            processes = psutil.Process(service.pid).children() if workers > 1 else [psutil.Process(service.pid)]
            memory = max(peak_memory(process.pid) for process in processes)
            return Load(engine, workers, steps, elapsed, cpu, memory, _growth(written, _written_so_far(location)))


def _measured(loads: list[Load]) -> str:
    header = ["Database", "Workers", "Steps a second", "Against one worker", "p50", "p99", "Memory a worker"]
    alone = {load.engine: load.rate for load in loads if load.workers == 1}
    rows = [
        [
            *(load.engine, load.workers, f"{load.rate:.0f}", f"{load.rate / alone[load.engine]:.2f}×"),
            *(f"{1000 * value:.0f} ms" for value in np.percentile([step.seconds for step in load.steps], [50, 99])),
            f"{load.worker_memory / 1e6:.0f} MB",
            *(f"{used / load.seconds / (os.cpu_count() or 1):.0%}" for used in load.cpu.values()),
        ]
        for load in loads
    ]
    return markdown_table([*header, *loads[0].cpu], rows)


def _sized(load: Load) -> str:
    per_step = {name: amount / len(load.steps) for name, amount in (load.cpu | load.written).items()}
    rows = []
    for period, seconds in (("minute", 60), ("10 minutes", 600), ("hour", 3600)):
        rate = FLEET / seconds
        workers = math.ceil(rate * per_step["Server"] / UTILISATION)
        rows.append(
            [
                *(period, f"{rate:,.0f}", workers, f"{workers * load.worker_memory / 1e9:.1f} GB"),
                math.ceil(rate * per_step["Database"] / UTILISATION),
                workers * MAX_CONNECTIONS,
                f"{rate * per_step['log'] / 1e6:.1f} MB/s",
                f"{rate * per_step['history'] * 86_400 / 1e9:.1f} GB",
            ]
        )
    header = ["A trial every", "Steps a second", "Workers", "Their memory", "Database cores", "Most connections"]
    return (
        f"On PostgreSQL a step took {1000 * per_step['Server']:.1f} ms of a worker's CPU and "
        f"{1000 * per_step['Database']:.1f} ms of the database's. Scaled on paper to {FLEET:,} such sessions, with one "
        f"core a worker and every core {UTILISATION:.0%} busy:\n\n"
        + markdown_table([*header, "Write-ahead log", "History a day"], rows)
    )


def report(loads: list[Load], sessions: int) -> str:
    """The fleet is sized from the last load."""
    modes = [step.mode for load in loads for step in load.steps]
    return (
        f"{_measured(loads)}\n\n"
        f"{sessions:,} sessions and {CLIENTS} clients, for {loads[0].seconds:.0f} s a row. Of {len(modes):,} "
        f"suggestions, {modes.count('tuning') / len(modes):.1%} had the mode `tuning`. The last four columns are "
        f"shares of the whole machine: {hardware()}.\n\n{_sized(loads[-1])}"
    )


def build(bench: Bench) -> str:
    find_programs()  # Fail before the minutes that SQLite's rows take.
    tuners = {age: warmed_tuner(seed, age) for seed, age in enumerate(AGES, bench.first_seed)}
    setups = [(engine, workers) for engine in ("SQLite", "PostgreSQL") for workers in (1, 2)]
    return report([measure(*setup, tuners, SESSIONS, SECONDS) for setup in setups], SESSIONS)
