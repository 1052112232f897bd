"""One seeded trial of each parser: whether it accepted its input. A fault raises."""

import contextlib
import datetime as dt
import io
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from random import Random

import numpy as np
import orjson
import polars as pl
import pyarrow as pa

from jackpine.errors import JackpineError
from jackpine.tables import (
    ReadOptions,
    Schema,
    describe_columns,
    encode_rows,
    prepare_training,
    table_digest,
    table_from_bytes,
    table_to_bytes,
)
from jackpine.tables.cells.dates import format_date, format_time, parse_date, parse_time, read_dates
from jackpine.tables.cells.numbers import parse_number, read_numbers
from jackpine.tables.encoding.labelled import encode_labelled
from service.api.bodies import Upload
from service.api.multipart import split_parts
from tests.fuzz import samples
from tests.tables.support import LIMITS, as_parquet, assert_same, fit, read


@cache
def _schema():
    rows = "red,1.5,2024-01-31,10:30,1\ngrün,2,2024-02-01,11:00,2\n"
    return fit(",".join(samples.NAMES) + "\n" + 2 * rows).schema


def _sendable(*things):
    """As JSON, and free of the NUL that PostgreSQL refuses."""
    assert b"\\u0000" not in orjson.dumps(things).replace(b"\\\\", b"")


def _use(content, random):
    """As a query, as labelled rows, as a stored dataset and as a training table."""
    options = samples.read_options(random)
    with contextlib.suppress(JackpineError):
        query = read(content, schema=_schema(), **options)
        assert not np.isinf(encode_rows(query, _schema()).X).any()
        assert np.isfinite(encode_labelled(query, _schema()).y).all()
    names = ("groups", "sample_weight", "time")
    roles = {name: random.randrange(4) for name in names if random.random() < 0.1}
    roles["categorical"] = [str(column) for column in range(5) if random.random() < 0.1]
    try:
        sent = read(content, **options)
        table = table_from_bytes(table_to_bytes(sent))
        assert table_digest(table) == table_digest(sent)
        described = describe_columns(table)
        orjson.dumps([described, table.reading, table.warnings])
        faulty = [column["name"] for column in described if "problem" in column]
        data = prepare_training(table, target=-1, exclude=faulty, **roles, limits=LIMITS)
    except JackpineError as error:
        _sendable(error.detail)
        return False
    assert np.isfinite(data.y).all()
    _sendable([feature.model_dump() for feature in data.schema.features], data.warnings)
    # A query must read the training rows as the fit did.
    again = encode_rows(table, Schema.model_validate_json(data.schema.model_dump_json())).X
    if len(again) == len(data.X):
        assert_same(again, data.X)
    return True


def delimited(random):
    return _use(samples.damaged(samples.as_delimited(samples.rows(random), random), random), random)


def json_tables(random):
    return _use(samples.damaged(samples.as_json(samples.rows(random), random), random), random)


@cache
def _parquet_files():
    cells = {"word": ["red", "grün"], "number": [1, None], "day": [dt.datetime(2024, 1, 31)] * 2}
    cells |= {"clock": [dt.time(1)] * 2, "tags": [[{"a": 1}], []], "y": [Decimal(1), Decimal(2)]}
    columns, wide = {name: pair * 3 for name, pair in cells.items()}, io.BytesIO()
    pl.DataFrame(columns).cast({"number": pl.Int128}).write_parquet(wide)
    spark = {"store_schema": False, "use_deprecated_int96_timestamps": True, "row_group_size": 4}
    return [as_parquet(columns, compression="none"), as_parquet(columns, **spark), wide.getvalue()]


def parquet(random):
    content = bytearray(random.choice(_parquet_files()))
    for _ in range(random.choice([1, 1, 3])):
        content[random.randrange(len(content))] ^= random.choice([1, 2, 4, random.randrange(256)])
    return _use(bytes(content), random)


def _read_alike(make, reader, random):
    """Arrow converts long columns and Python short ones, and the two must agree."""
    cells = [make(random) for _ in range(random.randint(1, 4))]
    cells = [samples.garbled(cell, random) if random.random() < 0.3 else cell for cell in cells]
    na_values = ReadOptions(**samples.read_options(random)).na_values
    short, long = (reader(column, na_values) for column in (cells, pa.chunked_array([cells])))
    assert_same(long.values, short.values)
    assert (long.unread.tolist(), long.units) == (short.unread.tolist(), short.units)
    return not len(short.unread)


def numbers(random):
    mark, value = random.choice(".,"), round(random.uniform(-1, 1) * 10 ** random.randrange(12), 2)
    written = f"{value:,.2f}".translate(str.maketrans(".,", mark + ".,".replace(mark, "")))
    assert parse_number(written, mark).value == value
    return _read_alike(samples.number, lambda cells, na: read_numbers(cells, [mark], na), random)


def dates(random):
    seconds, first = random.randrange(-62_135_596_800, 253_402_300_800), random.random() < 0.5
    assert parse_date(str(np.datetime64(seconds, "s")), first) == seconds
    assert parse_date(format_date(seconds), first) == parse_time(format_time(seconds)) == seconds
    parse_time(samples.garbled(samples.clock(random), random))
    return _read_alike(samples.day, lambda cells, na: read_dates(cells, first, na), random)


def multipart(random):
    boundary = random.choice(["b0", "-" * 8 + "x", "a'b(c)=?", "x" * 70])
    near_boundary = f"\r\n--{boundary[:-1]}".encode() * random.randrange(3)
    parts = [("target", None, b"y"), ("file", "é.csv", random.randbytes(30) + near_boundary)]
    body = samples.as_multipart(parts, boundary)
    content_type, size = f'multipart/form-data; boundary="{boundary}"', random.randint(1, 300)
    blocks = [body[start : start + size] for start in range(0, len(body), size)]
    found = split_parts(blocks, content_type, 9)
    assert [(part.name, part.filename, part.content) for part in found] == parts
    if random.random() < 0.3:  # a server decodes headers as Latin-1
        content_type = samples.garbled(content_type, random).encode().decode("latin-1")
    if random.random() < 0.3:
        parameter = random.choice(["filename*", "name*0*", "name*1", "name*" + "9" * 5000])
        value = random.choice(["utf-8''%c3", "x''%", "''", "undefined''a", samples.noise(random)])
        body = body.replace(b"form-data;", f"form-data; {parameter}={value};".encode())
    upload = Upload(content_type, False, LIMITS, "max_body_bytes")
    upload.add(samples.damaged(body, random))
    try:
        decoded = upload.decode()
    except JackpineError as error:
        _sendable(error.detail)
        return False
    _sendable(list(decoded.fields), [part.filename for part in decoded.files.values()])
    return True


TRIALS: dict[str, Callable[[Random], bool]] = {
    trial.__name__: trial for trial in (delimited, json_tables, parquet, numbers, dates, multipart)
}
