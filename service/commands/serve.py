"""`jackpine serve`."""

import gc
import ipaddress
import math
import signal
import socket
import sys

import uvicorn
from fastapi import FastAPI

from jackpine.errors import InvalidInput
from service.app import create_app
from service.commands.startup import announce_limits, load_settings, prepare_database
from service.jobs.runner import INTERRUPT_SECONDS
from service.logs import log
from service.settings import Settings

# Longer than a load balancer's usual minute, so that it never reuses a closing connection.
KEEP_ALIVE_SECONDS = 75
# The event loop waits this long for a busy thread each time it needs the interpreter.
SWITCH_SECONDS = 0.001


def serve(host: str, port: int) -> None:
    settings = load_settings()
    _check_exposure(host, settings)
    announce_limits(settings)
    prepare_database(settings)
    sys.setswitchinterval(SWITCH_SECONDS)
    _Server(create_app(settings), host, port, settings).run()
    log("stopped")


def _check_exposure(host: str, settings: Settings) -> None:
    if not (settings.has_keys or settings.allow_unauthenticated or _is_loopback(host)):
        raise InvalidInput(
            f"Listening on {host!r} would open the server to the network with no API keys. Set "
            "JACKPINE_API_KEYS, or JACKPINE_ALLOW_UNAUTHENTICATED=true if something else guards it."
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, host: str, port: int, settings: Settings) -> None:
        config = uvicorn.Config(
            app,
            host,
            port,
            lifespan="on",
            # httptools drops the body of a request with `Upgrade: h2c`, as Java's client sends.
            http="h11",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=math.ceil(settings.drain_seconds + INTERRUPT_SECONDS),
        )
        super().__init__(config)
        self._app = app
        # uvicorn raises the signal again once it has drained; a clean stop should exit with 0.
        signal.signal(signal.SIGTERM, self.handle_exit)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        gc.freeze()  # spares every later collection a walk through the libraries' objects
        host, port = self.servers[0].sockets[0].getsockname()[:2]
        log("serving", url=f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Before uvicorn waits for open requests, some of which are waiting for jobs.
        log("draining")
        self._app.state.runtime.services.runner.begin_drain()
        await super().shutdown(sockets)
