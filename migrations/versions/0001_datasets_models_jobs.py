"""Datasets, models, jobs and the chunked blobs that they refer to."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.String(32)


def upgrade() -> None:
    _create_blobs()
    _create_record_table(
        "datasets",
        sa.Column("blob_id", ID, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
    )
    _create_record_table(
        "models",
        sa.Column("name", sa.Text),
        sa.Column("dataset_id", ID, nullable=False),
        sa.Column("blob_id", ID, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
    )
    op.create_index("ix_models_name", "models", ["name"])
    _create_record_table(
        "jobs",
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("lost_attempts", sa.Integer, nullable=False),
        sa.Column("lease_expires_at", sa.Double),
        sa.Column("idempotency_key", sa.String(64)),
        sa.Column("fingerprint", sa.String(64)),
        sa.Column("request_id", sa.Text),
        sa.Column("blob_id", ID),
        sa.Column("dataset_id", ID),
        sa.Column("model_id", ID),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("error", sa.JSON),
        sa.UniqueConstraint("idempotency_key", name="uq_jobs_idempotency_key"),
    )
    op.create_index("ix_jobs_status", "jobs", ["status"])


def _create_blobs() -> None:
    op.create_table(
        "blobs",
        sa.Column("id", ID, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_blobs"),
    )
    op.create_table(
        "chunks",
        sa.Column("blob_id", ID, nullable=False),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("crc32", sa.BigInteger, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("blob_id", "start", name="pk_chunks"),
        sa.ForeignKeyConstraint(
            ["blob_id"], ["blobs.id"], name="fk_chunks_blob_id", ondelete="CASCADE"
        ),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Compressing a forest takes longer than growing it.
        op.execute("ALTER TABLE chunks ALTER COLUMN content SET STORAGE EXTERNAL")


def _create_record_table(name: str, *items: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        *items,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["blob_id"], ["blobs.id"], name=f"fk_{name}_blob_id"),
    )
    op.create_index(f"ix_{name}_created_at", name, ["created_at"])
    op.create_index(f"ix_{name}_blob_id", name, ["blob_id"])
