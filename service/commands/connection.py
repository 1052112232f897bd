"""What the commands that talk to a server share: the connection, a file and a terminal."""

import os
import sys
from collections.abc import Iterable, Mapping

from jackpine.client.connection import Connection
from jackpine.client.fits import tell
from jackpine.client.forms import Upload, read_upload


class CommandConnection(Connection):
    address_option, key_option = "--url or JACKPINE_URL", "JACKPINE_API_KEY or --api-key"


def upload_of(file: str) -> Upload:
    return Upload("table", sys.stdin.buffer.read()) if file == "-" else read_upload(file)


def show_warnings(warnings: Iterable[Mapping[str, str]]) -> None:
    for warning in warnings:
        tell(f"warning: {warning['message']} [{warning['code']}]")


def write_output(chunks: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # as under `| head`; Python would fail again, flushing at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
