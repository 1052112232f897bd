"""Splits a multipart body that is already in memory into its parts."""

import io
from collections.abc import Iterable
from dataclasses import dataclass

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from jackpine.errors import LimitExceeded, MalformedRequest
from service.store.schema import CONTROL_CHARACTER


@dataclass(frozen=True)
class Part:
    name: str
    filename: str | None
    content: bytes


def split_parts(blocks: Iterable[bytes], content_type: str, max_parts: int) -> list[Part]:
    """Keeps no block once it is read, so that the body need not be held twice."""
    # Starlette's parser runs on the event loop, spools to disk, and accepts a truncated body.
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:
        raise MalformedRequest(
            "The multipart Content-Type has no boundary. Let your HTTP client set that header."
        )
    collector = _Collector(max_parts)
    try:
        parser = collector.parser(boundary)
        for block in blocks:
            parser.write(block)
    except FormParserError:
        raise MalformedRequest(
            "The body is not valid multipart. Let your HTTP client build it, as curl -F does."
        ) from None
    if not collector.complete:
        raise MalformedRequest("The multipart body ends before its last boundary. Send it again.")
    return collector.parts


class _Collector:
    def __init__(self, max_parts: int) -> None:
        self.parts: list[Part] = []
        self.complete = False
        self._max_parts = max_parts
        self._header_name, self._header_value = bytearray(), bytearray()
        self._disposition = b""
        self._content = io.BytesIO()

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, i, j: self._header_name.extend(data[i:j]),
                "on_header_value": lambda data, i, j: self._header_value.extend(data[i:j]),
                "on_header_end": self._end_header,
                "on_part_data": lambda data, i, j: self._add(memoryview(data)[i:j]),
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    def _add(self, piece: memoryview) -> None:
        self._content.write(piece)

    def _end_header(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            self._disposition = bytes(self._header_value)
        self._header_name.clear()
        self._header_value.clear()

    def _end_part(self) -> None:
        if len(self.parts) == self._max_parts:
            raise LimitExceeded(
                f"The form has more than {self._max_parts:,} parts. Send long lists as JSON.",
                limit="max_form_parts",
            )
        options = parse_options_header(self._disposition)[1]
        if b"name" not in options:
            raise MalformedRequest("A multipart part has no name in its Content-Disposition.")
        filename = _printable(options[b"filename"]) if b"filename" in options else None
        self.parts.append(Part(_printable(options[b"name"]), filename, self._content.getvalue()))
        self._disposition, self._content = b"", io.BytesIO()

    def _end(self) -> None:
        self.complete = True


def _printable(name: bytes) -> str:
    # Keep the end of a long name, where a file's extension is.
    return CONTROL_CHARACTER.sub("\ufffd", name.decode(errors="replace")[-200:])
