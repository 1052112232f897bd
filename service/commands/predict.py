"""`jackpine predict`: streams a model's answers for a file to standard output."""

import json
import os
import sys
from collections.abc import Iterator

from service.commands.connection import Connection, Document, file_part, show_warnings

ROUTE = "/predict-with-interval"
# In a JSON answer, everything else comes before this.
PREDICTIONS = b',"predictions":['


def predict(server: Connection, file: str, fields: Document, *, as_json: bool) -> None:
    files = file_part(file)
    accept = {"Accept": "application/json" if as_json else "text/csv"}
    with server.stream("POST", ROUTE, data=fields, files=files, headers=accept) as response:
        chunks = response.iter_bytes()
        if as_json:
            _write(_showing_warnings(chunks))
        else:
            _write(chunks)
    if "Jackpine-Warnings" in response.headers:  # beside CSV come their codes, but not their text
        fields = fields | {"model_id": response.headers["Jackpine-Model-Id"]}
        with server.stream("POST", ROUTE, data=fields, files=files) as response:
            next(_showing_warnings(response.iter_bytes()))


def _showing_warnings(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Passes a JSON answer on, without holding its predictions in memory."""
    start = b""
    for chunk in chunks:
        start += chunk
        if PREDICTIONS in start:
            break
    show_warnings(json.loads(start.partition(PREDICTIONS)[0] + b"}")["warnings"])
    yield start
    yield from chunks
    yield b"\n"


def _write(chunks: Iterator[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # as under `| head`; Python would fail again, flushing at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
