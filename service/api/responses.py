"""Answers as JSON, as CSV or as a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from jackpine.limits import MIB

BINARY = "application/octet-stream"


def json_response(
    content: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(orjson.dumps(content), status, headers, "application/json")


def download(pieces: Sequence[bytes | memoryview], filename: str) -> Response:
    """The pieces end to end, as a file that is never joined in memory."""
    # The name may be a user's: nothing in it may end the header, or be a path or a hidden file.
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "_", filename)
    safe = re.sub(r"^[.-]", "_", safe)
    headers = {
        "Content-Disposition": f'attachment; filename="{safe}"',
        "Content-Length": str(sum(map(len, pieces))),
    }
    return StreamingResponse(_blocks(pieces), headers=headers, media_type=BINARY)


def _blocks(pieces: Sequence[bytes | memoryview]) -> Iterator[bytes]:
    for piece in pieces:
        for start in range(0, len(piece), MIB):
            yield bytes(piece[start : start + MIB])


def wants_csv(request: Request) -> bool:
    """Whether Accept ranks CSV above JSON, or level with it and earlier."""
    accept = request.headers.get("accept", "").lower()
    if "text/csv" not in accept:
        return False
    offers = [_offer(item) for item in accept.split(",")]
    known = [offer for offer in offers if offer[0] in ("text/csv", "application/json")]
    best, quality = max(known, key=lambda offer: offer[1], default=("", 0.0))
    return best == "text/csv" and quality > 0


def _offer(item: str) -> tuple[str, float]:
    media_type, _, parameters = item.replace(" ", "").partition(";")
    try:
        return media_type, float(parameters.partition("q=")[2].partition(";")[0])
    except ValueError:
        return media_type, 1.0


def csv_headers(header: Mapping[str, Any]) -> dict[str, str]:
    """What a flat table has no place for. No value here is text from a user."""
    warnings = header.get("warnings")
    headers = {
        f"Jackpine-{name.replace('_', '-')}": str(header[name])
        for name in ("model_id", "level", "method", "regime", "covers")
        if name in header
        if name in header
    }
    if warnings:
        headers["Jackpine-Warnings"] = ", ".join(
            dict.fromkeys(notice["code"] for notice in warnings)
        )
    return headers


def location(request: Request, path: str) -> dict[str, str]:
    return {"Location": request.scope.get("root_path", "") + path}


def timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    instant = datetime.fromtimestamp(seconds, UTC)
    return instant.isoformat(timespec="milliseconds").replace("+00:00", "Z")
