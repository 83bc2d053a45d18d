import subprocess
import sys

import pytest
from click.testing import CliRunner

from service import cli
from tests.support.server import ROOT


def test_every_option_of_serve_is_also_a_variable(tmp_path, monkeypatch):
    received = {}
    monkeypatch.setattr(cli, "run_server", lambda **options: received.update(options))
    path = tmp_path / "new folder" / "100%.db"
    settings = {"HOST": "::1", "PORT": "9001", "DATABASE": str(path), "WORKERS": "3", "ACCESS_LOG": "1"}
    result = CliRunner().invoke(cli.main, "serve", env={f"DRIFTTUNE_{name}": text for name, text in settings.items()})
    assert result.exit_code == 0, result.output
    assert received == {"host": "::1", "port": 9001, "database_url": str(path), "workers": 3, "access_log": True}
    assert path.is_file()


@pytest.mark.parametrize(
    "location", ["sqlite://", "mysql://me:secret@localhost/x", "://", "{folder}", "{file}", "{file}/x"]
)
def test_an_unusable_database_is_explained(tmp_path, location):
    file = tmp_path / "log.csv"
    file.write_text("kp,cost\n" * 100)
    result = CliRunner().invoke(cli.main, ["migrate", "--database", location.format(folder=tmp_path, file=file)])
    assert result.exit_code == 1
    assert "--database" in result.output and "secret" not in result.output
    assert file.read_text() == "kp,cost\n" * 100


def test_the_command_starts_without_torch():
    code = "import sys, service.cli; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "False"
