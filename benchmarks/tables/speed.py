"""A trial over HTTP against one `ask` of Optuna's GPSampler, taking turns so that both meet the same load."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import optuna
import psutil
from optuna.samplers import GPSampler
from tqdm import tqdm

from benchmarks.bench import Bench
from benchmarks.methods.optuna_study import OptunaStudy
from benchmarks.problems import make_plant
from benchmarks.report import hardware, markdown_table
from plant_sims.local_service import local_service
from plant_sims.plant import Plant
from plant_sims.tuning import open_session, result_of
from tuner_client import Session, TunerClient


@dataclass
class Timings:
    """Seconds for each trial, and the server's peak resident memory in bytes."""

    over_http: list[float] = field(default_factory=list)
    optuna_ask: list[float] = field(default_factory=list)
    peak_memory: int = 0


def folder_on_disk() -> tempfile.TemporaryDirectory[str]:
    """Not in the system's temporary folder, which may be in memory and make commits free."""
    return tempfile.TemporaryDirectory(prefix=".speed-", dir=Path(__file__).parent.parent)


def timed_step(session: Session, plant: Plant, t: int) -> float:
    """Seconds to suggest and observe one trial, without its simulation."""
    started = time.perf_counter()
    suggestion = session.suggest()
    suggesting = time.perf_counter() - started
    result = result_of(plant.run(t, suggestion.parameters))
    started = time.perf_counter()
    session.observe(suggestion.trial, **result)
    return suggesting + time.perf_counter() - started


def measure(plants: list[Plant]) -> Timings:
    timings = Timings()
    with (
        folder_on_disk() as folder,
        local_service(f"sqlite:///{folder}/speed.db") as service,
        TunerClient(service.url) as client,
    ):
        for index, plant in enumerate(plants):
            session = open_session(client, f"speed-{index}", plant)
            study = OptunaStudy(plant, plant.earlier_episodes(), GPSampler)
            for t in tqdm(plant.tuned_trials, unit="trial", mininterval=1):
                timings.over_http.append(timed_step(session, plant, t))

                started = time.perf_counter()
                gains = study.ask()
                timings.optuna_ask.append(time.perf_counter() - started)
                study.tell(plant.run(t, gains))
            timings.peak_memory = max(timings.peak_memory, peak_memory(service.pid))
    return timings


def peak_memory(pid: int) -> int:
    """Bytes, summed over a process and its children. Only Linux records the peak; elsewhere it is today's size."""
    parent = psutil.Process(pid)
    total = 0
    for process in (parent, *parent.children(recursive=True)):
        if psutil.LINUX:
            status = Path(f"/proc/{process.pid}/status").read_text()
            total += 1024 * int(status.partition("VmHWM:")[2].split()[0])
        else:
            total += process.memory_info().rss
    return total


def build(bench: Bench) -> str:
    bench.require_running()
    timings = measure([make_plant("pendulum-4d", seed) for seed in bench.seed_range(1)])
    ours, theirs = (1000 * np.percentile(times, [50, 99]) for times in (timings.over_http, timings.optuna_ask))
    rows = [
        ["drifttune: suggest plus observe over HTTP, on SQLite", *(f"{ms:.1f} ms" for ms in ours)],
        [f"Optuna {optuna.__version__} GPSampler: one `ask`, in process", *(f"{ms:.1f} ms" for ms in theirs)],
    ]
    return (
        f"{markdown_table(['4D pendulum, paper start', 'Median', '99th percentile'], rows)}\n\n"
        f"Optuna's median is {theirs[0] / ours[0]:.1f} times ours, over {len(timings.over_http)} trials each, "
        f"and {theirs[0] / ours[1]:.1f} times our 99th percentile, which includes the refits. "
        f"The server's memory peaked at {timings.peak_memory / 1e6:.0f} MB. Measured on {hardware()}."
    )
