"""A compose project in a folder of its own, and what the tests ask of any server."""

import json
import shutil
import socket
from contextlib import suppress

import httpx
import numpy as np
import pandas as pd

from tests.containers.engine import ROOT, shell
from tests.support.api import ASYNC, succeeded
from tests.support.processes import PATIENCE_SECONDS, wait_until

UP = "docker compose up --detach --wait"
# Enough for a test to act in mid-fit.
LONG_FIT_ROWS = 40_000
FILES = ("README.md", "pyproject.toml", "Dockerfile", ".dockerignore", "docker-compose.yml")
FOLDERS = ("jackpine", "migrations", "requirements", "service")


class Stack:
    def __init__(self, name, folder, images):
        self.name, self.folder, self.port = name, folder, free_port()
        self.variables = images | {"COMPOSE_PROJECT_NAME": name, "JACKPINE_PORT": str(self.port)}
        self.client = client_of(self.port)

    def check_out(self, source=ROOT):
        for name in FILES:
            shutil.copy(source / name, self.folder)
        for name in FOLDERS:
            shutil.rmtree(self.folder / name, ignore_errors=True)
            shutil.copytree(
                source / name, self.folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )

    def run(self, script, **options):
        script = script.replace("localhost:8000", f"localhost:{self.port}")
        return shell(script, self.folder, **self.variables | options)

    def containers(self, service=""):
        return self.run(f"docker compose --profile '*' ps --all --quiet {service}").split()

    def volumes(self):
        """The names of all that its containers have mounted."""
        mounts = (mount for found in inspect(*self.containers()) for mount in found["Mounts"])
        return {mount["Name"] for mount in mounts if mount["Type"] == "volume"}

    def down(self, *flags):
        self.run(
            f"docker compose --profile '*' down --timeout 0 --remove-orphans {' '.join(flags)}"
        )
        for name in ".env", "docker-compose.override.yml":
            (self.folder / name).unlink(missing_ok=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def client_of(port, **options):
    address = f"http://127.0.0.1:{port}"
    return httpx.Client(base_url=address, timeout=PATIENCE_SECONDS, trust_env=False, **options)


def wait_until_ready(client):
    def is_ready():
        with suppress(httpx.TransportError):
            return client.get("/health/ready").is_success

    wait_until(is_ready, PATIENCE_SECONDS)


def inspect(*containers):
    return json.loads(shell(f"docker inspect {' '.join(containers)}"))


def events(container, name=None):
    lines = shell(f"docker logs {container} 2>&1").splitlines()
    entries = [json.loads(line) for line in lines if line.startswith("{")]
    return [entry for entry in entries if name in (None, entry["event"])]


def table(n_rows):
    random = np.random.default_rng(0)
    X = random.random((n_rows, 10)).round(6)
    y = 10 * np.sin(3 * X[:, 0] * X[:, 1]) + 5 * X[:, 2] + random.normal(size=n_rows)
    return {"file": pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv(index=False)}


def post_fit(client, n_rows=200, headers=None, **options):
    options = {"target": "y", "seed": 1, **options}
    return client.post("/fit", files=table(n_rows), data=options, headers=headers)


def fit(client, n_rows=200, **options):
    return succeeded(post_fit(client, n_rows, **options), 201)["model_id"]


def submit(client, n_rows, **options):
    return succeeded(post_fit(client, n_rows, ASYNC, **options), 202)["job_id"]


def wait_until_under_way(client, job_id):
    def progress():
        job = succeeded(client.get(f"/jobs/{job_id}"))
        assert job["status"] in ("queued", "running") and job["progress"] < 0.8, job
        return job["progress"]

    wait_until(progress, PATIENCE_SECONDS)


def model_of(client, job_id):
    def ended():
        job = succeeded(client.get(f"/jobs/{job_id}"))
        assert job["status"] in ("queued", "running", "succeeded"), job
        return job.get("model_id")

    return wait_until(ended, PATIENCE_SECONDS)


def answers(client, model_id):
    response = client.post("/predict-with-interval", files=table(5), data={"model_id": model_id})
    return succeeded(response)["predictions"]


def last_answers(client, model_id):
    """Deletes the model, since a large one would slow the backup."""
    found = answers(client, model_id)
    assert client.delete(f"/models/{model_id}").is_success
    return found
