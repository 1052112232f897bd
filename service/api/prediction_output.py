"""Predictions as JSON or CSV, a block at a time, so that a large answer neither fills the memory
nor holds the interpreter's lock for long."""

import itertools
from collections.abc import AsyncIterator, Iterator
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from jackpine.results.predictions import Predictions
from jackpine.tables import write_csv
from service.api.responses import csv_headers
from service.api.runtime import runtime_of

# Intervals to a block: a row has one, or one for each class.
BLOCK_INTERVALS = 1000


def predictions_response(
    request: Request, header: dict[str, Any], predictions: Predictions, as_csv: bool
) -> Response:
    """Call on a thread: an answer of one block is rendered at once, and sent whole."""
    rows, step = len(predictions), max(1, BLOCK_INTERVALS // len(predictions.classes or [None]))
    spans = [slice(start, start + step) for start in range(0, max(rows, 1), step)]
    if as_csv:
        blocks, media_type, headers = _csv(predictions, spans), "text/csv", csv_headers(header)
    else:
        blocks, media_type, headers = _json(header, predictions, spans), "application/json", None
    if len(spans) == 1:
        return Response(b"".join(blocks), headers=headers, media_type=media_type)
    return StreamingResponse(_from_threads(request, blocks), headers=headers, media_type=media_type)


def _json(header: dict[str, Any], predictions: Predictions, spans: list[slice]) -> Iterator[bytes]:
    opening = orjson.dumps(header)[:-1] + b',"predictions":['
    for lead, span in zip(itertools.chain([opening], itertools.repeat(b",")), spans, strict=False):
        yield lead + orjson.dumps(predictions[span].records())[1:-1]
    yield b"]}"


def _csv(predictions: Predictions, spans: list[slice]) -> Iterator[bytes]:
    for span in spans:
        columns = predictions[span].columns()
        heading = write_csv({name: [] for name in columns}) if span.start else b""
        yield write_csv(columns).removeprefix(heading)


async def _from_threads(request: Request, blocks: Iterator[bytes]) -> AsyncIterator[bytes]:
    while True:
        async with runtime_of(request).work_slots:  # let go while a slow reader takes the block
            block = await run_in_threadpool(next, blocks, b"")
        if not block:
            return
        yield block
