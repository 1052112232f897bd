"""Answers about jobs."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from service.api.problems import problem
from service.api.responses import timestamp
from service.api.schemas.paging import Paged
from service.api.schemas.problems import Problem
from service.store.jobs import Job, Status


class JobResponse(BaseModel):
    job_id: str
    status: Status
    progress: float = Field(ge=0, le=1)
    attempt: int = Field(description="How many times a worker has taken the job.")
    name: str | None = Field(description="The name that the model will have.")
    model_id: str | None
    dataset_id: str | None
    request_id: str | None = Field(None, description="The X-Request-ID that submitted it.")
    error: Problem | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobList(Paged):
    jobs: list[JobResponse]


def job_document(job: Job) -> dict[str, Any]:
    return {
        "job_id": job.id,
        "status": job.status,
        "progress": job.progress,
        "attempt": job.attempt,
        "name": job.options.get("name"),
        "model_id": job.model_id,
        "dataset_id": job.dataset_id,
        "request_id": job.request_id,
        "error": problem(job.error) if job.error else None,
        "created_at": timestamp(job.created_at),
        "started_at": timestamp(job.started_at),
        "finished_at": timestamp(job.finished_at),
    }
