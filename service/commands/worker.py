"""`jackpine worker`."""

import signal
import threading

from jackpine.errors import InvalidInput
from service.commands.startup import load_settings, prepare_database
from service.logs import log
from service.metrics import Metrics
from service.services import running_services


def work() -> None:
    settings = load_settings()
    if settings.concurrent_fits == 0:
        raise InvalidInput("JACKPINE_CONCURRENT_FITS is 0, so this worker would run nothing.")
    prepare_database(settings)
    # A worker answers no queries, so it keeps no models.
    with running_services(settings.model_copy(update={"cache_bytes": 0}), Metrics()):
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
