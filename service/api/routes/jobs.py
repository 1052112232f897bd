"""Fits, as they wait, run and end."""

from fastapi import APIRouter, Request, Response

from service.api.handling import look_up, off_loop, services_of
from service.api.responses import json_response
from service.api.schemas.jobs import JobList, JobResponse, job_document
from service.api.schemas.paging import DEFAULT_LIMIT, Limit, Offset, page_document
from service.jobs.submission import cancel_fit
from service.store.jobs import Status

router = APIRouter(tags=["Jobs"])


@router.get("/jobs", response_model=JobList)
async def list_jobs(
    request: Request, status: Status | None = None, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    page = await look_up(request, services_of(request).jobs.page, limit, offset, status)
    return json_response(page_document("jobs", page, job_document, limit, offset))


@router.get("/jobs/{job_id}", response_model=JobResponse)
async def get_job(request: Request, job_id: str) -> Response:
    job = await look_up(request, services_of(request).jobs.get, job_id)
    return json_response(job_document(job))


@router.delete("/jobs/{job_id}", response_model=JobResponse)
async def cancel_job(request: Request, job_id: str) -> Response:
    """Cancel a queued or running job. Its record stays, with the status `cancelled`."""
    job = await off_loop(request, cancel_fit, services_of(request), job_id)
    return json_response(job_document(job))
