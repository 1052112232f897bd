from contextlib import closing

import pytest
import sqlalchemy as sa

from service.store.database import Database
from service.store.datasets import DatasetStore
from service.store.migrate import migrate
from tests.support.processes import wait_until


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path}/own.db"


def test_commits_are_durable_and_foreign_keys_hold(database):
    names = ("journal_mode", "synchronous", "foreign_keys")
    assert [database.first(sa.text(f"PRAGMA {name}"))[0] for name in names] == ["wal", 2, 1]


def test_the_log_is_checkpointed_once_writes_pause(database, tmp_path):
    DatasetStore(database).add(bytes(3_000_000), {})
    wait_until(lambda: (tmp_path / "own.db").stat().st_size > 3_000_000)


def test_closing_leaves_one_complete_file(database_url, tmp_path):
    with closing(Database(database_url)) as database:
        migrate(database)
        DatasetStore(database).add(b"table", {})
    assert [path.name for path in tmp_path.iterdir()] == ["own.db"]
