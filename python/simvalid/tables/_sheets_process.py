"""Run as a script by `_workbook`. It imports neither simvalid nor NumPy, so it starts at once.

Its input is a line of JSON and then the workbook. Its output is the sheets' titles in JSON and
then each sheet's text, with a zero byte before each.
"""

import datetime
import io
import json
import re
import sys
from contextlib import suppress
from typing import Any

_BREAKS = re.compile(r"[\0\t\r\n]+")


def _text(cell: Any, mark: str) -> str:
    """A number has the decimal mark with which it will be read."""
    if type(cell) is float:
        return repr(cell).removesuffix(".0").replace(".", mark)
    if isinstance(cell, datetime.timedelta):
        sign = "-" * (cell < datetime.timedelta(0))
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if not isinstance(cell, str):
        return str(cell)
    text = _BREAKS.sub(" ", cell)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _limit_memory(n_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # A lower limit is in force, or none can be set.
            resource.setrlimit(resource.RLIMIT_AS, (n_bytes, n_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _main() -> None:
    request = json.loads(sys.stdin.buffer.readline())
    sys.path[:] = request["search_path"]
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _limit_memory(request["memory"])
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    wanted, mark = request["wanted"], request["mark"]

    def is_named(title: str) -> bool:
        return wanted is not None and title.casefold().split() == wanted.casefold().split()

    titles = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (sheet.visible == SheetVisibleEnum.Visible or is_named(sheet.name))
    ]
    output = sys.stdout.buffer
    output.write(json.dumps(titles).encode())
    for number, title in enumerate(titles, 1):
        output.write(b"\0")
        if wanted in (None, str(number)) or is_named(title) or len(titles) == 1:
            sheet = book.get_sheet_by_name(title)
            # Blank lines keep the rows' numbers, and no sheet that was read is left without text.
            output.write(b"\n" * (sheet.start[0] if sheet.start else 1))
            for row in sheet.to_python():
                line = "\t".join([_text(cell, mark) for cell in row])
                output.write(f"{line}\n".encode(errors="replace"))


if __name__ == "__main__":
    _main()
