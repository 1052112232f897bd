"""A release's SQLite fixture as that release would have stored it on PostgreSQL."""

from contextlib import closing

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from service.store.database import Database
from service.store.migrate import migrations_directory


def copy_to_postgresql(file, url):
    """The tables come from the release's own migrations, and the rows from its fixture."""
    source, stored = sa.create_engine(f"sqlite:///{file}"), sa.MetaData()
    stored.reflect(source)
    with source.connect() as old, closing(Database(url)) as database, database.write() as new:
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", str(migrations_directory()))
        command.upgrade(config, old.scalar(sa.text("SELECT version_num FROM alembic_version")))
        for table in stored.sorted_tables:
            if table.name != "alembic_version":
                copy = sa.Table(table.name, sa.MetaData(), autoload_with=new)
                for row in old.execute(table.select()).mappings():
                    new.execute(copy.insert(), {k: v for k, v in row.items() if v is not None})
    source.dispose()
