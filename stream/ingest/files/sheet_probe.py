"""Measures a workbook's sheets, in a process of its own whose memory is capped.

calamine makes room for every cell up to a sheet's last, and aborts its process if it cannot. So
the workbook comes on standard input, and each sheet's title is printed before its number of cells.
"""

import io
import json
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def titles_to_read(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    """Return the sheet that was asked for if it exists, or else the visible worksheets."""
    if wanted is not None:
        return [wanted] if wanted in book.sheet_names else []
    return [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]


def _measure(most_bytes: int, wanted: str | None) -> None:
    # Windows has no such limits, and a lower one may be in force already.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for title in titles_to_read(book, wanted):
        print(json.dumps(title), flush=True)
        last_row, last_column = book.get_sheet_by_name(title).end or (-1, -1)
        print((last_row + 1) * (last_column + 1), flush=True)


if __name__ == "__main__":
    _measure(*json.loads(sys.argv[1]))
