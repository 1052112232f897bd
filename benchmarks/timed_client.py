"""A client for a scratch server, which adds as little as it can to a timing."""

import http.client
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from benchmarks.scratch_server import Server, scratch_database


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
def serve(threads: int) -> Iterator[Served]:
    """`jackpine serve` with default settings on a new SQLite file."""
    with (
        tempfile.TemporaryDirectory() as folder,
        scratch_database(Path(folder), None) as url,
        Server(Path(folder), database_url=url, threads=threads) as server,
    ):
        yield Served(server.process, http.client.HTTPConnection(server.url.host, server.url.port))
