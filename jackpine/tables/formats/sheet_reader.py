"""A script that turns one sheet of a workbook into JSON, within a memory cap.

calamine lays a sheet out densely and copies shared strings, so a few kilobytes can ask for more
memory than the machine has, and that aborts the process. It therefore runs apart from the server.
Input is a line of JSON and then the workbook. It imports nothing of the service, to start quickly.
"""

import contextlib
import io
import sys
from datetime import timedelta
from typing import Any

import orjson
from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

_TABLE = 2  # the fewest rows and columns


def _cap_memory(n_bytes: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (n_bytes, n_bytes))


def _candidates(names: list[str], visible: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return visible + [name for name in names if name not in visible]
    key = str(wanted).strip().casefold()
    named = [name for name in names if name.strip().casefold() == key]
    if named and isinstance(wanted, str):
        return named[:1]
    return [name for position, name in enumerate(names) if str(position) == key] or named


def _read(content: bytes, request: dict[str, Any]) -> dict[str, Any]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    candidates = _candidates(names, visible, request["sheet"])
    if not candidates:
        return {"sheets": names}
    chosen, n_filled = None, 0
    for name in candidates:
        sheet = book.get_sheet_by_name(name)
        n_filled += sheet.height > 0
        if chosen is None or _promise(sheet) > _promise(chosen):
            chosen = sheet
        if n_filled > 1 and _promise(chosen) == _TABLE:
            break
    assert chosen is not None
    answer: dict[str, Any] = {"sheets": names, "sheet": chosen.name, "has_others": n_filled > 1}
    answer |= {"height": chosen.height, "width": chosen.width}
    fits = chosen.height <= request["rows"] and chosen.height * chosen.width <= request["cells"]
    if chosen.start is not None and chosen.height and fits:
        answer |= {"top": chosen.start[0], "rows": chosen.to_python()}
    return answer


def _promise(sheet: CalamineSheet) -> int:
    """A table outranks a cover sheet, which outranks an empty one."""
    return min(sheet.height, sheet.width, _TABLE)


def _duration(value: timedelta) -> str:
    minutes, seconds = divmod(abs(value.total_seconds()), 60)
    sign = "-" if value < timedelta() else ""
    return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def main() -> None:
    request = orjson.loads(sys.stdin.buffer.readline())
    _cap_memory(request["memory"])
    answer = _read(sys.stdin.buffer.read(), request)
    sys.stdout.buffer.write(orjson.dumps(answer, default=_duration))


if __name__ == "__main__":
    main()
