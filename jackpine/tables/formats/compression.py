"""Unpacking gzip within a bound."""

import gzip
import io
import zlib
from collections.abc import Callable

from jackpine.errors import JackpineError
from jackpine.limits import MIB

GZIP_SIGNATURE = b"\x1f\x8b"


def gunzip(content: bytes, check_size: Callable[[int], None], damaged: JackpineError) -> bytes:
    """`check_size` raises to refuse a size. That is measured first, so a bomb costs no memory."""
    try:
        size = 0
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while block := stream.read(MIB):
                size += len(block)
                check_size(size)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise damaged from None
