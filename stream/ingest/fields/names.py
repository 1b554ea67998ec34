"""The names that people give to the fields of an event."""

from __future__ import annotations

import re

FIELDS = ("user", "object", "timestamp", "rating", "weight")

_USERS = "user reviewer author account customer member rater voter visitor buyer follower editor"
_OBJECTS = (
    "object item product movie business app book game listing hotel restaurant place page post "
    "video song track article anime recipe followee"
)


def _with_ids(nouns: str, others: str) -> frozenset[str]:
    ids = [noun + suffix for noun in nouns.split() for suffix in ("", "id")]
    return frozenset(ids + others.split())


_USUAL = {
    "user": _with_ids(_USERS, "uid steamid"),
    "object": _with_ids(_OBJECTS, "iid asin isbn sku gmapid"),
    "timestamp": _with_ids(
        "",
        "timestamp time date datetime ts created createdat createdon createdutc createdtime "
        "createddate createtime unixreviewtime unixtime unixtimestamp epoch eventtime eventdate "
        "eventtimestamp eventts reviewdate ratedat reviewedat postedat occurredat timestampms "
        "timestamputc timestampcreated",
    ),
    "rating": _with_ids("", "rating ratings stars star overall score starrating reviewscore"),
    "weight": frozenset(["weight"]),
}
# Taken only where no usual name is present: Amazon's reviews have reviewerName beside reviewerID.
_FALLBACK = {
    "user": "username screenname reviewername authorname login source",
    "object": "productname itemname businessname parentasin target",
    "timestamp": "reviewtime",
    "rating": "bookrating userrating reviewrating",
    "weight": "",
}
# Keys that only wrap their parent's value, such as the type tags of MongoDB and Avro.
_WRAPPER = re.compile(r"(\.(value|\$\w+|string|int|long|float|double))+$")
_LONGEST_NAME = 100


def simplified(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def recognise(name: str) -> tuple[str, int] | None:
    """Return the field that a column's name suggests, and a rank: the lowest rank wins."""
    if len(name) > _LONGEST_NAME:
        return None
    unwrapped = _WRAPPER.sub("", name)
    # A unit or zone in brackets, as in "Time (UTC)", is no part of the name.
    simple = simplified(re.sub(r"\(.*\)\s*$", "", unwrapped))
    for field in FIELDS:
        if simple in _USUAL[field]:
            return field, 0
        if simple in _FALLBACK[field].split():
            return field, 1
    return None
