"""One row beside large questions.

One client asks for one row's interval, with a short pause between requests. Four others each send
a large question again and again. At the end those four hang up, and the server's processor time
shows when their work stops. The run fails if the p99 reaches 100 ms, or if the work goes on for
two seconds.
"""

import http.client
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import numpy as np
import orjson

from benchmarks.files import as_json, synthetic
from benchmarks.server import Document, Server, serve
from benchmarks.table import Table

QUICK = {"seconds": 1, "n_rows": 2_000}
N_LARGE = 4
PAUSE_SECONDS, WATCH_SECONDS = 0.01, 0.1
PREDICT = "/predict-with-interval"


def measure(*, seconds: float = 30, n_rows: int = 49_000) -> Iterator[Table]:
    with serve() as server:
        fit = {"data": as_json(*synthetic(2_000, 5)), "target": "y", "seed": 0}
        model = {"model_id": server.ask("POST", "/fit", fit)["model_id"]}
        one = model | {"data": as_json(*synthetic(1, 5))}
        many = model | {"data": as_json(*synthetic(n_rows, 5, seed=1))}
        grid = {"feature": "x0", "grid": np.linspace(0, 1, 200).tolist()}
        values = {"values": np.random.default_rng(0).random(n_rows).tolist(), "statistic": "median"}
        kinds = {
            "Nothing": None,
            "Effect curves of 200 points": ("/effect-curve", many | grid),
            "Predictions": (PREDICT, many),
            "Averages": ("/average", many),
            "Bootstrapped medians": ("/statistic-interval", values),
        }
        rows = [[name, *_beside(server, one, large, seconds)] for name, large in kinds.items()]
    columns = {"Beside": "", "Requests": ",d", "Median, ms": ".1f", "p99, ms": ".1f"}
    columns |= {"Worst, ms": ".0f", "Work stops after, s": ".1f"}
    passed = all(row[3] < 100 and row[5] < 2 for row in rows)
    yield Table(columns, rows, f"The large questions have {n_rows:,} rows, as JSON.", passed)


def _beside(
    server: Server, one: Document, large: tuple[str, Document] | None, seconds: float
) -> list[Any]:
    clients = [http.client.HTTPConnection("127.0.0.1", server.port) for _ in range(N_LARGE)]
    server.post(PREDICT, one)
    with ThreadPoolExecutor(N_LARGE) as pool:
        asking = []
        if large:
            body = orjson.dumps(large[1])
            asking = [pool.submit(_keep_asking, client, large[0], body) for client in clients]
        deadline, taken = time.monotonic() + seconds, []
        while time.monotonic() < deadline:
            taken.append(1000 * server.post(PREDICT, one)[1])
            time.sleep(PAUSE_SECONDS)
        for client in clients:
            if client.sock:
                client.sock.shutdown(socket.SHUT_RDWR)
        stopping = _seconds_until_idle(server)
        for asked in asking:
            asked.result()
    return [len(taken), *np.percentile(taken, [50, 99, 100]), stopping]


def _keep_asking(client: http.client.HTTPConnection, route: str, body: bytes) -> None:
    with closing(client), suppress(OSError, http.client.HTTPException):
        while True:
            client.request("POST", route, body, {"Content-Type": "application/json"})
            response = client.getresponse()
            while response.read(2**20):
                pass
            if response.status != 200:
                raise RuntimeError(f"{route} answered {response.status}.")


def _seconds_until_idle(server: Server) -> float:
    start = time.monotonic()
    while True:
        began, before = time.monotonic(), server.python.cpu_seconds()
        time.sleep(WATCH_SECONDS)
        if server.python.cpu_seconds() - before < WATCH_SECONDS / 5:
            return began - start
