"""The one spelling that `--join-ids` gives to the several of one address, e-mail or link."""

from __future__ import annotations

import re

CASELESS = (
    r"^(?:[^\s@/]*@[^\s@/]+|#\S+|(?:0[xX])?[0-9A-Fa-f][0-9A-Fa-f:-]{11,}|(?i:bc1[a-z0-9]{20,})"
    r"|(?:[\w-]+\.)+[A-Za-z]{2,})$"
)
"""Ids whose case means nothing: an e-mail or @handle, a #hashtag, a hexadecimal address or UUID, a
Bech32 address, and a host name. In others, such as a video's id, it may tell two apart."""

TRACKING = (
    r"(?i:utm_\w+|(?:fb|g|d|y|tw|tt)clid|msclkid|[gw]braid|gclsrc|gad_source|igsh(?:id)?|si"
    r"|mc_[ce]id|_g[al]|_hs(?:enc|mi)|mkt_tok|ref_(?:src|url)|mibextid|srsltid|spm|smid|ocid|xtor"
    r"|wt_mc|ref_|p[df]_rd_\w+|is_from_webapp|sender_device|web_id|share_id|trk)="
)
"""Parameters that say how a visitor came to a link, and not what it leads to."""

_LINK = re.compile(r"((?:[A-Za-z]+://[^/?#\s]+)?)([^?#]*)(?:\?([^#\s]*))?(.*)", re.DOTALL)
_is_caseless, _is_tracking = re.compile(CASELESS).match, re.compile(TRACKING).match


def joined_spelling(text: str) -> str:
    """Return an id in lower case if its case means nothing, and a link without its tracking."""
    if _is_caseless(text):
        return text.lower()
    parts = _LINK.fullmatch(text)
    assert parts is not None
    site, path, query, rest = parts.groups()
    if query is None:
        return site.lower() + path + rest
    kept = [each for each in query.split("&") if not _is_tracking(each)]
    return site.lower() + path + ("?" + "&".join(kept) if kept else "") + rest or text
