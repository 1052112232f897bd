"""`jackpine worker`."""

import signal
import threading

from prometheus_client import start_http_server

from jackpine.errors import InvalidInput, JackpineError
from service.commands.startup import announce_limits, load_settings, prepare_database
from service.logs import log
from service.metrics import Metrics
from service.services import Services, running_services
from service.settings import CONCURRENT_FITS


def work(metrics_host: str, metrics_port: int | None) -> None:
    settings = load_settings()
    # 0 tells a server to leave its fits to the workers, which may share its environment.
    concurrent_fits = settings.concurrent_fits or CONCURRENT_FITS
    # A worker answers no queries, so it keeps no models.
    settings = settings.model_copy(update={"concurrent_fits": concurrent_fits, "cache_bytes": 0})
    announce_limits(settings)
    prepare_database(settings)
    with running_services(settings, Metrics()) as services:
        if metrics_port is not None:
            _serve_metrics(services, metrics_host, metrics_port)
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        log("working", concurrent_fits=settings.concurrent_fits)
        # Any thread may receive the signal, and Python then acts on it only when this one wakes.
        while not stop.wait(0.2):
            pass
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait
        log("draining")
    log("stopped")


def _serve_metrics(services: Services, host: str, port: int) -> None:
    def is_database_up() -> float:
        try:
            return float(bool(services.jobs.count_unfinished()))
        except JackpineError:
            return 0.0

    services.metrics.database_up.set_function(is_database_up)
    try:
        server, _ = start_http_server(port, host, services.metrics.registry)
    except OSError as error:
        raise InvalidInput(f"Cannot serve metrics on {host}:{port}: {error.strerror}.") from None
    log("serving metrics", host=host, port=server.server_port)
