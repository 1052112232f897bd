"""From a text file in any encoding to UTF-8."""

import codecs
import re
import unicodedata
from itertools import islice

from charset_normalizer import from_bytes

from service.errors import InvalidInput, Notice
from service.tables.schema import Schema

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "gbk", "cp932",
    "cp949", "cp950",
]  # fmt: skip
_SAMPLE_BYTES = 2**16
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_FIELD = re.compile(rb'[^,;\t"\r\n]+')
_CONTROL = bytes([*range(1, 9), *range(14, 26)])


def to_utf8(
    content: bytes, encoding: str | None, schema: Schema | None
) -> tuple[bytes, str, list[Notice]]:
    """The text without its byte-order mark, the encoding it was in, and any doubt about that."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    warnings: list[Notice] = []
    if encoding is None:
        _refuse_binary(content)
        encoding = _detect(content, schema, warnings)
    if encoding != "utf-8" or not content.isascii():
        try:
            content = content.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError as error:
            raise _undecodable(content, encoding, getattr(error, "start", 0)) from None
    _refuse_binary(content)
    # Old exports pad the end with NUL, or mark it with Ctrl-Z.
    return content.rstrip(b"\0\x1a"), encoding, warnings


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and max(even, odd) > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(content: bytes) -> None:
    head = content[:_SAMPLE_BYTES]
    if len(head) - len(head.translate(None, _CONTROL)) > max(2, len(head) / 50):
        raise InvalidInput(
            "The file is not text, a workbook or Parquet; it may be damaged. Save the table as CSV."
        )


def _detect(content: bytes, schema: Schema | None, warnings: list[Notice]) -> str:
    try:
        if not content.isascii():
            content.decode()
        return "utf-8"
    except UnicodeDecodeError as error:
        sample = _foreign_fields(content)
        lenient = sample.decode(errors="replace")
        bad = lenient.count("\ufffd")
        if sum(not character.isascii() for character in lenient) - bad >= bad:
            # Mostly valid UTF-8: a code page would garble all the rest.
            raise _undecodable(content, "utf-8", error.start) from None
        candidates = [name for name in _CODE_PAGES if _decodes(sample, name)]
        if not candidates:
            raise _undecodable(content, "utf-8", error.start) from None
    if schema and (known := _spelling_known_words(sample, candidates, schema)):
        return known
    encoding = schema.encoding if schema and schema.encoding in candidates else None
    encoding = encoding or _likeliest(sample, candidates)
    example = sample.decode(encoding).partition("\n")[0][:40]
    message = (
        f"The file is not UTF-8, and was read as {encoding}. If text such as {example!r} looks "
        "wrong, set `encoding`."
    )
    warnings.append(Notice("encoding_guessed", message))
    return encoding


def _foreign_fields(content: bytes) -> bytes:
    """Some fields that are not ASCII, one on each line. Numbers would only dilute the evidence."""
    fields: dict[bytes, None] = {}
    position = 0
    for _ in range(500):
        found = _HIGH_BYTE.search(content, position)
        if found is None:
            break
        start = max(position, found.start() - 100)
        for field in islice(_FIELD.finditer(content, start, start + _SAMPLE_BYTES), 101):
            if field.end() > found.start():
                fields[field[0]], position = None, field.end()
                break
    return b"\n".join(fields)


def _decodes(sample: bytes, encoding: str) -> bool:
    try:
        sample.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _spelling_known_words(sample: bytes, candidates: list[str], schema: Schema) -> str | None:
    """The code page under which the most fields are the model's own names and levels."""
    words = {*schema.columns, *(level for f in schema.features for level in f.levels or ())}
    hits = {
        name: len(words.intersection(map(str.strip, sample.decode(name).split("\n"))))
        for name in candidates
    }
    best = max(hits, key=hits.__getitem__)
    return best if hits[best] else None


def _likeliest(sample: bytes, candidates: list[str]) -> str:
    if "cp1252" in candidates and _looks_western(sample.decode("cp1252")):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=candidates, threshold=1.0).best()
    return candidates[0] if best is None else codecs.lookup(best.encoding).name


def _looks_western(text: str) -> bool:
    """Accents and signs scattered among plain letters. On a few words, detectors miss this."""
    if re.search(r"[^\0-\x7f]{4}|[ƒ‚„†‡ˆ‰‹›˜¤¦¨¬¯¸]|[a-zA-Z][³¹¼¾£¥][a-z]", text):
        return False
    letters = [c for c in text if unicodedata.category(c).startswith("L")]
    accented = sum(not letter.isascii() for letter in letters)
    return accented <= 2 or accented <= len(letters) / 2


def _undecodable(content: bytes, encoding: str, position: int) -> InvalidInput:
    line = content.count(b"\n", 0, position) + 1
    return InvalidInput(
        f"Line {line} is not valid {encoding}: the file is cut off, mixes encodings or is in "
        "another one. Save it as UTF-8, or set `encoding`, for example to cp1252."
    )
