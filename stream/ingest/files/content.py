"""Gets at a file's bytes: reads and unpacks them, and brings text to UTF-8."""

from __future__ import annotations

import codecs
import logging
import re
import sys
from itertools import islice
from pathlib import Path

import pyarrow as pa

from stream.errors import InputError
from stream.ingest.fields.buffers import whole_text

log = logging.getLogger("stream.ingest")

_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x50\x2a\x4d\x18": "zstd"}
# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xf4][\x80-\xbf]{2,3}")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
# Quotes, dashes and signs, which say nothing about the language, and the signs seldom seen.
_WESTERN_PUNCTUATION = bytes.fromhex(
    "80 85 91 92 93 94 95 96 97 99 a0 a1 a3 a9 ab ae b0 b4 ba bb bf"
)
_RARE_SIGN = re.compile(rb"[\x80-\xbf]")
_RUNS_EXAMINED = 10_000
_OTHER_FORMATS = re.compile(rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Obj\x01|ARROW1|%PDF-|SQLite format")
# NUL pads fixed-width exports, and Hive separates columns with code 1.
_CONTROL = re.compile(rb"[\x02-\x08\x0e-\x19]")
_MOST_CONTROL_CODES = 8


def read_bytes(path: str, name: str) -> bytes:
    """Return the unpacked content of a file, or of standard input for "-"."""
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}. Check the path.") from None
    for magic, codec in _CODECS.items():
        if data.startswith(magic):
            try:
                return bytes(pa.CompressedInputStream(pa.BufferReader(data), codec).read())
            except (OSError, pa.ArrowException) as error:
                raise InputError(
                    f"{name}: the {codec} data is damaged or cut short ({error}). Copy it again."
                ) from None
    return data


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """Return text as UTF-8 without a byte-order mark.

    Bytes of an unknown code page are left as they are. They make a row bad only if they are in
    one of its fields, so a review's text in another column does no harm.
    """
    marked = next((each for mark, each in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is None and not _is_utf8(data) and _is_western(data):
        encoding = "cp1252"
        log.warning("%s: not UTF-8; read as Windows-1252. Pass --encoding if that is wrong.", name)
    if encoding and codecs.lookup(encoding).name != "utf-8":
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)].decode(encoding, "replace")
            line = len(re.findall("\r\n?|\n", before)) + 1
            raise InputError(
                f"{name}, line {line}: not valid {encoding} text. "
                "Pass --encoding with the file's character set."
            ) from None
    if _OTHER_FORMATS.match(data) or len(_CONTROL.findall(data, 0, 1024)) > _MOST_CONTROL_CODES:
        raise InputError(
            f"{name}: not a format that can be read. Pass CSV, JSON, Parquet or xlsx, "
            "plain or packed with gzip or zstd."
        )
    return data.removeprefix(codecs.BOM_UTF8)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:512:2], data[1:512:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0) > len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0) > len(odd) / 8:
        return "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        whole_text(data).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _is_western(data: bytes) -> bool:
    """Tell whether the bytes beyond ASCII are accents in Latin words, rather than whole words."""
    accents = others = 0
    for run in islice(_HIGH_RUN.finditer(data), _RUNS_EXAMINED):
        start, end = run.span()
        in_word = data[start - 1 : start].isalpha() or data[end : end + 1].isalpha()
        letters = run[0].translate(None, _WESTERN_PUNCTUATION)
        if len(letters) > 2 or _UTF8_CHARACTER.fullmatch(run[0]) or _RARE_SIGN.search(letters):
            others += 1
        elif letters and in_word:
            accents += 1
    return accents > 10 * others and not any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d")
