"""Finds the sheet of a workbook that holds the events."""

from __future__ import annotations

import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from stream.errors import InputError
from stream.ingest.fields.header import named_header
from stream.ingest.fields.table import SAMPLE_ROWS, Table
from stream.ingest.fields.values import listed, shown
from stream.ingest.files import sheet_probe
from stream.ingest.files.grid import GridTable
from stream.ingest.limits import MAX_SHEET_CELLS, MAX_WHOLE_BYTES, overpacking
from stream.ingest.options import InputOptions

# What calamine takes for each cell of a sheet's extent, and at most for each byte that is stored.
_BYTES_PER_CELL = 32
_BYTES_PER_STORED_BYTE = 10
_BYTES_TO_START = 256 << 20


def open_workbook(data: bytes, name: str, options: InputOptions) -> Table | None:
    """Return the only sheet that could hold events, or None if every sheet is empty."""
    _check_size(data, name, options.sheet)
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


def _check_size(data: bytes, name: str, wanted: str | None) -> None:
    """Refuse a workbook that would take more memory than the limits allow."""
    unpacked = len(data)
    # An older format is no archive, and a damaged one is reported when it is read.
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    excess = overpacking(len(data), unpacked)
    if excess or unpacked > MAX_WHOLE_BYTES:
        excess = excess or f"it unpacks to over {MAX_WHOLE_BYTES >> 30} GiB, which is the limit"
        raise InputError(f"{name}: {excess.partition('.')[0]}. Save the sheet as CSV.")
    cap = _BYTES_TO_START + _BYTES_PER_CELL * MAX_SHEET_CELLS + _BYTES_PER_STORED_BYTE * unpacked
    probe = subprocess.run(
        [sys.executable, "-P", sheet_probe.__file__, json.dumps([cap, wanted])],
        input=data,
        capture_output=True,
    )
    said = [json.loads(line) for line in probe.stdout.splitlines()]
    titles, sizes = said[::2], said[1::2]
    # Recent releases of calamine refuse the very largest sheets themselves.
    refused = b"MemoryError" in probe.stderr or b"Cell limit" in probe.stderr
    out_of_memory = refused or probe.returncode not in (0, 1)
    if b"PanicException" in probe.stderr:
        raise InputError(f"{name}: not a workbook that can be read. Save the sheet as CSV.")
    if out_of_memory or sum(sizes) > MAX_SHEET_CELLS:
        largest = titles[-1:] if out_of_memory else [titles[sizes.index(max(sizes))]]
        place = f"{name}, sheet {shown(largest[0])}" if largest else name
        raise InputError(
            f"{place}: from A1 to the last filled cell there are more than "
            f"{MAX_SHEET_CELLS:,} cells, which is the limit. Delete any stray cell far from the "
            "data, or save the sheet as CSV."
        )


def _read_sheets(data: bytes, name: str, wanted: str | None) -> dict[str, list[list[Any]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(
            f"{name}: no sheet is called {shown(wanted)}; there are {listed(book.sheet_names)}. "
            "Pass --sheet with one of them."
        )
    sheets = {
        title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for title in (sheet_probe.titles_to_read(book, wanted))
    }
    return {title: rows for title, rows in sheets.items() if rows}
