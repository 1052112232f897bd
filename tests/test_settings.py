import re
from pathlib import Path

import pytest
from pydantic import ValidationError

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
