"""Calls a route directly when FastAPI has nothing to do for it.

Its routing, dependency solving and exit stacks would be a tenth of a one-row prediction's time.
"""

import inspect
from collections.abc import Iterable

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from jackpine.errors import JackpineError
from service.api.problems import problem_response


class Shortcut:
    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        self._routes = {
            route.path: route
            for route in routes
            if isinstance(route, APIRoute) and _needs_only_the_request(route)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._routes.get(scope["path"]) if scope.get("method") == "POST" else None
        if route is None:
            await self._app(scope, receive, send)
            return
        scope["route"] = route
        try:
            response = await route.endpoint(Request(scope, receive))
        except JackpineError as error:
            response = problem_response(error)
        await response(scope, receive, send)


def _needs_only_the_request(route: APIRoute) -> bool:
    parameters = list(inspect.signature(route.endpoint).parameters)
    return route.methods == {"POST"} and parameters == ["request"] and not route.dependencies
