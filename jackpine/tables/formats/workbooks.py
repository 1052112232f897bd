"""Excel and OpenDocument workbooks."""

import io
import re
import subprocess
import sys
import zipfile
import zlib
from lzma import LZMAError
from pathlib import Path
from typing import Any

import orjson

from jackpine.errors import InvalidInput, Notice, TooLarge
from jackpine.limits import MIB, Limits
from jackpine.read_options import ReadOptions
from jackpine.tables.bounds import check_shape, check_unpacked_size
from jackpine.tables.cells.columns import Column
from jackpine.tables.cells.text import quote, quote_some, tidy
from jackpine.tables.formats.headers import HEAD_ROWS, find_start
from jackpine.tables.formats.json_syntax import expect_values
from jackpine.tables.formats.trimming import build_table
from jackpine.tables.schema import Schema
from jackpine.tables.table import Table
from jackpine.work import expect

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_ZIPPED_FORMATS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_MAX_PARTS = 10_000
# The process that reads the sheet, before it has read anything.
READER_BYTES = 16 * MIB
_SECONDS = 120
_OUT_OF_MEMORY = (b"memory allocation", b"MemoryError", b"Cell limit exceeded")
_DAMAGED = "The workbook is damaged or cut off. Save it again, or export the sheet as CSV."
_LOCKED = "The workbook is protected by a password. Save a copy without one."
_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")  # the name of a stream
# The record that starts a workbook, perhaps one for write protection, and then FILEPASS.
_ENCRYPTED_XLS = re.compile(rb"\x09\x08(?:\x10\0.{16}|\x08\0.{8})(?:\x86\0\0\0)?\x2f\0", re.DOTALL)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(
    content: bytes, options: ReadOptions, limits: Limits, schema: Schema | None
) -> Table:
    file_format = _zipped_format(content, limits) if content.startswith(_ZIP) else "xls"
    sheet = _read_sheet(content, options, limits)
    rows = sheet["rows"]
    start = find_start(rows[:HEAD_ROWS], options, schema)
    if sheet["has_others"]:
        message = (
            f"Read sheet {quote(sheet['sheet'])}. Set `sheet` to read another of "
            f"{quote_some(sheet['sheets'])}."
        )
        start.warnings.append(Notice("several_sheets", message))
    body = rows[start.first_row :]
    columns: list[Column] = [
        [None if row[position] == "" else row[position] for row in body]
        for position in range(sheet["width"])
    ]
    first_line = sheet["top"] + start.first_row + 1
    source = {"format": file_format, "sheet": tidy(sheet["sheet"])}
    table = build_table(columns, start, first_line, source, options, limits, schema)
    table.sheets = sheet["sheets"]
    return table


def _zipped_format(content: bytes, limits: Limits) -> str:
    if content.count(b"PK\x01\x02") > _MAX_PARTS:
        raise InvalidInput(f"The archive has over {_MAX_PARTS:,} parts. Export the sheet as CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sizes = [(part.filename.lower(), part.file_size) for part in archive.infolist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InvalidInput(_DAMAGED) from None
    if any(name == "encrypted-package" for name, _ in sizes):  # as newer LibreOffice writes
        raise InvalidInput(_LOCKED)
    check_unpacked_size(unpacked := sum(size for _, size in sizes), limits)
    expect(scratch=READER_BYTES + 4 * unpacked)
    for name, _ in sizes:
        if name in _ZIPPED_FORMATS:
            return _ZIPPED_FORMATS[name]
    raise InvalidInput("The file is a zip archive, not a workbook. Unzip it and send the table.")


def _read_sheet(content: bytes, options: ReadOptions, limits: Limits) -> dict[str, Any]:
    answer = _run_reader(content, options.sheet, limits)
    sheets = quote_some(answer["sheets"])
    if "sheet" not in answer:
        raise InvalidInput(
            f"The workbook has no such sheet. Set `sheet` to a position from 0 or one of {sheets}."
        )
    if "rows" not in answer:
        check_shape(answer["height"], answer["width"], limits)
        raise InvalidInput(f"Sheet {quote(answer['sheet'])} is empty. The sheets are {sheets}.")
    return answer


def _run_reader(content: bytes, sheet: str | int | None, limits: Limits) -> dict[str, Any]:
    expect(scratch=READER_BYTES + 16 * len(content))
    memory = 256 * MIB + 4 * limits.max_body_bytes
    request = {
        "sheet": sheet,
        "memory": memory,
        # With room for a header and titles; the exact check comes later.
        "rows": limits.max_rows + HEAD_ROWS,
        "cells": limits.max_cells + HEAD_ROWS * limits.max_columns,
    }
    # -P keeps this folder off the path, where numbers.py would hide the standard module.
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_reader.py"))]
    try:
        done = subprocess.run(
            command,
            input=orjson.dumps(request) + b"\n" + content,
            capture_output=True,
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise TooLarge(
            f"Reading the workbook took over {_SECONDS} seconds. Export the sheet as CSV."
        ) from None
    if any(sign in done.stderr for sign in _OUT_OF_MEMORY):
        raise TooLarge(
            f"The sheet needs more memory than the limit of {memory:,} bytes. Delete stray cells "
            "far from the table, or export the sheet as CSV.",
            limit="max_body_bytes",
        )
    if done.returncode:
        raise InvalidInput(_LOCKED if _is_locked(content) else _DAMAGED)
    check_unpacked_size(len(done.stdout), limits)
    expect_values(done.stdout)
    answer: dict[str, Any] = orjson.loads(done.stdout)
    return answer


def _is_locked(content: bytes) -> bool:
    """Given bytes and no file name, calamine tries each format and drops the reasons."""
    if content.startswith(_COMPOUND_FILE):
        return _ENCRYPTED_XLSX in content or bool(_ENCRYPTED_XLS.search(content))
    try:
        with (
            zipfile.ZipFile(io.BytesIO(content)) as ods,
            ods.open("META-INF/manifest.xml") as parts,
        ):
            return b":encryption-data" in parts.read(MIB)
    except (
        zipfile.BadZipFile,
        zlib.error,
        LZMAError,
        LookupError,
        ValueError,
        RuntimeError,
        OSError,
        EOFError,
    ):
        return False
