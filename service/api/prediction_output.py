"""Sends predictions a block at a time, so that a large answer neither fills the memory nor holds
the interpreter's lock for long."""

from collections.abc import AsyncIterator, Iterator

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from jackpine.results.answer import Document
from jackpine.results.predictions import Predictions
from service.api.answer_formats import in_blocks, render
from service.api.responses import answer_headers
from service.api.runtime import runtime_of


def predictions_response(
    request: Request, header: Document, predictions: Predictions, media_type: str
) -> Response:
    """Call on a thread: an answer of one block is rendered at once, and sent whole."""
    blocks, headers = in_blocks(predictions, media_type), answer_headers(header, media_type)
    chunks = render(header, blocks, media_type)
    if len(blocks) == 1:
        return Response(b"".join(chunks), headers=headers, media_type=media_type)
    return StreamingResponse(_from_threads(request, chunks), headers=headers, media_type=media_type)


async def _from_threads(request: Request, chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    while True:
        async with runtime_of(request).work_slots:  # let go while a slow reader takes the block
            chunk = await run_in_threadpool(next, chunks, None)
        if chunk is None:
            return
        yield chunk
