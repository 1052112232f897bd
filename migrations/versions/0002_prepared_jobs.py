"""A queued job carries its typed columns, as a second blob."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    with op.batch_alter_table("jobs") as jobs:
        jobs.add_column(sa.Column("prepared_id", sa.String(32)))
        jobs.create_foreign_key("fk_jobs_prepared_id", "blobs", ["prepared_id"], ["id"])
        jobs.create_index("ix_jobs_prepared_id", ["prepared_id"])
