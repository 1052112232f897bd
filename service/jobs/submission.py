"""Checking a fit and putting it in the queue."""

import hashlib
from dataclasses import replace

from jackpine.errors import Unavailable
from jackpine.fitting.plan import plan_fit
from jackpine.options import FitOptions
from jackpine.tables import Table, table_digest, table_to_bytes
from service.jobs.attempt import Attempt, Prepared
from service.logs import request_id
from service.services import Services
from service.store.datasets import DatasetRecord
from service.store.jobs import Idempotency, Job, NewJob
from service.store.names import check_name
from service.store.schema import new_id
from service.store.tables import load_table


def submit_fit(
    services: Services, source: Table | str, options: FitOptions, idempotency_key: str | None
) -> Job:
    """Queue a fit of a table or of a dataset's id, or find the job that this request repeats."""
    check_name(options.name)
    idempotency = _idempotency(idempotency_key, source, options) if idempotency_key else None
    if idempotency and (earlier := services.jobs.find(idempotency)):
        return earlier
    if services.runner.draining:
        raise Unavailable("This server is shutting down. Send the fit again.")

    held: bytes | DatasetRecord
    if isinstance(source, str):
        held = services.datasets.get(source)
        table = load_table(services.datasets, held)
    else:
        held, table = table_to_bytes(source), source
    prepared = Prepared.of(table, options, services.settings, is_stored=isinstance(source, str))
    plan = plan_fit(prepared.data, options, services.settings)
    planned = plan.options.model_dump(mode="json")
    new = NewJob(new_id(), held, planned, idempotency, request_id.get())
    return _start_or_queue(services, new, prepared)


def _start_or_queue(services: Services, new: NewJob, prepared: Prepared) -> Job:
    job = None

    def add_as_claimed() -> Attempt | None:
        nonlocal job
        job = services.jobs.add(new, services.settings.lease_seconds)
        return Attempt(job, prepared) if job.id == new.id else None

    if not services.runner.start_if_free(add_as_claimed):
        job = job or services.jobs.add(new)
        services.runner.wake()
    assert job
    return job


def cancel_fit(services: Services, job_id: str) -> Job:
    job = services.jobs.cancel(job_id)
    services.runner.abandon(job_id)
    return job


def _idempotency(key: str, source: Table | str, options: FitOptions) -> Idempotency:
    # Leaving defaults out keeps a key valid across a release that adds an option.
    chosen = options.model_dump_json(exclude_defaults=True).encode()
    if isinstance(source, str):
        return Idempotency(_hash(key.encode()), _hash(chosen + source.encode()))
    return Idempotency(
        _hash(key.encode()),
        _hash(chosen + table_digest(source)),
        lambda: _hash(chosen + table_to_bytes(replace(source, dropped_rows=[]))),
    )


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
