"""Receives a body on the event loop, and does everything else with it on a thread."""

import asyncio
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import Request

from jackpine.errors import Busy, InvalidInput, quoted
from service.api.bodies import MULTIPART, Body, body_too_large, decode_body
from service.api.problems import MalformedRequest, RequestTimeout, UnsupportedMediaType
from service.api.threads import LoopThreads
from service.services import Services
from service.settings import Settings

LOOKUP_THREADS = 4

Result = TypeVar("Result")


@dataclass
class Runtime:
    services: Services
    work_threads: LoopThreads
    # Probes and lookups have threads of their own, so they never queue behind predictions.
    lookup_threads: LoopThreads
    # Bytes of the bodies in hand. Only the event loop touches it.
    pending_bytes: int = 0


@contextmanager
def serving(services: Services) -> Iterator[Runtime]:
    work_threads = max(4, 2 * services.settings.threads)
    with (
        closing(LoopThreads(work_threads, "jackpine-request")) as work,
        closing(LoopThreads(LOOKUP_THREADS, "jackpine-lookup")) as lookups,
    ):
        yield Runtime(services, work, lookups)


def services_of(request: Request) -> Services:
    return _runtime(request).services


async def off_loop(request: Request, work: Callable[..., Result], *arguments: Any) -> Result:
    """Run computing or writing on a thread."""
    return await _runtime(request).work_threads.run(work, *arguments)


async def look_up(request: Request, query: Callable[..., Result], *arguments: Any) -> Result:
    """Run a quick read of the database on a thread."""
    return await _runtime(request).lookup_threads.run(query, *arguments)


async def handle_body(
    request: Request,
    handler: Callable[[Body, Services], Result],
    files: Collection[str] = ("file",),
) -> Result:
    """Decode the body and call `handler`, in one trip to a thread. `files` names the file parts."""
    runtime = _runtime(request)
    services = runtime.services
    content_type, is_gzip = _check_request(request, services.settings)
    upload = _Upload(runtime)

    def work() -> Result:
        body = decode_body(upload.pieces, content_type, is_gzip, services.settings, files)
        return handler(body, services)

    try:
        await upload.receive(request)
        return await runtime.work_threads.run(work)
    finally:
        runtime.pending_bytes -= upload.size


def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


def _check_request(request: Request, settings: Settings) -> tuple[str, bool]:
    """Refuse what the headers already rule out. Returns the type, and whether it is gzipped."""
    headers = request.headers
    content_type = headers.get("content-type", "")
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type not in ("application/json", MULTIPART) and not media_type.endswith("+json"):
        raise UnsupportedMediaType(
            f"The Content-Type is {quoted(media_type) if media_type else 'missing'}. Send JSON as "
            f"application/json (curl --json), or a file as {MULTIPART} (curl -F file=@table.csv)."
        )
    encoding = headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise UnsupportedMediaType(f"The Content-Encoding is {quoted(encoding)}. Use gzip or none.")
    if request.scope["query_string"]:  # ignoring ?level=0.9 would give the wrong interval
        raise InvalidInput("Options go in the JSON body or in form fields, not in the URL.")
    length = headers.get("content-length", "")
    if length.isdecimal() and float(length) > settings.max_body_bytes:
        raise body_too_large(settings.max_body_bytes, "as sent")
    return content_type, encoding != "identity"


class _Upload:
    def __init__(self, runtime: Runtime) -> None:
        self.pieces: list[bytes] = []
        self.size = 0
        self._runtime = runtime
        self._settings = runtime.services.settings

    async def receive(self, request: Request) -> None:
        patience = self._settings.body_timeout_seconds
        more = True
        while more:
            try:
                async with asyncio.timeout(patience):
                    message = await request.receive()
            except TimeoutError:
                raise RequestTimeout(
                    f"The body stalled for {patience:g} seconds (JACKPINE_BODY_TIMEOUT_SECONDS). "
                    "Send it again."
                ) from None
            if message["type"] == "http.disconnect":
                raise MalformedRequest("The connection closed before the body ended.")
            self._add(message.get("body", b""))
            more = message.get("more_body", False)

    def _add(self, piece: bytes) -> None:
        self.pieces.append(piece)
        self.size += len(piece)
        self._runtime.pending_bytes += len(piece)
        if self.size > self._settings.max_body_bytes:
            raise body_too_large(self._settings.max_body_bytes, "as sent")
        limit = self._settings.max_pending_bytes
        if self._runtime.pending_bytes > max(limit, self.size):  # alone, a body always fits
            raise Busy(
                f"Other uploads fill the server's limit of {limit:,} bytes "
                "(JACKPINE_MAX_PENDING_BYTES). Try again shortly."
            )
