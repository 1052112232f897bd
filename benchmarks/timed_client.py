"""A client for a scratch server, which adds as little as it can to a timing."""

import http.client
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import httpx
import orjson

from benchmarks.scratch_server import Server, scratch_database, wait_for


@dataclass(frozen=True)
class Served:
    process: subprocess.Popen[bytes]
    connection: http.client.HTTPConnection

    def post(self, path: str, body: dict[str, Any]) -> tuple[Any, float]:
        """The answer, and the seconds from encoding the request to decoding the answer."""
        self._reconnect()
        start = time.perf_counter()
        content = orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
        answer = orjson.loads(self._send(path, content, "application/json"))
        return answer, time.perf_counter() - start

    def upload(self, path: str, file: bytes, **fields: object) -> tuple[bytes, float]:
        boundary = os.urandom(16).hex()
        head = f"--{boundary}\r\nContent-Disposition: form-data; name="
        form = "".join(f'{head}"{name}"\r\n\r\n{value}\r\n' for name, value in fields.items())
        form += f'{head}"file"; filename="table"\r\n\r\n'
        content = form.encode() + file + f"\r\n--{boundary}--\r\n".encode()
        self._reconnect()
        start = time.perf_counter()
        answer = self._send(path, content, f"multipart/form-data; boundary={boundary}")
        return answer, time.perf_counter() - start

    def peak_megabytes(self) -> float:
        """Linux only."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def _reconnect(self) -> None:
        """The server closes an idle connection, so see that it is open before the clock starts."""
        try:
            self.connection.request("GET", "/health/live")
            self.connection.getresponse().read()
        except (OSError, http.client.HTTPException):
            self.connection.close()
            self.connection.connect()

    def _send(self, path: str, content: bytes, content_type: str) -> bytes:
        self.connection.request("POST", path, content, {"Content-Type": content_type})
        response = self.connection.getresponse()
        answer = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{path} answered {response.status}: {answer[:500]!r}")
        return answer


@contextmanager
def serve(threads: int, checkout: Path | None = None, cache: str | None = None) -> Iterator[Served]:
    """`jackpine serve` with default settings on a new SQLite file, from this checkout or another.

    It has finished compiling, unless it has its own `cache` of kernels: then it is only ready.
    """
    with tempfile.TemporaryDirectory() as folder, scratch_database(Path(folder), None) as url:
        with running_from(checkout, cache):
            started = Server(Path(folder), database_url=url, threads=threads)
            compiles_while_serving = Path("service/kernels.py").exists()
        # One client: making one for each look would take half a core from the compilers.
        with started as server, httpx.Client(timeout=None, trust_env=False) as client:
            ready = server.url.join("/health/ready")
            wait_for(lambda: client.get(ready).is_success or None)
            if compiles_while_serving and not cache:
                (log,) = Path(folder).glob("*.log")
                wait_for(lambda: "all kernels ready" in log.read_text() or None)
            connection = http.client.HTTPConnection(server.url.host, server.url.port)
            yield Served(server.process, connection)


@contextmanager
def running_from(checkout: Path | None, cache: str | None) -> Iterator[None]:
    """For the processes that start within the block."""
    root = (checkout or Path(__file__).parents[1]).resolve()
    variables = {"PYTHONPATH": str(root)} | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    with chdir(root), mock.patch.dict(os.environ, variables):
        yield
