import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from service.cli import main
from service.settings import Settings

DOCUMENT = Path(__file__).parents[1] / "docs" / "settings.md"


def test_the_document_lists_every_setting_with_its_default():
    documented = dict(re.findall(r"^\| `JACKPINE_(\w+)` \| (.*?) \|", DOCUMENT.read_text(), re.M))
    assert set(documented) == {name.upper() for name in Settings.model_fields}
    for name, field in Settings.model_fields.items():
        if type(field.default) is int:
            assert documented[name.upper()].split()[0] == str(field.default), name


def test_settings_and_limits_come_from_the_environment(monkeypatch):
    values = {"API_KEYS": " one, 2 ,", "MAX_ROWS": "7", "THREADS": "", "LOG_LEVEL": "DEBUG"}
    for name, value in values.items():
        monkeypatch.setenv(f"JACKPINE_{name}", value)
    settings = Settings()
    assert (settings.api_keys, settings.max_rows, settings.log_level) == (["one", "2"], 7, "debug")
    assert settings.threads >= 1


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_plain_postgresql_urls_use_the_shipped_driver(scheme):
    settings = Settings(database_url=f"{scheme}://me:hunter2@db/x", api_keys=["sesame"])
    assert settings.database_url == "postgresql+psycopg://me:hunter2@db/x"
    assert "hunter2" not in repr(settings) and "sesame" not in repr(settings)


@pytest.mark.parametrize(
    "values",
    [
        {"database_url": "mysql://me:hunter2@db/x"},
        {"database_url": "postgresql://me:hunter2@db:port/x"},
        {"database_url": "sqlite://"},
        {"database_url": "sqlite://relative.db"},
        {"database_url": "sqlite:///:memory:"},
        {"api_keys": "hunter2é"},
    ],
)
def test_unusable_values_are_refused_without_being_shown(values):
    with pytest.raises(ValidationError) as refusal:
        Settings(**values)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("text", ["one,2", "one,2\n", "one\n2\n", "\ufeffone\r\n\r\n2\r\n"])
@pytest.mark.parametrize("name", ["api_keys", "query_keys"])
def test_keys_come_from_a_file(name, text, tmp_path, monkeypatch):
    (tmp_path / "keys").write_bytes(text.encode())
    monkeypatch.setenv(f"JACKPINE_{name.upper()}_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv(f"JACKPINE_{name.upper()}", "")
    assert getattr(Settings(), name) == ["one", "2"]


def test_the_database_s_address_comes_from_a_file(tmp_path):
    (tmp_path / "url").write_text("postgres://me:a,b@db/x\n")
    settings = Settings(database_url_file=tmp_path / "url")
    assert settings.database_url == "postgresql+psycopg://me:a,b@db/x"


@pytest.mark.parametrize("name", ["API_KEYS", "QUERY_KEYS", "DATABASE_URL"])
@pytest.mark.parametrize(
    ("content", "also", "cause"),
    [
        (None, "", "cannot read the file: No such file"),
        (b"", "", "is empty"),
        (b" ,\r\n", "", "is empty"),
        ("hunter2".encode("utf-16"), "", "not UTF-8"),
        (b"hunter2", "hunter2", "are both set"),
    ],
)
def test_a_secret_s_file_that_cannot_be_used_stops_the_start(
    name, content, also, cause, tmp_path, monkeypatch, capsys
):
    file = tmp_path / "hunter2"
    if content is not None:
        file.write_bytes(content)
    monkeypatch.setenv(f"JACKPINE_{name}_FILE", str(file))
    monkeypatch.setenv(f"JACKPINE_{name}", also)
    monkeypatch.setattr("service.commands.serve.prepare_database", pytest.fail)
    assert main(["serve"]) == 1
    said = capsys.readouterr().err
    assert f"JACKPINE_{name}_FILE" in said and cause in said
    assert "hunter2" not in said
