"""The rules for one id, rating or weight. Files and Kafka both answer to them."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from uuid import UUID

MAX_ID_BYTES = 1024
# Spreadsheets keep 15 digits, so a larger floating-point number is an id that was rounded.
MAX_FLOAT_ID = 1e15
# Ratings and weights are stored in single precision.
MAX_NUMBER = 1e38

ENCODING_OPTION = "--encoding with the file's code page"
DECIMAL_COMMA = r"^\s*[+-]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+)\s*$"

_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\ufeff"
_NO_NUMBER = frozenset(["", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"])
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+(1[1-9]|[2-9]\d)")


class BadValueError(Exception):
    """Why a row or record is invalid.

    A reader that cannot even split a row puts one of these in the row's cells, and the rules
    raise it, so that every kind of fault is reported in the order of the input.
    """

    def __init__(self, cause: str, option: str | None = None) -> None:
        super().__init__(cause, option)
        self.cause = cause
        self.option = option

    def __str__(self) -> str:
        return f"{self.cause}. Pass {self.option}" if self.option else self.cause


def shown(value: object) -> str:
    """Quote a value for a message: short, on one line, and without control characters."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a nested record"
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    short = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text[:60])
    return f'"{short}..."' if len(text) > 60 else f'"{short}"'


def trimmed(value: object, field: str) -> object:
    """Return text without the space around it, and any other value as it is."""
    if isinstance(value, BadValueError):
        raise BadValueError(value.cause, value.option)
    try:
        if isinstance(value, bytes):
            return value.decode().strip(_PADDING)
        if isinstance(value, str):
            value.encode()
            return value.strip(_PADDING)
    except UnicodeError:
        raise BadValueError(f"the {field} is not UTF-8 text", ENCODING_OPTION) from None
    return value


def is_blank(value: object) -> bool:
    """Tell whether a cell holds nothing."""
    return value is None or (isinstance(value, str | bytes) and not value.strip())


def refuse_rounded(text: str, field: str) -> None:
    """Refuse what a spreadsheet leaves of a long number, such as 1.23457E+18."""
    if _ROUNDED.fullmatch(text):
        raise BadValueError(
            f"the {field} {shown(text)} was rounded by a spreadsheet; export that column as text"
        )


def read_id(value: object, field: str) -> str:
    """Return an id as text. A whole number stands for its digits."""
    value = trimmed(value, field)
    if value is None or value == "" or value != value:
        raise BadValueError(f"the {field} is empty")
    if isinstance(value, float) and math.isfinite(value) and abs(value) >= MAX_FLOAT_ID:
        raise BadValueError(
            f"the {field} {value:.0f} is a floating-point number that may have lost digits; "
            "store ids as text"
        )
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int | UUID):
        raise BadValueError(f"the {field} must be text or a whole number, not {shown(value)}")
    text = unicodedata.normalize("NFC", str(value))
    if len(text.encode()) > MAX_ID_BYTES:
        raise BadValueError(f"the {field} is longer than {MAX_ID_BYTES} bytes")
    refuse_rounded(text, field)
    return text


def as_number(value: object, *, decimal_comma: bool = False) -> float | None:
    """Return the number that a trimmed value spells, or None if it spells none."""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if not isinstance(value, str):
        return None
    text = unicodedata.normalize("NFKC", value).replace("\u2212", "-")
    if _ONE_GROUP.fullmatch(text):
        if ("," in text) != decimal_comma:
            raise BadValueError(
                f"{shown(value)} could be a fraction or thousands; write it without grouping "
                "and with a decimal point"
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def read_number(value: object, field: str, *, decimal_comma: bool, allow_nan: bool) -> float:
    """Return a rating or weight. A missing rating is NaN, and a missing weight is 1."""
    missing = 1.0 if field == "weight" else math.nan
    value = trimmed(value, field)
    if value is None or (isinstance(value, str) and value.lower() in _NO_NUMBER):
        return missing
    number = as_number(value, decimal_comma=decimal_comma)
    if number is None:
        raise BadValueError(f"cannot read {shown(value)} as a {field}", f"--{field} none")
    if math.isnan(number) and allow_nan:
        return missing
    if not abs(number) <= MAX_NUMBER:
        raise BadValueError(f"the {field} {shown(value)} is not a finite number below 1e38")
    if field == "weight" and number < 0:
        raise BadValueError(f"the weight {shown(value)} is negative", "--weight none")
    return number
