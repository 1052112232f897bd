import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext

from jackpine.errors import Conflict
from service.store import blobs
from service.store import migrate as migration
from service.store.database import Database, DatabaseMoved
from service.store.datasets import DatasetStore
from service.store.leases import Leases
from service.store.records import Filters
from service.store.schema import jobs, metadata, new_id
from tests.support.databases import execute, row_counts


@pytest.fixture
def add_revision(database, tmp_path, monkeypatch):
    def add(*statements):
        directory = shutil.copytree(migration.migrations_directory(), tmp_path / "100% new")
        head = database.first(sa.text("SELECT version_num FROM alembic_version"))[0]
        lines = ["import sqlalchemy as sa", "from alembic import op", "revision = 'next'"]
        lines += [f"down_revision = {head!r}", "def upgrade():", *(f"  {s}" for s in statements)]
        (directory / "versions" / "next.py").write_text("\n".join(lines))
        monkeypatch.setattr(migration, "migrations_directory", lambda: directory)

    return add


def test_migrations_give_the_schema_that_the_code_uses(database):
    with database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_job_queued_under_the_first_schema_keeps_its_table_and_its_key(database_url):
    job = {"id": new_id(), "status": "queued", "options": {"seed": 1}, "idempotency_key": "k"}
    job |= dict.fromkeys(("created_at", "progress", "attempt", "lost_attempts"), 0)
    with closing(Database(database_url)) as database:
        with database.write() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(migration.migrations_directory()))
            command.upgrade(config, "0001")
            job["blob_id"] = blobs.write(connection, [b"table"])
            connection.execute(jobs.insert().values(job))
        migration.migrate(database)
        leases = Leases(database, seconds=20, max_attempts=3)
        claimed = leases.claim_oldest()
        assert (claimed.id, claimed.options, claimed.prepared_id) == (job["id"], {"seed": 1}, None)
        assert leases.table_content(claimed) == b"table"
        with pytest.raises(sa.exc.IntegrityError):
            execute(database, jobs.insert().values(job | {"id": new_id()}))


def test_datasets_from_before_the_filters_are_found_by_name(database_url):
    names = ["flats.csv", "é\0😀\\", None]
    old = sa.table(
        "datasets", *map(sa.column, ("id", "created_at", "blob_id")), sa.column("summary", sa.JSON)
    )
    with closing(Database(database_url)) as database:
        with database.write() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(migration.migrations_directory()))
            command.upgrade(config, "0002")
            for name in names:
                row = {"id": new_id(), "created_at": 0, "summary": {"name": name}}
                connection.execute(old.insert(), row | {"blob_id": blobs.write(connection, [b"t"])})
        migration.migrate(database)
        for name in names[:2]:
            (found,) = DatasetStore(database).page(10, 0, Filters(name)).items
            assert found.summary["name"] == found.name == name


def test_many_can_migrate_one_empty_database_at_once(database_url):
    def migrate_and_write(_):
        with closing(Database(database_url)) as database:
            migration.migrate(database)
            DatasetStore(database).add(b"table", {})

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(migrate_and_write, range(6)))
    with closing(Database(database_url)) as database:
        assert row_counts(database)["datasets"] == 6


def test_rewriting_a_parent_table_keeps_its_children(database, add_revision):
    store = DatasetStore(database)
    record = store.add(b"table", {})
    recreate = "always" if database.is_sqlite else "auto"
    add_revision(
        f"with op.batch_alter_table('blobs', recreate={recreate!r}) as table:",
        "  table.add_column(sa.Column('extra', sa.Integer))",
    )
    migration.migrate(database)
    assert database.read(sa.text("SELECT extra FROM blobs")) == [(None,)]
    assert store.content(record) == b"table"
    store.delete(record.id)
    assert row_counts(database) == {}  # so the cascade works again


def test_a_failed_migration_changes_nothing(database, add_revision):
    add_revision("op.drop_table('jobs')", "1 / 0")
    with pytest.raises(ZeroDivisionError):
        migration.migrate(database)
    assert sa.inspect(database.engine).has_table("jobs")


def test_a_database_from_a_later_release_is_refused(database):
    execute(database, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Conflict, match=r"9999.*Upgrade"):
        migration.migrate(database)


def test_a_migration_waits_for_a_write_and_stops_the_next(database, database_url, add_revision):
    add_revision("pass")
    with closing(Database(database_url)) as later, ThreadPoolExecutor(1) as pool:
        with database.write():
            migrating = pool.submit(migration.migrate, later)
            assert not wait([migrating], 0.3).done
        migrating.result()
    with pytest.raises(DatabaseMoved, match="to next"), database.write():
        pass
