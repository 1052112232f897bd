"""Fits as workers see them: claimed under a lease, renewed, and ended by their owner only."""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from jackpine.errors import FitAbandoned, JackpineError
from service.limits import error_record
from service.store import blobs
from service.store.database import Database
from service.store.datasets import DatasetStore
from service.store.jobs import Job, drop_prepared, end_without_model
from service.store.models import ModelStore, NewModel
from service.store.schema import jobs, new_id


class LeaseLost(Exception):
    """The job was cancelled, or has passed to another attempt."""


class Leases:
    def __init__(self, database: Database, seconds: float, max_attempts: int) -> None:
        self._database = database
        self._seconds = seconds
        self._max_attempts = max_attempts

    def claim_oldest(self, excluding: Collection[str] = (), *, retries: bool = True) -> Job | None:
        """Take the oldest job that is queued or, with `retries`, whose owner has gone quiet."""
        self._database.check_revision()
        expired = (jobs.c.status == "running") & (jobs.c.lease_expires_at < self._database.now())
        queued = jobs.c.status == "queued"
        free = (queued | expired if retries else queued) & jobs.c.id.not_in(excluding)
        oldest = jobs.select().where(free).order_by(jobs.c.created_at).limit(1)
        # Looking first keeps an idle worker from taking the write lock.
        while self._database.first(oldest):
            with self._database.write() as connection:
                row = connection.execute(oldest.with_for_update(skip_locked=True)).first()
                if row is None:
                    return None
                job = Job(*row)
                lost = job.lost_attempts + (job.status == "running")
                if lost < self._max_attempts:
                    return self._start(connection, job, lost)
                end_without_model(self._database, connection, job, "failed", _abandoned(lost))
        return None

    def _start(self, connection: sa.Connection, job: Job, lost_attempts: int) -> Job:
        now = self._database.now()
        job = job._replace(status="running", attempt=job.attempt + 1, lost_attempts=lost_attempts)
        update = jobs.update().where(jobs.c.id == job.id)
        connection.execute(
            update.values(started_at=now, progress=0, lease_expires_at=now + self._seconds),
            {"status": job.status, "attempt": job.attempt, "lost_attempts": lost_attempts},
        )
        return job

    def forget_finished(self, older_than_seconds: float) -> None:
        """Their idempotency keys go with them. Their models and datasets stay."""
        is_old = jobs.c.finished_at < self._database.now() - older_than_seconds
        if self._database.first(sa.select(jobs.c.id).where(is_old).limit(1)):
            with self._database.write() as connection:
                connection.execute(jobs.delete().where(is_old))

    def table_content(self, job: Job) -> bytes:
        assert job.blob_id
        return bytes(blobs.read(self._database, job.blob_id, f"The table of job {job.id}"))

    def renew(self, job: Job, progress: float) -> None:
        with self._database.write() as connection:
            expiry = self._database.now() + self._seconds
            _update_owned(connection, job, progress=progress, lease_expires_at=expiry)

    def release(self, job: Job) -> None:
        """Put the job back in the queue, without counting the attempt as lost."""
        with self._database.write() as connection:
            _update_owned(connection, job, status="queued", progress=0, lease_expires_at=None)

    def fail(self, job: Job, error: JackpineError) -> None:
        with self._database.write() as connection:
            _update_owned(connection, job, status="failed")
            end_without_model(self._database, connection, job, "failed", error_record(error))

    def succeed(self, job: Job, model: NewModel, dataset_summary: dict[str, Any] | None) -> str:
        """Store the model, the dataset if the table came with the fit, and the job's end, as one.

        The job's row is updated last, so that its heartbeat goes on while the model is written.
        """
        assert job.blob_id
        model_id, dataset_id = new_id(), job.dataset_id or new_id()
        with self._database.write() as connection:
            ModelStore(self._database).insert(connection, model_id, model, dataset_id)
            _update_owned(
                connection,
                job,
                status="succeeded",
                progress=1,
                finished_at=self._database.now(),
                lease_expires_at=None,
                blob_id=None,
                dataset_id=dataset_id,
                model_id=model_id,
            )
            drop_prepared(connection, job)
            if dataset_summary is None:
                blobs.delete_if_unused(connection, job.blob_id)
            else:
                datasets = DatasetStore(self._database)
                datasets.insert(connection, dataset_id, job.blob_id, dataset_summary)
        return model_id


def _update_owned(connection: sa.Connection, job: Job, **values: Any) -> None:
    owned = (jobs.c.id == job.id, jobs.c.attempt == job.attempt, jobs.c.status == "running")
    if connection.execute(jobs.update().where(*owned).values(values)).rowcount == 0:
        raise LeaseLost


def _abandoned(attempts: int) -> dict[str, Any]:
    return FitAbandoned(
        f"The process running this fit died or lost the database on each of {attempts} attempts. "
        "The usual cause is too little memory: ask for fewer trees or a smaller subsample, or "
        "give the server more.",
        limit="max_attempts",
    ).to_record()
