import pytest
from click.testing import CliRunner

from benchmarks.__main__ import ROOT, main
from benchmarks.report import page_of, rewrite_block
from benchmarks.tables import table_names
from benchmarks.tables.speed import in_one_call, in_two_calls, measure
from plant_sims.pendulum import Pendulum


def test_compares_a_method_on_a_problem(tmp_path):
    result = CliRunner().invoke(main, ["-p", "pendulum-4d", "-m", "fixed", "--seeds", "1", "--runs", tmp_path])
    assert "| pendulum-4d | fixed | 163.2 |" in result.output


def test_a_family_stands_for_its_reported_processes(tmp_path):
    result = CliRunner().invoke(main, ["-p", "pid-tight", "-m", "fixed", "--seeds", "1", "--runs", tmp_path])
    assert result.output.count("| pid-tight/") == 7
    misspelt = CliRunner().invoke(main, ["-p", "pid-tight/balance"])
    assert misspelt.exit_code == 2
    assert "lag-dominant, balanced" in misspelt.output


def test_a_table_without_a_place_in_the_docs_is_refused_before_it_runs(tmp_path):
    result = CliRunner().invoke(main, ["pendulum", "--docs", tmp_path, "--runs", tmp_path])
    assert result.exit_code == 1
    assert "<!-- table: pendulum -->" in result.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("table", table_names())
def test_every_table_has_a_place_in_the_docs(table):
    assert page_of(table, ROOT / "docs").is_file()


def test_rewriting_a_block_keeps_the_rest_of_the_page(tmp_path):
    layout = "# τ\n<!-- table: a -->\n{}\n<!-- end: a -->\ntext\n<!-- table: b -->\nkept\n<!-- end: b -->\n"
    (tmp_path / "page.md").write_text(layout.format("old"), encoding="utf-8")
    rewrite_block(page_of("a", tmp_path), "a", "new")
    assert (tmp_path / "page.md").read_text(encoding="utf-8") == layout.format("new")


@pytest.mark.parametrize("calls", [in_two_calls, in_one_call])
def test_speed_measurement_times_every_tuned_trial_on_both_sides(calls):
    timings = measure([Pendulum(start="paper", trials=33)], calls)
    assert len(timings.over_http) == len(timings.optuna_ask) == 3
    assert timings.peak_memory > 50e6, "a process with torch loaded is larger than this"
