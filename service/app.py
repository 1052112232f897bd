"""The ASGI application: `uvicorn --factory service.app:create_app`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from service.api.guard import Guard
from service.api.head import HeadAsGet
from service.api.observer import Observer
from service.api.openapi import complete_document
from service.api.problems import render_errors_as_problems
from service.api.routes import (
    datasets,
    ensembles,
    fit,
    inference,
    jobs,
    models,
    monitoring,
    pages,
    preview,
    queries,
    recalibration,
    releases,
    statistics,
)
from service.api.runtime import serving
from service.api.supervision import Supervision
from service.metrics import Metrics
from service.services import running_services
from service.settings import Settings

ROUTERS = (
    fit.router,
    queries.router,
    ensembles.router,
    statistics.router,
    models.router,
    recalibration.router,
    releases.router,
    datasets.router,
    preview.router,
    jobs.router,
    inference.router,
    monitoring.router,
    pages.router,
)


def create_app(settings: Settings | None = None) -> FastAPI:
    """The application. Its lifespan migrates the database, starts the compiler and runs fits."""
    chosen, metrics = settings or Settings(), Metrics()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with running_services(chosen, metrics) as services, serving(services) as runtime:
            app.state.runtime = runtime
            yield

    app = FastAPI(
        title="Jackpine",
        summary="Random forest predictions with standard errors.",
        version=version("jackpine"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        # One flat list is matched faster than routers included in one another.
        routes=[route for router in ROUTERS for route in router.routes],
    )
    app.add_middleware(Supervision)
    app.add_middleware(Guard, settings=chosen)
    app.add_middleware(HeadAsGet)
    app.add_middleware(Observer, metrics=metrics)
    render_errors_as_problems(app)
    complete_document(app)
    return app
