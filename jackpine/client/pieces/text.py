"""Delimited text and JSON Lines, cut between records and sent as they were written."""

import csv
import io
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, zip_longest
from typing import IO, NamedTuple

import orjson
import pyarrow as pa

from jackpine.client.connection import Document
from jackpine.client.forms import Upload
from jackpine.client.large import Uncuttable
from jackpine.client.pieces import sources
from jackpine.errors import InvalidInput
from jackpine.tables.cells.columns import Column
from jackpine.tables.formats.headers import HEAD_ROWS
from jackpine.tables.formats.records import count_lines, regular_columns

# The server guesses an encoding from the first text that is not ASCII.
FOREIGN_RECORDS = 100
_NO_DELIMITER = "\x1f"


class Record(NamedTuple):
    line: int  # where it starts in the file
    text: str  # with its line break, and any empty lines above it


Records = list[Record]


class TextSource(sources.Source[Records]):
    """`rewound()` gives the bytes from their start. Those that `codec` cannot read go unchanged."""

    def __init__(
        self, name: str, rewound: Callable[[], IO[bytes]], codec: str, delimiter: str | None
    ) -> None:
        self._name, self._rewound, self._codec, self._delimiter = name, rewound, codec, delimiter

    def batches(self) -> Iterator[Records]:
        batch: Records = []
        size = 0
        for record in self._records():
            batch.append(record)
            size += len(record.text)
            if len(batch) >= sources.PIECE_ROWS or size >= sources.PIECE_BYTES:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def head(self) -> Records:
        head: Records = []
        n_seen = 0  # from the first that is not empty
        for record in self._records():
            # Two more, for the header and Excel's `sep=` line.
            if n_seen >= HEAD_ROWS + 2 and not self._is_empty(head[-1]):
                return head
            head.append(record)
            n_seen += bool(n_seen) or not self._is_empty(record)
        raise Uncuttable

    def closing(self, head: Records) -> Records:
        """The last row that is like none above it, and so is no repeat of the header."""
        filled = (record for record in head if not self._is_empty(record))
        firsts: dict[str, Record] = {}
        for record in filled:
            firsts.setdefault("".join(record.text.replace('"', "").split()), record)
        line, text = list(firsts.values())[-1]
        return [Record(line, text.lstrip("\r\n"))]

    def filled(self, rows: Records) -> int:
        return next((n for n in range(len(rows), 0, -1) if not self._is_empty(rows[n - 1])), 0)

    def columns(self, rows: Records) -> Mapping[Hashable, Column]:
        texts = [_legible(record.text.lstrip("\r\n")) for record in rows]
        if self._delimiter and self._delimiter.isascii() and self._delimiter != " ":
            content, width = "".join(texts).encode(), len(self._fields(iter(texts[:1])))
            if regular := regular_columns(content, self._delimiter, 0, len(rows), width):
                return dict(enumerate(regular))
        by_column = zip_longest(*(self._fields(iter([text])) for text in texts), fillvalue="")
        return {at: pa.chunked_array([cells], pa.string()) for at, cells in enumerate(by_column)}

    def other_evidence(self, rows: Records) -> Iterator[tuple[Hashable, int]]:
        foreign = [at for at, record in enumerate(rows) if not record.text.isascii()]
        invalid = next((at for at in foreign if _legible(rows[at].text) != rows[at].text), None)
        if invalid is not None:
            yield from enumerate([invalid, *foreign[:FOREIGN_RECORDS]])

    def upload(self, parts: Sequence[Records]) -> Upload:
        text = "".join(record.text for record in chain(*parts))
        return Upload(self._name, text.encode(self._codec, "surrogateescape"))

    def line_in_file(self, parts: Sequence[Records], line: int) -> int:
        for record in chain(*parts):
            n_lines = count_lines(record.text.encode(errors="replace")) - 1
            if line <= n_lines:
                return record.line + line - 1
            line -= n_lines
        return record.line

    def follow(self, reading: Document) -> bool:
        self.pinned = {"encoding": reading["encoding"]}
        guessed, self._delimiter = self._delimiter, reading.get("delimiter")
        return guessed != self._delimiter

    def _records(self) -> Iterator[Record]:
        lines, number, above = self._lines(), 1, []
        for line in lines:
            above.append(line)
            if self._is_gap(line):
                continue
            above += self._rest_of_record(line, lines)
            text = "".join(above)
            yield Record(number, text if text.endswith(("\n", "\r")) else f"{text}\n")
            number, above = number + len(above), []

    def _lines(self) -> Iterator[str]:
        text = io.TextIOWrapper(self._rewound(), self._codec, "surrogateescape", newline="")
        try:
            yield from iter(text.readline, "")
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            raise InvalidInput(f"The file is damaged or cut off: {error}.") from None
        finally:
            with suppress(ValueError):  # the file is closed already
                text.detach()

    def _is_gap(self, line: str) -> bool:
        """An empty line is a row only in a table of one column."""
        return self._delimiter is not None and line[0] in "\r\n"

    def _rest_of_record(self, first: str, lines: Iterator[str]) -> list[str]:
        """The further lines that a quoted cell runs over."""
        rest: list[str] = []

        def noted() -> Iterator[str]:
            yield first
            for line in lines:
                rest.append(line)
                yield line

        if '"' in first:
            self._fields(noted())
        return rest

    def _fields(self, lines: Iterator[str]) -> list[str]:
        reader = csv.reader(
            lines, delimiter=self._delimiter or _NO_DELIMITER, skipinitialspace=True
        )
        try:
            return next(reader, [])
        except csv.Error:  # the server says what is wrong
            return []

    def _is_empty(self, record: Record) -> bool:
        """In a table of one column, "" is a gap that was meant."""
        return not record.text.strip(" \t\r\n" + (f'{self._delimiter}"' if self._delimiter else ""))


class JsonLinesSource(TextSource):
    def columns(self, rows: Records) -> Mapping[Hashable, Column]:
        cells = list(map(_json_cells, rows))
        keys = dict.fromkeys(chain.from_iterable(cells))
        return {
            key: [cell if isinstance(cell := row.get(key), str) else None for row in cells]
            for key in keys
        }

    def other_evidence(self, rows: Records) -> Iterator[tuple[Hashable, int]]:
        """A column exists if any row has its key."""
        firsts: dict[Hashable, int] = {}
        for at, record in enumerate(rows):
            for key in _json_cells(record):
                firsts.setdefault(("key", key), at)
        return chain(firsts.items(), super().other_evidence(rows))

    def _is_gap(self, line: str) -> bool:
        return line.isspace()

    def _rest_of_record(self, first: str, lines: Iterator[str]) -> list[str]:
        return []


def _json_cells(record: Record) -> dict[Hashable, object]:
    try:
        row = orjson.loads(_legible(record.text).lstrip("\ufeff"))
    except orjson.JSONDecodeError:  # the server says what is wrong
        return {}
    return dict(enumerate(row)) if isinstance(row, list) else row if isinstance(row, dict) else {}


def _legible(text: str) -> str:
    """Bytes that are not UTF-8 are taken as Western: enough to know a currency sign."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return text.encode(errors="surrogateescape").decode("cp1252", "replace")
    return text
