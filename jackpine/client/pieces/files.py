"""Telling from a file's start how it can be cut."""

import gzip
import re
import zlib
from contextlib import suppress
from typing import IO, Any, cast

import pyarrow as pa

from jackpine.client.large import TableFile, Uncuttable
from jackpine.client.pieces.sources import ParquetSource, Source
from jackpine.client.pieces.text import JsonLinesSource, TextSource
from jackpine.errors import InvalidInput
from jackpine.limits import NO_LIMITS
from jackpine.tables import ReadOptions
from jackpine.tables.formats.charsets import to_utf8
from jackpine.tables.formats.compression import GZIP_SIGNATURE
from jackpine.tables.formats.delimiters import detect_delimiter
from jackpine.tables.formats.json_syntax import parse_json_or_lines
from jackpine.tables.formats.workbooks import is_workbook

START_BYTES = 2**18
ADVICE = "As CSV, JSON Lines or plain Parquet, the table would be sent in pieces."
# A CSV header may start with a bracket too: [id],[weight].
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*(?:[\[{"]|(?:-?[0-9]|null|true|false)[^\]]*,))')


def source_of(file: TableFile, options: ReadOptions) -> Source[Any]:
    file.stream.seek(0)
    is_gzip = file.stream.read(len(GZIP_SIGNATURE)) == GZIP_SIGNATURE

    def rewound() -> IO[bytes]:
        file.stream.seek(0)
        return cast(IO[bytes], gzip.open(file.stream)) if is_gzip else file.stream

    try:
        start = rewound().read(START_BYTES)
        if start.startswith(b"PAR1") and not is_gzip:
            return ParquetSource(file.stream)
    except (pa.ArrowException, OSError, EOFError, zlib.error):  # the server says what is wrong
        raise Uncuttable from None
    if is_workbook(start) or start.startswith(b"PAR1"):
        raise Uncuttable(ADVICE)
    codec = _codec(start, options.encoding)
    text = start.decode(codec, "ignore").lstrip("\ufeff\r\n")
    source: TextSource
    if options.delimiter or not _JSON.match(text):
        delimiter = options.delimiter or detect_delimiter(text, None)
        source = TextSource(file.name, rewound, codec, delimiter)
    elif _is_json_lines(text):
        source = JsonLinesSource(file.name, rewound, codec, None)
    else:
        raise Uncuttable(ADVICE)
    source.reading = {"compression": "gzip"} if is_gzip else {}
    return source


def _codec(start: bytes, given: str | None) -> str:
    """What to find line breaks and quotes with. Any code page has them where UTF-8 does."""
    if b"\0" not in start[:2000]:
        return "utf-8"
    for length in (2000, 2004, 2008):  # one of these ends between characters
        with suppress(InvalidInput):
            return to_utf8(start[:length], given, None)[1]
    raise Uncuttable


def _is_json_lines(text: str) -> bool:
    whole_lines = text.rpartition("\n")[0].encode()
    first_two = b"\n".join([line for line in whole_lines.split(b"\n") if line.strip()][:2])
    try:
        return parse_json_or_lines(first_two, NO_LIMITS)[1] == "jsonl"
    except InvalidInput:
        return False
