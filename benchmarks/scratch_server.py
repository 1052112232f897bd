"""Scratch databases, and a server on loopback that can be killed and started again."""

import json
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import numpy as np
import psutil
import psycopg
import sqlalchemy as sa

Document = dict[str, Any]
Found = TypeVar("Found")

PATIENCE_SECONDS = 240


@dataclass(frozen=True)
class Findings:
    rows: dict[str, str]
    passed: bool


def wait_for(look: Callable[[], Found | None]) -> Found:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (found := look()) is None:
        if time.monotonic() > deadline:
            raise TimeoutError(f"Nothing happened for {PATIENCE_SECONDS} seconds.")
        time.sleep(0.05)
    return found


def make_table(n_rows: int, n_features: int, seed: int = 0) -> Document:
    random = np.random.default_rng(seed)
    X = random.uniform(size=(n_rows, n_features))
    y = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 5 * X[:, 2] + random.normal(size=n_rows)
    columns = [*(f"x{index}" for index in range(n_features)), "y"]
    return {"columns": columns, "data": np.column_stack([X, y]).round(4).tolist()}


@contextmanager
def scratch_database(directory: Path, postgresql: str | None) -> Iterator[str]:
    """A new SQLite file, or a new schema on that PostgreSQL server."""
    name = f"jackpine_load_{uuid.uuid4().hex}"
    if not postgresql:
        yield f"sqlite:///{directory / name}.db"
        return
    with psycopg.connect(postgresql, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {name}")
        try:
            url = sa.make_url(postgresql).update_query_dict({"options": f"-csearch_path={name}"})
            yield url.render_as_string(hide_password=False)
        finally:
            connection.execute(f"DROP SCHEMA {name} CASCADE")


class Server:
    """`jackpine serve`. Leaving the `with` block kills it."""

    def __init__(self, directory: Path, **settings: object) -> None:
        self._log = directory / f"{uuid.uuid4().hex}.log"
        inherited = {name: v for name, v in os.environ.items() if not name.startswith("JACKPINE_")}
        own = {f"JACKPINE_{name.upper()}": str(value) for name, value in settings.items()}
        with self._log.open("wb") as log:
            command = [sys.executable, "-m", "service", "serve", "--port", "0"]
            self.process = subprocess.Popen(command, env=inherited | own, stdout=log, stderr=log)

    def __enter__(self) -> Self:
        try:
            self.url = httpx.URL(wait_for(self._announced_url))
        except BaseException:
            self.kill()
            raise
        self._client = httpx.Client(base_url=self.url, timeout=PATIENCE_SECONDS, trust_env=False)
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self._client.close()

    def kill(self) -> None:
        """And its compiler, which would go on to take a core from the next timing."""
        compilers = (
            psutil.Process(self.process.pid).children() if self.process.poll() is None else []
        )
        for process in (self.process, *compilers):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def ask(self, method: str, path: str, body: Document | None = None, **headers: str) -> Any:
        response = self._client.request(method, path, json=body, headers=headers)
        return response.raise_for_status().json() if response.status_code != 204 else None

    def copy_model(self, model_id: str) -> str:
        """Export it and import it again."""
        file = self._client.get(f"/models/{model_id}/export").raise_for_status().content
        imported = self._client.post("/models/import", files={"file": file}).raise_for_status()
        return str(imported.json()["model_id"])

    def submit(self, fit: Document) -> str:
        return str(self.ask("POST", "/fit", fit, prefer="respond-async")["job_id"])

    def ended(self, job_id: str) -> Document | None:
        job: Document = self.ask("GET", f"/jobs/{job_id}")
        return None if job["status"] in ("queued", "running") else job

    def _announced_url(self) -> str | None:
        text = self._log.read_text()
        if self.process.poll() is not None:
            raise RuntimeError(f"The server stopped:\n{text[-2000:]}")
        lines = [line for line in text.split("\n")[:-1] if '"event": "serving"' in line]
        return str(json.loads(lines[0])["url"]) if lines else None
