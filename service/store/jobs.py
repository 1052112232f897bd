"""Fits as their submitters see them: added, looked up and cancelled."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from jackpine.errors import Busy, Conflict
from service.store import blobs, records
from service.store.database import Database
from service.store.datasets import DatasetRecord
from service.store.records import Page
from service.store.schema import datasets, jobs

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")

_WITH_ID = jobs.select().where(jobs.c.id == sa.bindparam("job_id"))
_COUNT_QUEUED = sa.select(sa.func.count()).where(jobs.c.status == "queued")


class Job(NamedTuple):
    id: str
    created_at: float
    started_at: float | None
    finished_at: float | None
    status: Status
    progress: float
    attempt: int
    lost_attempts: int
    lease_expires_at: float | None
    idempotency_key: str | None
    fingerprint: str | None
    request_id: str | None
    blob_id: str | None
    dataset_id: str | None
    model_id: str | None
    options: dict[str, Any]
    error: dict[str, Any] | None
    prepared_id: str | None


class Idempotency(NamedTuple):
    """Digests of the client's key and of the request that it came with."""

    key: str
    fingerprint: str
    # As 0.1.0 computed it, from the stored form of the table.
    former_fingerprint: Callable[[], str] | None = None

    def matches(self, stored: str) -> bool:
        former = self.former_fingerprint
        return stored == self.fingerprint or (former is not None and stored == former())


class NewJob(NamedTuple):
    id: str
    # A serialised table, or a stored one.
    source: bytes | DatasetRecord
    options: dict[str, Any]
    idempotency: Idempotency | None = None
    request_id: str | None = None


class JobStore:
    def __init__(self, database: Database, max_queued: int) -> None:
        self._database = database
        self._max_queued = max_queued

    def add(self, new: NewJob, lease_seconds: float | None = None) -> Job:
        """Queue the job or, given a lease, add it as already claimed, which saves a commit.

        If its idempotency key is taken, the job returned is the earlier one.
        """
        try:
            with self._database.write() as connection:
                if lease_seconds is None:
                    self._check_room(connection)
                values = _hold_table(connection, new.source) | self._initial(new, lease_seconds)
                connection.execute(jobs.insert().values(values))
                return Job(*connection.execute(_WITH_ID, {"job_id": new.id}).one())
        except (sa.exc.IntegrityError, Busy):
            # A retry may have overtaken the request that it repeats.
            if new.idempotency and (earlier := self.find(new.idempotency)):
                return earlier
            raise

    def _initial(self, new: NewJob, lease_seconds: float | None) -> dict[str, Any]:
        now = self._database.now()
        values: dict[str, Any] = {
            "id": new.id,
            "options": new.options,
            "request_id": new.request_id,
        }
        values |= {"created_at": now, "progress": 0, "lost_attempts": 0}
        if new.idempotency:
            values["idempotency_key"], values["fingerprint"], _ = new.idempotency
        if lease_seconds is None:
            return values | {"status": "queued", "attempt": 0}
        lease = {"started_at": now, "lease_expires_at": now + lease_seconds}
        return values | lease | {"status": "running", "attempt": 1}

    def _check_room(self, connection: sa.Connection) -> None:
        if connection.execute(_COUNT_QUEUED).scalar_one() >= self._max_queued:
            raise Busy(
                f"The queue is at its limit of {self._max_queued} fits. "
                "Try again shortly, or cancel a job.",
                limit="max_queued_jobs",
            )

    def find(self, idempotency: Idempotency) -> Job | None:
        row = self._database.first(jobs.select().where(jobs.c.idempotency_key == idempotency.key))
        if row is not None and not idempotency.matches(row.fingerprint):
            raise Conflict(
                "This Idempotency-Key was used with a different table or options. "
                "Send a new key with each new fit."
            )
        return None if row is None else Job(*row)

    def get(self, job_id: str) -> Job:
        return Job(*records.get(self._database, jobs, job_id))

    def page(self, limit: int, offset: int, status: Status | None = None) -> Page[Job]:
        where = [jobs.c.status == status] if status else []
        page = records.newest_first(self._database, jobs, limit, offset, *where)
        return Page([Job(*row) for row in page.items], page.total)

    def count_unfinished(self) -> dict[str, int]:
        """Also the probe of whether the database can be used."""
        self._database.check_revision()
        query = sa.select(jobs.c.status, sa.func.count()).where(jobs.c.status.in_(UNFINISHED))
        counts = dict(map(tuple, self._database.read(query.group_by(jobs.c.status))))
        return {status: counts.get(status, 0) for status in UNFINISHED}

    def cancel(self, job_id: str) -> Job:
        with self._database.write() as connection:
            query = jobs.select().where(records.by_id(jobs, job_id)).with_for_update()
            row = connection.execute(query).first()
            if row is None:
                raise records.missing(jobs, job_id)
            if row.status in UNFINISHED:
                end_without_model(self._database, connection, Job(*row), "cancelled")
            elif row.status != "cancelled":
                raise Conflict(f"Job {job_id} has already {row.status}, so it cannot be cancelled.")
            return Job(*connection.execute(_WITH_ID, {"job_id": job_id}).one())


def _hold_table(connection: sa.Connection, source: bytes | DatasetRecord) -> dict[str, str]:
    if isinstance(source, bytes):
        return {"blob_id": blobs.write(connection, [source])}
    if not blobs.lock(connection, source.blob_id):
        raise records.missing(datasets, source.id)
    return {"blob_id": source.blob_id, "dataset_id": source.id}


def end_without_model(
    database: Database,
    connection: sa.Connection,
    job: Job,
    status: Status,
    error: dict[str, Any] | None = None,
) -> None:
    """End a job whose row the transaction has locked, and let go of its table."""
    assert job.blob_id
    values = {"status": status, "error": error, "blob_id": None, "lease_expires_at": None}
    update = jobs.update().where(jobs.c.id == job.id).values(finished_at=database.now())
    connection.execute(update, values)
    blobs.delete_if_unused(connection, job.blob_id)
    drop_prepared(connection, job)


def drop_prepared(connection: sa.Connection, job: Job) -> None:
    """A job queued by a release up to 0.3.1 may hold a second blob, which nothing reads."""
    if job.prepared_id:
        connection.execute(jobs.update().where(jobs.c.id == job.id).values(prepared_id=None))
        blobs.delete_if_unused(connection, job.prepared_id)
