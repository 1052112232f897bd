"""Seeded tables of awkward cells, written in each format and then perhaps damaged."""

import csv
import io
import json
from random import Random

PIECES = [
    *",;\t|\n\r\"' .-+%$€(){}[]:/\\\0\x1a\x1f\x85\xa0é²٣１−İß", "\ufeff", "\u2028", "\r\n",
    "0", "1", "12", "234", "000", "9" * 20, "9" * 400, "e9", "e-400", "1e308", "NA", "nan", "inf",
    "null", "x", "y", "true", "no", "2024-01-31", "1/2/24", "10:30", "pm", "T", "Z", "jan",
    "Total", "sep=", "#", "```",
]  # fmt: skip
NAMES = ["word", "number", "day", "clock", "y"]
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "shift_jis"]
OPTIONS = {
    "delimiter": [",", ";", "tab", "space", "\\", "\x1f", "'"],
    "decimal": [".", ","],
    "encoding": ["utf-8", "utf-16", "utf-7", "cp1250", "shift_jis", "cp037"],
    "header": [True, False],
    "day_first": [True, False],
    "na_values": [["1"], ["1,5", "x"], ["2024-01-31"], ["1e999", "\0", "10:30"]],
}


def noise(random: Random) -> str:
    return "".join(random.choices(PIECES, k=random.randrange(4)))


def number(random: Random) -> str:
    value = random.choice([0, 1, 999, 1000, 10**6, 10**17]) * random.uniform(-2, 2)
    text = format(value, random.choice([".0f", ".1f", ".3f", ",.0f", ",.2f", "e", "07.0f"]))
    if random.random() < 0.2:
        text = text.translate(str.maketrans(".,", "," + random.choice(". '\xa0")))
    return random.choice(["{}"] * 12 + ["${}", "{} €", "({})", "{}%", "{}-", " {} "]).format(text)


def clock(random: Random) -> str:
    hours = random.choice([0, 1, 12, 23, 24, 999, 10**8, -1])
    ending = random.choice(["", "", ":00", ":59.999999", ":60", ":07.1234567891", " pm"])
    return f"{hours:02}:{random.choice([0, 30, 59]):02}{ending}"


def day(random: Random) -> str:
    year = random.choice([0, 1, 68, 69, 1900, 1969, 2024, 2024, 2024, 2999, 9999, 10000])
    layout = random.choice(
        ["{0:04}-{1:02}-{2:02}"] * 4 + ["{2}/{1}/{0:02}", "{2:02}.{1:02}.{0}", "{2} Feb {0}"]
    )
    text = layout.format(year, random.choice([1, 2, 12]), random.choice([1, 2, 13, 29, 31]))
    if random.random() < 0.4:
        text += random.choice("T ") + clock(random) + random.choice(["", "Z", "+14:00", "-9999"])
    return text


def word(random: Random) -> str:
    return random.choice(["red", "Red ", "grün", "NA", "", "1", "1.0", "01", "yes", "no"])


def garbled(text: str, random: Random) -> str:
    start = random.randint(0, len(text))
    return text[:start] + noise(random) + text[start + random.randrange(3) :]


def rows(random: Random) -> list[list[str]]:
    """A header and rows. Most columns repeat a few cells, so that many tables can be fitted."""
    pools = []
    for make in (word, number, day, clock, random.choice([number, word])):
        pool = [make(random) for _ in range(random.choice([1, 2, 2, 4]))]
        pools.append(pool + [garbled(pool[0], random)] * (random.random() < 0.1))
    body = [list(map(random.choice, pools)) for _ in range(random.choice([0, 1, 5, 5, 8, 70]))]
    table = [[garbled(n, random) if random.random() < 0.03 else n for n in NAMES], *body]
    if random.random() < 0.15:
        extra = random.choice([[], [""] * 5, NAMES, ["Total", "1", "", "", "1"], [noise(random)]])
        table.insert(random.choice([0, 1, len(table)]), list(extra))
    columns = random.sample(range(5), random.randint(1, 4)) if random.random() < 0.15 else None
    return [[row[i] for i in columns if i < len(row)] for row in table] if columns else table


def damaged(content: bytes, random: Random) -> bytes:
    for _ in range(random.choice([0, 0, 0, 1, 1, 4])):
        start = random.randint(0, len(content))
        end = random.choice([start, start + 1, start + 9, len(content)])
        piece = random.choice([noise(random).encode(), random.randbytes(1), content[-start:][:40]])
        content = content[:start] + piece + content[end:]
    return content


def as_delimited(table: list[list[str]], random: Random) -> bytes:
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=random.choice(",,;\t| "),
        lineterminator=random.choice(["\n", "\r\n", "\r", "\r\r\n"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(table)
    return text.getvalue().encode(random.choice(ENCODINGS), "replace")


def _json_cell(text: str, random: Random) -> object:
    if random.random() < 0.01:
        return random.choice([None, True, [], {"a": [1]}, "\ud800", 10**25, -(10**308), 1e308])
    try:
        return json.loads(text)
    except ValueError:
        return text


def as_json(table: list[list[str]], random: Random) -> bytes:
    header, *body = [[_json_cell(cell, random) for cell in row] for row in table]
    records = [dict(zip(map(str, header), row, strict=False)) for row in body]
    columns = {str(name): [row.get(str(name)) for row in records] for name in header}
    labelled = {name: dict(enumerate(cells)) for name, cells in columns.items()}
    split = {"columns": header, "data": body}
    shapes = [[records], [body], [split], [{"data": records}], [columns], [labelled], records, body]
    return "\n".join(map(json.dumps, random.choice(shapes))).encode()


def read_options(random: Random) -> dict[str, object]:
    return {name: random.choice(some) for name, some in OPTIONS.items() if random.random() < 0.06}


def as_multipart(parts: list[tuple[str, str | None, bytes]], boundary: str) -> bytes:
    body = b""
    for name, filename, content in parts:
        named = f'name="{name}"' + (f'; filename="{filename}"' if filename else "")
        body += f"--{boundary}\r\nContent-Disposition: form-data; {named}\r\n\r\n".encode()
        body += content + b"\r\n"
    return body + f"--{boundary}--\r\n".encode()
