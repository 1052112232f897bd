import subprocess
import sys

import pytest

from service.cli import main
from tests.support.processes import Process


@pytest.fixture(autouse=True)
def leave_logging_alone(monkeypatch, tmp_path):
    monkeypatch.setattr("service.commands.startup.configure_logging", lambda level: None)
    monkeypatch.chdir(tmp_path)


def test_migrate_makes_the_default_database_and_replicas_may_race(tmp_path):
    with Process(tmp_path, "migrate") as one, Process(tmp_path, "migrate") as two:
        assert (one.wait(), two.wait()) == (0, 0), one.output() + two.output()
    assert (tmp_path / "jackpine.db").exists()


@pytest.mark.parametrize(
    ("variables", "status"),
    [({}, 1), ({"API_KEYS": ","}, 1), ({"API_KEYS": "k"}, 0), ({"ALLOW_UNAUTHENTICATED": "1"}, 0)],
)
def test_listening_beyond_loopback_needs_keys_or_a_setting(monkeypatch, capsys, variables, status):
    monkeypatch.setattr("service.commands.serve._Server.run", lambda self: None)
    monkeypatch.setattr("service.commands.serve.signal.signal", lambda *_: None)
    monkeypatch.setattr("service.commands.serve.sys.setswitchinterval", lambda _: None)
    for name, value in variables.items():
        monkeypatch.setenv(f"JACKPINE_{name}", value)
    assert main(["serve", "--host", "0.0.0.0"]) == status
    assert ("JACKPINE_API_KEYS" in capsys.readouterr().err) == bool(status)


@pytest.mark.parametrize(
    ("name", "value"), [("THREADS", "many"), ("DATABASE_URL", "sqlite:///no/such/folder/x.db")]
)
def test_a_bad_setting_is_named(monkeypatch, capsys, name, value):
    monkeypatch.setenv(f"JACKPINE_{name}", value)
    assert main(["migrate"]) == 1
    assert f"JACKPINE_{name}" in capsys.readouterr().err


def test_the_command_line_loads_no_heavy_library():
    check = "import sys, service.cli; print({'numpy', 'fastapi', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"
