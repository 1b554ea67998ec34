"""Reads the ways in which people spell a date and a time of day.

General date parsers swap day and month when that makes a value fit, and fill in a missing year
from the clock. Either would be a silent misread, so this one accepts only complete spellings.
"""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from stream.ingest.fields.values import BadValueError, shown

# A date in digits that does not start with a full year: 31/01/2024, 1-31-24, "01 31, 2024".
NUMERIC_DATE = r"^\s*(?P<date>\d\d?[-/. ] ?\d\d?[-/., ] ?(?:\d{4}|\d\d))(?:$|[ T,])"

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, None)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?(Z|[+-]\d\d(:?[0-5]\d)?)?)?")
_ISO_BASIC = re.compile(r"\d{8}T\d{4}(\d\d(\.\d+)?)?(Z|[+-]\d\d([0-5]\d)?)?")
_WITH_CLOCK = re.compile(
    r"(?P<date>.+?)(?:,? +(?:at )?|[t:_])"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>(?:utc|gmt)?[+-]\d\d?(?::?[0-5]\d)?|[a-z]{1,5})?"
    r"(?: utc| \([a-z ]+\)|\[[\w/+-]+\]|(?<=[+-]\d{4}) (?:[a-z]{3,5}|[+-]\d+))?(?P<year> \d{4})?"
)
_DATE_IN_ZONE = re.compile(r"^([^:]+\d) ((?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{1,5})$")
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(\d\d?):?(\d\d)?")
_ZONE_NAME = re.compile(r"(.*\d.*?)(?: ?\[| \(?)([A-Z][A-Za-z_]+(?:/[A-Z][\w+-]*){1,2})[\])]?")
# Hours east of UTC. CST, IST and BST are left out, since each stands for several zones.
_ABBREVIATIONS = {
    name: hours
    for hours, names in {
        -10: "hst",
        -9: "akst",
        -8: "pst akdt",
        -7: "mst pdt",
        -6: "mdt",
        -5: "est",
        -4: "edt",
        0: "wet",
        1: "cet west",
        2: "cest eet sast",
        3: "eest msk",
        8: "awst hkt sgt",
        9: "jst kst",
        10: "aest",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}


def is_time_array(parts: list[Any]) -> bool:
    """Tell whether a list could be a year, a month, a day and perhaps a time of day."""
    return 3 <= len(parts) <= 7 and all(type(part) is int for part in parts) and parts[0] < 10_000


def moment_of_array(parts: list[Any]) -> datetime:
    """Read [2025, 1, 31, 13, 5, 9, 500000000] as Jackson writes it: the last is nanoseconds."""
    if not is_time_array(parts):
        raise ValueError(parts)
    year, month, day, hour, minute, second, nanosecond = [*parts, 0, 0, 0, 0][:7]
    return datetime(year, month, day, hour, minute, second, nanosecond // 1000)


def parse_moment(text: str, *, day_first: bool | None, zone: tzinfo) -> datetime:
    """Return the moment that `text` spells, naive if it names no zone.

    Raises:
        ValueError: It spells none.
        BadValueError: It could spell two.
    """
    if _ISO.fullmatch(text) or _ISO_BASIC.fullmatch(text):
        return datetime.fromisoformat(text)
    if text[0] + text[-1] == "[]":  # as a web server's log has it
        text = text[1:-1]
    if named := _ZONE_NAME.fullmatch(text):
        moment = parse_moment(named[1].rstrip(), day_first=day_first, zone=zone)
        return moment if moment.tzinfo else moment.replace(tzinfo=_zone_called(named[2]))
    plain = " ".join(text.lower().split())
    parts = _WITH_CLOCK.fullmatch(_DATE_IN_ZONE.sub(r"\1 00:00 \2", plain))
    if parts is None:
        return datetime.combine(_parse_date(plain, day_first), time())
    hour = int(parts["hour"])
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    microsecond = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    clock = time(hour, int(parts["minute"]), int(parts["second"] or 0), microsecond)
    moment = datetime.combine(_parse_date(parts["date"] + (parts["year"] or ""), day_first), clock)
    return _in_named_zone(moment, parts["zone"], zone) if parts["zone"] else moment


def _zone_called(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadValueError(f"{shown(name)} is not a known time zone") from None


def _in_named_zone(moment: datetime, name: str, zone: tzinfo) -> datetime:
    if name in ("z", "utc", "gmt"):
        return moment.replace(tzinfo=UTC)
    if offset := _OFFSET.fullmatch(name):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return moment.replace(tzinfo=timezone(shift if offset[1] == "+" else -shift))
    for fold in (0, 1):
        local = moment.replace(tzinfo=zone, fold=fold)
        if local.tzname() == name.upper():
            return local
    if name in _ABBREVIATIONS:
        return moment.replace(tzinfo=timezone(timedelta(hours=_ABBREVIATIONS[name])))
    raise BadValueError(f"cannot tell which zone {shown(name.upper())} is", "--timezone")


@lru_cache(maxsize=16384)
def _parse_date(text: str, day_first: bool | None) -> date:
    bare = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[^\d\s/.,年月日-]+", bare)
    if len(parts) != 3:
        raise ValueError(text)
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        return date(int(first), _MONTH_NUMBERS.get(second) or int(second), int(third))
    if len(third) not in (2, 4) or not third.isdigit():
        raise ValueError(text)
    year = int(third) if len(third) == 4 else 1970 + (int(third) - 70) % 100
    if first in _MONTH_NUMBERS:
        return date(year, _MONTH_NUMBERS[first], int(second))
    if second in _MONTH_NUMBERS:
        return date(year, _MONTH_NUMBERS[second], int(first))
    left, right = int(first), int(second)
    if day_first is None:
        if len(third) == 2 or (left != right and max(left, right) <= 12):
            raise BadValueError(
                f"cannot tell the day from the month in {shown(text)}",
                "--time-format day-first or month-first",
            )
        day_first = left > 12
    return date(year, right, left) if day_first else date(year, left, right)
