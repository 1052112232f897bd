"""Answers as JSON or CSV."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import orjson
from fastapi import Request, Response


def json_response(
    content: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(orjson.dumps(content), status, headers, "application/json")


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
        for name in ("model_id", "level", "method", "regime")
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
