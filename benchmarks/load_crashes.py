"""For load.py: kills a server at random moments of fitting, then looks for what it acknowledged."""

import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx

from benchmarks.scratch_server import Document, Findings, Server, make_table, wait_for

N_FEATURES = 8
SHORT_LEASE_SECONDS = 1
MOST_WRITES_A_LIFE = 50
# The promise is this plus the fit's own time.
RECOVERY_SECONDS = 60


class Fits:
    """Three fits, and what their models predict when nothing disturbs them."""

    def __init__(self, server: Server) -> None:
        self.bodies = {
            name: {"data": make_table(n_rows, N_FEATURES), "target": "y", "seed": 1, "name": name}
            for name, n_rows in {"long": 2000, "boosted": 1000, "short": 60}.items()
        }
        self.bodies["boosted"]["learner"] = "boosted"
        self.seconds, self._expected = {}, {}
        for name, body in self.bodies.items():
            start = time.monotonic()
            model_id = server.ask("POST", "/fit", body)["model_id"]
            self.seconds[name] = time.monotonic() - start
            self._expected[name] = _predict(server, model_id)

    def is_undisturbed(self, server: Server, model_id: str) -> bool:
        name = server.ask("GET", f"/models/{model_id}")["name"]
        return bool(_predict(server, model_id) == self._expected[name])


@dataclass
class Acknowledged:
    jobs: list[str] = field(default_factory=list)
    datasets: list[str] = field(default_factory=list)
    models: list[str] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)


def measure_kills(directory: Path, database_url: str, kills: int) -> Findings:
    settings = {"database_url": database_url, "lease_seconds": SHORT_LEASE_SECONDS}
    acknowledged, chance, fits = Acknowledged(), random.Random(0), None
    for kill in range(kills):
        name = ("long", "boosted")[kill % 2]
        with Server(directory, **settings) as server, ThreadPoolExecutor(1) as pool:
            fits = fits or Fits(server)
            wait_for(lambda server=server: _is_idle(server) or None)
            acknowledged.jobs.append(server.submit(fits.bodies[name]))
            writing = pool.submit(_keep_writing, server, fits, acknowledged)
            time.sleep(chance.uniform(0, 1.2 * fits.seconds[name]))
            server.kill()
            writing.result()
    assert fits
    with Server(directory, **settings) as server:
        wait_for(lambda: _is_idle(server) or None)
        return _audit(server, fits, acknowledged, kills)


def measure_recovery(directory: Path, database_url: str) -> Findings:
    """One kill with every setting at its default, and a restart at once."""
    with Server(directory, database_url=database_url) as server:
        fits = Fits(server)
        job_id = server.submit(fits.bodies["long"])
        server.kill()
        killed = time.monotonic()
    with Server(directory, database_url=database_url) as server:
        job = wait_for(lambda: server.ended(job_id))
        seconds, alone = time.monotonic() - killed, fits.seconds["long"]
        same = job["attempt"] == 2 and fits.is_undisturbed(server, job["model_id"])
    figure = f"{seconds:.1f} s (the fit alone: {alone:.1f} s)" if same else "not recovered"
    rows = {"From SIGKILL to the finished model, at default settings": figure}
    return Findings(rows, same and seconds < RECOVERY_SECONDS + alone)


def _keep_writing(server: Server, fits: Fits, acknowledged: Acknowledged) -> None:
    """Small uploads, fits and imports beside the long one, so that kills land inside commits."""
    short = fits.bodies["short"]
    with suppress(httpx.TransportError):
        for _ in range(MOST_WRITES_A_LIFE):
            dataset = server.ask("POST", "/datasets", {"data": short["data"]})
            acknowledged.datasets.append(dataset["dataset_id"])
            acknowledged.models.append(server.ask("POST", "/fit", short)["model_id"])
            acknowledged.imports.append(server.copy_model(acknowledged.models[-1]))


def _audit(server: Server, fits: Fits, acknowledged: Acknowledged, kills: int) -> Findings:
    def job_is_kept(job_id: str) -> bool:
        return bool(server.ask("GET", f"/jobs/{job_id}")["status"] == "succeeded")

    def dataset_is_kept(dataset_id: str) -> bool:  # a fit reads every byte of it
        fit = fits.bodies["short"] | {"dataset_id": dataset_id}
        del fit["data"]
        return fits.is_undisturbed(server, server.ask("POST", "/fit", fit)["model_id"])

    jobs, listed = _all(server, "jobs"), _all(server, "models")
    models = [model["model_id"] for model in listed]
    faults = {
        "jobs": _count_failures(job_is_kept, acknowledged.jobs),
        "datasets": _count_failures(dataset_is_kept, acknowledged.datasets),
        "models": len(set(acknowledged.models) - set(models)),
        "imports": len(set(acknowledged.imports) - set(models)),
    }
    different = _count_failures(lambda model_id: fits.is_undisturbed(server, model_id), models)
    fitted = {m["model_id"] for m in listed if m["reading"]["format"] != "model"}
    unmatched = len(fitted ^ {job["model_id"] for job in jobs})
    rows = {
        "Kills": f"{kills}",
        "Fits interrupted and run again": f"{sum(job['attempt'] > 1 for job in jobs)}",
        **{
            f"Acknowledged {kind} lost": f"{lost} of {len(getattr(acknowledged, kind))}"
            for kind, lost in faults.items()
        },
        "Models that differ from an undisturbed fit": f"{different} of {len(models)}",
        "Jobs without a model, or models without a job": f"{unmatched}",
    }
    return Findings(rows, not (sum(faults.values()) or different or unmatched))


def _count_failures(check: Callable[[str], bool], identifiers: list[str]) -> int:
    passed = 0
    for identifier in identifiers:
        with suppress(httpx.HTTPStatusError):
            passed += check(identifier)
    return len(identifiers) - passed


def _all(server: Server, kind: str) -> list[Document]:
    total = server.ask("GET", f"/{kind}?limit=1")["total"]
    pages = (server.ask("GET", f"/{kind}?limit=500&offset={at}") for at in range(0, total, 500))
    return [entry for page in pages for entry in page[kind]]


def _is_idle(server: Server) -> bool:
    waiting = ("queued", "running")
    return not any(server.ask("GET", f"/jobs?status={status}")["total"] for status in waiting)


def _predict(server: Server, model_id: str) -> Any:
    body = {"model_id": model_id, "data": make_table(10, N_FEATURES, seed=1)}
    return server.ask("POST", "/predict-with-interval", body)["predictions"]
