import sqlite3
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


def on_disk(folder):
    return b"".join(path.read_bytes() for path in folder.glob("own.db*"))


@pytest.mark.parametrize("size", [200, 40_000_000])
def test_what_is_deleted_leaves_the_disk(database, tmp_path, size):
    store = DatasetStore(database)
    doomed = store.add(b"a secret! " * (size // 10), {"name": "a secret!"})
    kept = store.add(b"kept" * 50_000, {})
    assert b"a secret!" in on_disk(tmp_path)

    store.delete(doomed.id)

    wait_until(lambda: len(left := on_disk(tmp_path)) < 2_000_000 and b"a secret!" not in left)
    assert store.content(kept) == b"kept" * 50_000


def test_a_file_from_before_it_could_shrink_is_converted(database_url, tmp_path):
    with closing(sqlite3.connect(tmp_path / "own.db")) as old:
        old.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE t AS SELECT zeroblob(9000000); DROP TABLE t"
        )
    assert len(on_disk(tmp_path)) > 9_000_000
    with closing(Database(database_url)) as database:
        migrate(database)
        assert database.first(sa.text("PRAGMA auto_vacuum"))[0] == 2
        assert len(on_disk(tmp_path)) < 2_000_000
