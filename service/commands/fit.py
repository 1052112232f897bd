"""`jackpine fit`: submits a job, shows its progress, and prints the model's id."""

import json
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from jackpine.errors import JackpineError, Unavailable
from service.commands.connection import (
    Connection,
    Document,
    describe_problem,
    file_part,
    show_warnings,
    tell,
)

FIRST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.02, 0.5
# The job outlives a restart of the server, so the client waits for one.
OUTAGE_SECONDS = 120
BAR = "{desc:9} {percentage:3.0f}%|{bar}| {elapsed}"


def fit(server: Connection, file: str, fields: Document, *, as_json: bool) -> None:
    request = {"data": fields, "files": file_part(file), "headers": {"Prefer": "respond-async"}}
    job = None
    try:
        with _interrupt_deferred():  # only the answer names the job to cancel
            job = server.ask("POST", "/fit", timeout=None, **request)
        job = _follow(server, job)
    except KeyboardInterrupt:
        if job:
            _cancel(server, job["job_id"])
        raise
    if job["status"] == "failed":
        raise JackpineError(describe_problem(job["error"]))
    if job["status"] == "cancelled":
        raise JackpineError(f"Job {job['job_id']} was cancelled.")
    model = server.ask("GET", f"/models/{job['model_id']}")
    show_warnings(model["warnings"])
    tell(_summary(model))
    print(json.dumps(model, indent=2) if as_json else model["model_id"])


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Holds back one Ctrl-C until the block ends. A second takes effect at once."""
    interrupted = False

    def note(*_: object) -> None:
        nonlocal interrupted
        if interrupted:
            raise KeyboardInterrupt
        interrupted = True
        tell("Cancelling once the server has answered. Press Ctrl-C again to leave now.")

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if interrupted:
        raise KeyboardInterrupt


def _follow(server: Connection, job: Document) -> Document:
    path, pause, last_answer = f"/jobs/{job['job_id']}", FIRST_POLL_SECONDS, time.monotonic()
    # With disable=None, tqdm draws only on a terminal.
    with tqdm(desc=job["status"], total=1, bar_format=BAR, disable=None, leave=False) as bar:
        while job["status"] in ("queued", "running"):
            time.sleep(pause)
            pause = min(1.5 * pause, LONGEST_POLL_SECONDS)
            try:
                job, last_answer = server.ask("GET", path), time.monotonic()
            except Unavailable as error:
                if time.monotonic() - last_answer > OUTAGE_SECONDS:
                    raise Unavailable(f"{error.detail} The fit is kept, at {path}.") from None
                bar.set_description_str("no answer")
            else:
                bar.n = job["progress"]
                bar.set_description_str(job["status"])
    return job


def _cancel(server: Connection, job_id: str) -> None:
    try:
        server.ask("DELETE", f"/jobs/{job_id}")
    except JackpineError as error:
        tell(f"Job {job_id} was not cancelled. {error.detail}")
    else:
        tell(f"Cancelled job {job_id}.")


def _summary(model: Document) -> str:
    scores = ", ".join(
        f"{name} {value:.4g}"
        for name, value in model["oob"].items()
        if name != "n_rows" and value is not None
    )
    return (
        f"Fitted a {model['task']} forest for {model['target']!r}: {model['n_rows']:,} rows, "
        f"{len(model['features']):,} features, {model['n_trees']:,} trees, seed {model['seed']}."
        + (f" Out of bag: {scores}." if scores else "")
    )
