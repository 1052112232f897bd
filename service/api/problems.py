"""Every error as an RFC 9457 problem, rendered in one place."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match, Route
from starlette.types import Receive, Scope, Send

from jackpine.errors import InvalidInput, JackpineError, MethodNotAllowed, NotFound, quoted
from jackpine.option_errors import describe_errors
from service.limits import error_record
from service.logs import request_id

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 2


STATUS_BY_CODE = {
    "malformed_request": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "request_timeout": 408,
    "conflict": 409,
    "too_large": 413,
    "unsupported_media_type": 415,
    "invalid_input": 422,
    "limit_exceeded": 422,
    "busy": 429,
    "corrupt_data": 500,
    "internal_error": 500,
    "fit_abandoned": 503,
    "unavailable": 503,
    "storage_full": 507,
}


def problem(record: Mapping[str, Any]) -> dict[str, Any]:
    """The problem document for `JackpineError.to_record()`."""
    status = STATUS_BY_CODE.get(record["code"], 500)
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        **record,
    }
    if limit := document.pop("limit", None):
        document["detail"] = f"{record['detail']} The limit is set by JACKPINE_{limit.upper()}."
    return document


def route_path(scope: Scope) -> str:
    path: str = scope["path"]
    prefix = scope.get("root_path", "")
    return path.removeprefix(prefix) if path.startswith(f"{prefix}/") else path


def is_inference_protocol(path: str) -> bool:
    return f"{path}/".startswith("/v2/")


class _ProblemResponse(Response):
    """Under /v2 it goes out in the Open Inference Protocol's form, wherever it was raised."""

    def __init__(self, document: dict[str, Any], headers: Mapping[str, str] | None) -> None:
        self._document = document
        super().__init__(document, document["status"], headers, MEDIA_TYPE)

    def render(self, content: Any) -> bytes:
        # A message may quote a lone surrogate, which strict JSON readers refuse.
        return json.dumps(content, ensure_ascii=False).encode(errors="replace")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if is_inference_protocol(route_path(scope)):
            kept = {name: self._document[name] for name in ("code", "request_id")}
            self.body = self.render({"error": self._document["detail"], **kept})
            self.headers["content-type"] = "application/json"
            self.headers["content-length"] = str(len(self.body))
        await super().__call__(scope, receive, send)


def problem_response(
    error: JackpineError | Mapping[str, Any], headers: Mapping[str, str] | None = None
) -> Response:
    document = problem(error_record(error) if isinstance(error, JackpineError) else error)
    document["request_id"] = request_id.get()
    response = _ProblemResponse(document, headers)
    if document["code"] in ("busy", "unavailable"):
        response.headers["Retry-After"] = str(RETRY_AFTER_SECONDS)
    if document["code"] == "unauthorized":
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def render_errors_as_problems(app: FastAPI) -> None:
    app.exception_handler(JackpineError)(_named_error)
    app.exception_handler(RequestValidationError)(_invalid_parameters)
    app.exception_handler(HTTPException)(_routing_error)


async def _named_error(request: Request, error: JackpineError) -> Response:
    # The error, its frames and the thread's future form a cycle, which would keep the body.
    return problem_response(error.with_traceback(None))


async def _invalid_parameters(request: Request, error: RequestValidationError) -> Response:
    # The first part of a location is "query" or "header".
    details = [{**detail, "loc": detail["loc"][1:]} for detail in error.errors()]
    return problem_response(InvalidInput(describe_errors(details)))


async def _routing_error(request: Request, error: HTTPException) -> Response:
    path = quoted(request.scope["path"])
    if error.status_code != 405:
        return problem_response(NotFound(f"There is nothing at {path}. /docs lists the routes."))
    allowed = ", ".join(_allowed_methods(request))
    return problem_response(MethodNotAllowed(f"{path} takes only {allowed}."), {"Allow": allowed})


def _allowed_methods(request: Request) -> list[str]:
    # Starlette would name the methods of the first route with this path only.
    routes = [route for route in request.app.routes if isinstance(route, Route)]
    matching = [route for route in routes if route.matches(request.scope)[0] != Match.NONE]
    methods = {method for route in matching for method in route.methods or ()} or {"GET"}
    return sorted(methods | ({"HEAD"} if "GET" in methods else set()))
