"""HEAD wherever GET is (RFC 9110, 9.3.2). FastAPI would refuse it."""

from starlette.types import ASGIApp, Receive, Scope, Send


class HeadAsGet:
    """The HTTP server still knows the method, and sends no body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return
        as_get = {**scope, "method": "GET"}
        try:
            await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")  # for the metrics
