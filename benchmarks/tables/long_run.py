"""Whether a session slows down or grows with age. A young and an old one take turns, each on its own server."""

import statistics
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from tqdm import trange

from benchmarks.bench import Bench
from benchmarks.report import hardware, markdown_table
from benchmarks.tables.speed import folder_on_disk, peak_memory, timed_step
from plant_sims.local_service import local_service
from plant_sims.pendulum import Pendulum
from plant_sims.tuning import open_session
from tuner_client import TunerClient

AGES, TIMED_TRIALS, WARM_UP_TRIALS = (300, 10_000), 200, 12
# Whole cycles of refits, so that both ages meet as many of these slower steps.
RESTARTS = 24


@dataclass
class AgedSession:
    """Seconds for each step, and the server's peak resident memory in bytes."""

    database: str
    plant: Pendulum
    t: int = 0
    steps: list[float] = field(default_factory=list)
    first_steps: list[float] = field(default_factory=list)
    memory: int = 0

    @contextmanager
    def served(self) -> Iterator[tuple[TunerClient, int]]:
        with local_service(self.database) as service, TunerClient(service.url) as client:
            yield client, service.pid

    def step(self, client: TunerClient) -> float:
        self.t += 1
        return timed_step(client.session("aged"), self.plant, self.t - 1)


def measure(ages: tuple[int, ...], timed_trials: int, restarts: int, seed: int) -> list[AgedSession]:
    plant = Pendulum(seed=seed, trials=max(ages) + timed_trials + restarts)
    with folder_on_disk() as folder:
        sessions = [AgedSession(f"sqlite:///{folder}/{age}.db", plant) for age in ages]
        with ExitStack() as stack:
            servers = [stack.enter_context(session.served()) for session in sessions]
            for session, (client, _), age in zip(sessions, servers, ages, strict=True):
                open_session(client, "aged", plant)
                for _ in trange(age, unit="trial", mininterval=1):
                    session.step(client)
            for _ in range(timed_trials):
                for session, (client, pid) in zip(sessions, servers, strict=True):
                    session.steps.append(session.step(client))
                    session.memory = peak_memory(pid)
        for restart in range(restarts):
            for session in sessions:
                with session.served() as (client, _):
                    # Another session pays for the imports that the first fit sets off.
                    other = open_session(client, f"warm-up-{restart}", plant)
                    for t in range(WARM_UP_TRIALS):
                        timed_step(other, plant, t)
                    session.first_steps.append(session.step(client))
    return sessions


def render(ages: tuple[int, ...], sessions: list[AgedSession]) -> str:
    figures = {
        "Median step, ms": [1000 * statistics.median(session.steps) for session in sessions],
        "Mean step, ms": [1000 * statistics.fmean(session.steps) for session in sessions],
        "First step after a restart, ms": [1000 * statistics.median(session.first_steps) for session in sessions],
        "Server's peak memory, MB": [session.memory / 1e6 for session in sessions],
    }
    rows = [[label, f"{young:.1f}", f"{old:.1f}", f"{old / young:.2f}"] for label, (young, old) in figures.items()]
    return (
        f"{markdown_table(['4D pendulum', *(f'From trial {age:,}' for age in ages), 'Ratio'], rows)}\n\n"
        f"Over {len(sessions[0].steps)} steps, and the median of {len(sessions[0].first_steps)} restarts. "
        f"Measured on {hardware()}."
    )


def build(bench: Bench) -> str:
    bench.require_running()
    return render(AGES, measure(AGES, TIMED_TRIALS, RESTARTS, bench.first_seed))
