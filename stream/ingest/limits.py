"""The sizes past which input is refused. docs/input.md states them."""

MAX_ID_BYTES = 1024
MAX_DEPTH = 32

MAX_RECORD_BYTES = 1 << 20
MAX_RECORD_FIELDS = 4096
MAX_RECORD_EVENTS = 10_000

MAX_LINE_BYTES = 64 << 20
MAX_CELL_CHARACTERS = 16 << 20
MAX_COLUMNS = 20_000
MAX_ROW_EVENTS = 100_000
MAX_SHEET_CELLS = 50_000_000
MAX_WHOLE_BYTES = 2 << 30
"""For what cannot be read in pieces: a JSON document, a workbook, or Parquet that is packed."""

MAX_PACKING = 500
"""Unpacked bytes for each packed one. Logs of real events pack 3 to 100 times."""

FREE_UNPACKED_BYTES = 512 << 20
FREE_UNPACKED_ROWS = 5_000_000
"""Up to these two sizes, a file may be packed however well."""


def overpacking(packed_bytes: int, unpacked_bytes: int, rows: int = 0) -> str | None:
    """Say why a file unpacks to more than a log of events can, or return None.

    Rows that differ take a byte each at the very least, however they are packed.
    """
    if unpacked_bytes > max(FREE_UNPACKED_BYTES, MAX_PACKING * packed_bytes):
        excess = f"over {FREE_UNPACKED_BYTES >> 20} MiB and {MAX_PACKING} times its size"
    elif rows > max(FREE_UNPACKED_ROWS, packed_bytes):
        excess = f"over {FREE_UNPACKED_ROWS:,} rows and more rows than it has bytes"
    else:
        return None
    return f"it unpacks to {excess}, which is the limit. If it is sound, pass it unpacked, as text"
