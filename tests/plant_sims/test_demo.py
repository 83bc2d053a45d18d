"""The `plant-sim` command end to end, against a real server process."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from plant_sims.cli import main
from plant_sims.local_service import local_service
from tuner_client import TunerClient, TunerError

COMMAND = [Path(sys.executable).with_name("plant-sim"), "run", "pendulum"]


@pytest.fixture(autouse=True)
def without_the_users_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith("DRIFTTUNE_"):
            monkeypatch.delenv(name)


def regret_and_unstable(label, output):
    regret, unstable = re.search(rf"^  {label} +(\S+) +(\d+) unstable", output, re.MULTILINE).groups()
    return float(regret), int(unstable)


def test_the_demo_beats_never_retuning_and_can_run_again_on_its_database(tmp_path):
    output = subprocess.check_output(COMMAND, cwd=tmp_path, text=True)
    tuned, unstable = regret_and_unstable("drifttune", output)
    fixed, _ = regret_and_unstable("never retuning", output)
    assert 0 < tuned < fixed / 3
    assert unstable == 0
    assert imread(tmp_path / "pendulum.png").std() > 0

    with local_service(f"sqlite:///{tmp_path}/demo.db") as service, TunerClient(service.url) as client:
        options = ["--start", "paper", "--dimensions", "2", "--plot", tmp_path / "again.svg"]
        environment = {"DRIFTTUNE_URL": service.url, "DRIFTTUNE_TRIALS": "33"}
        again = CliRunner().invoke(main, ["run", "pendulum", *options], env=environment)
        assert "summed over 3 trials" in again.output
        assert [session.observations for session in client.sessions()] == [300, 33]


def test_a_plot_that_cannot_be_written_leaves_the_previous_one(server, tmp_path):
    (tmp_path / "pendulum.png").write_text("yesterday's")
    command = ["sh", "-c", 'ulimit -f 16; exec "$@"', "sh", *COMMAND, "--trials", "3", "--url", server.url]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "File too large" in done.stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"pendulum.png": "yesterday's"}


def test_terminating_the_demo_stops_its_service(tmp_path):
    with subprocess.Popen(COMMAND, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        assert any("Tuning" in line for line in demo.stderr)
        [server] = psutil.Process(demo.pid).children()
        demo.terminate()
        demo.communicate(timeout=60)
    assert demo.returncode == 128 + signal.SIGTERM
    assert not server.is_running()


def test_a_service_that_cannot_start_gives_its_reason():
    with pytest.raises(TunerError, match=r"(?s)did not start.*Error"), local_service("nonsense://"):
        pass


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--plot", "no-such-folder/run.png"], "no-such-folder does not exist"),
        (["--plot", "run.docx"], ".png"),
        (["--start", "paper", "--trials", "30"], "trials must exceed the 30"),
        (["--url", "localhost"], "url must look like"),
    ],
)
def test_bad_options_are_refused_with_the_cause(options, cause):
    result = CliRunner().invoke(main, ["run", "pendulum", *options])
    assert result.exit_code != 0
    assert cause in result.output
