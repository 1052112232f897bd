"""What `jackpine fit` and `jackpine predict` share: a running server, a file and a terminal."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import httpx

from jackpine.errors import InvalidInput, JackpineError, Unavailable, quoted

Document = dict[str, Any]

# A large prediction may take as long as it takes.
TIMEOUT = httpx.Timeout(None, connect=10)
LOOK_UP_SECONDS = 30
TEMPORARY_STATUSES = (429, 502, 503, 504)


class Connection:
    def __init__(self, url: str, api_key: str | None) -> None:
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise InvalidInput("The API key must be printable ASCII.")
        headers = {"Authorization": f"Bearer {api_key.strip()}"} if api_key else {}
        address = _parse(url)
        self._shown = str(address.copy_with(username=None, password=None))
        # A proxy named in the environment could not reach this machine's own server.
        local = address.host in ("127.0.0.1", "localhost", "::1")
        self._client = httpx.Client(
            base_url=address,
            headers=headers,
            timeout=TIMEOUT,
            transport=httpx.HTTPTransport() if local else None,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()

    def ask(self, method: str, path: str, **request: Any) -> Document:
        with self.stream(method, path, **{"timeout": LOOK_UP_SECONDS} | request) as response:
            response.read()
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            raise self._stranger(response) from None

    @contextmanager
    def stream(self, method: str, path: str, **request: Any) -> Iterator[httpx.Response]:
        try:
            with self._client.stream(method, path, **request) as response:
                if not response.is_success:
                    raise self._refusal(response)
                if "html" in response.headers.get("content-type", ""):
                    raise self._stranger(response)
                yield response
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise Unavailable(
                f"Cannot reach {self._shown} ({error}). Start `jackpine serve`, or give its "
                "address with --url or JACKPINE_URL."
            ) from None
        except httpx.RequestError as error:
            raise Unavailable(
                f"The connection to {self._shown} broke before the answer was complete ({error})."
            ) from None

    def _refusal(self, response: httpx.Response) -> JackpineError:
        response.read()
        if response.status_code == 401:
            return InvalidInput(
                "The API key is missing or wrong. Give it with JACKPINE_API_KEY or --api-key."
            )
        kind = Unavailable if response.status_code in TEMPORARY_STATUSES else JackpineError
        try:
            return kind(describe_problem(response.json()))
        except (ValueError, KeyError, TypeError):
            return kind(self._stranger(response).detail)

    def _stranger(self, response: httpx.Response) -> JackpineError:
        return JackpineError(
            f"{self._shown} answered {response.status_code}, but not as Jackpine does. Check the "
            "address, and any proxy in front of the server."
        )


def _parse(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    except (httpx.InvalidURL, ValueError):
        pass
    raise InvalidInput("The server's address should look like http://127.0.0.1:8000.")


def file_part(file: str) -> dict[str, tuple[str, bytes]]:
    if file == "-":
        return {"file": ("table", sys.stdin.buffer.read())}
    try:
        return {"file": (printable(Path(file).name), Path(file).read_bytes())}
    except OSError as error:
        raise InvalidInput(f"Cannot read {quoted(file, 200)}: {error.strerror}.") from None


def describe_problem(problem: Mapping[str, Any]) -> str:
    detail, code = problem["detail"], problem["code"]
    if code == "internal_error" and problem.get("request_id"):
        detail += f" Request: {problem['request_id']}."
    return printable(detail)


def show_warnings(warnings: Iterable[Mapping[str, str]]) -> None:
    for warning in warnings:
        tell(f"warning: {warning['message']} [{warning['code']}]")


def tell(message: str) -> None:
    """For the person at the terminal. Standard output carries only the result."""
    print(printable(message), file=sys.stderr)


def printable(text: str) -> str:
    """Escapes whatever, in a column's name say, could steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
