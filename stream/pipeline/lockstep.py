"""Says so when a log's rings are too many to be the exception."""

from __future__ import annotations

import logging

from holoscope import Detection

log = logging.getLogger(__name__)

COMMON_SHARE = 0.05
"""Ordinary logs have under a hundredth of their accounts named. One large ring proves no norm."""


def warn_if_common(detection: Detection) -> bool:
    """Warn if several rings hold much of the log's accounts, and tell whether that is so."""
    if common := len(detection.rings) > 2 and detection.named_share >= COMMON_SHARE:
        log.warning(
            "The %s rings name %.0f%% of all accounts. Either abuse is that common here, or acting "
            "together is normal, as it is for pupils in a class or bidders at an auction. Review "
            "a few rings before you act on the rest.",
            f"{len(detection.rings):,}",
            100 * detection.named_share,
        )
    return common
