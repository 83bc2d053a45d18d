from benchmarks.tables._traffic import Step
from benchmarks.tables.load import Load, report


def test_the_fleet_is_sized_from_the_cost_of_a_step():
    def load(workers, steps):
        cpu = {"Server": 0.02 * steps, "Database": 0.001 * steps}
        written = {"log": 6000 * steps, "history": 500 * steps}
        return Load("PostgreSQL", workers, [Step(0.1, "tuning")] * steps, 10, cpu, 400e6, written)

    text = report([load(1, 500), load(2, 800)], sessions=1000)
    assert "| PostgreSQL | 2 | 80 | 1.60× | 100 ms | 100 ms | 400 MB |" in text
    assert "| minute | 1,667 | 56 | 22.4 GB | 3 | 672 | 10.0 MB/s | 72.0 GB |" in text
