"""Finds the sheet of a workbook that holds the events."""

from __future__ import annotations

import io
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from stream.errors import InputError
from stream.ingest.fields.header import named_header
from stream.ingest.fields.mapping import listed
from stream.ingest.fields.table import SAMPLE_ROWS, Table
from stream.ingest.fields.values import shown
from stream.ingest.files.grid import GridTable
from stream.ingest.options import InputOptions


def open_workbook(data: bytes, name: str, options: InputOptions) -> Table | None:
    """Return the only sheet that could hold events, or None if every sheet is empty."""
    try:
        sheets = _read_sheets(data, name, options.sheet)
    except CalamineError as error:
        raise InputError(
            f"{name}: not a workbook that can be read ({error}). If it is an archive, unpack it."
        ) from None
    if not sheets:
        return None
    fitting = [
        title
        for title, rows in sheets.items()
        if named_header(rows[:SAMPLE_ROWS], options) is not None
    ] or list(sheets)
    if len(fitting) > 1:
        raise InputError(
            f"{name}: more than one sheet could hold the events: {listed(fitting)}. Pass --sheet."
        )
    label = f"{name}, sheet {shown(fitting[0])}"
    return GridTable(sheets[fitting[0]], label, options, lambda row: f"row {row + 1}")


def _read_sheets(data: bytes, name: str, wanted: str | None) -> dict[str, list[list[Any]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(
            f"{name}: no sheet is called {shown(wanted)}; there are {listed(book.sheet_names)}. "
            "Pass --sheet with one of them."
        )
    titles = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    sheets = {
        title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for title in ([wanted] if wanted is not None else titles)
    }
    return {title: rows for title, rows in sheets.items() if rows}
