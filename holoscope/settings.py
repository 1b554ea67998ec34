"""What a caller can choose about a detection."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

DEFAULT_MIN_SCORE = 3.0
"""The alert threshold; docs/method.md explains its unit."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Options of a detection. The defaults are meant to serve every log.

    Attributes:
        method: "full" reports every ring that reaches `min_score`. "paper" is Algorithm 3 as
            published: always the best block, with every object that scores above zero.
        min_score: The alert threshold of the full method.
        blocks: How many blocks the paper's method returns.
        base: The paper's b, in P(v|A) = b ** (sum of signals - number of signals).
        rating_scale: The lowest and the highest rating. By default they are taken from the events.
        allowed_users: Accounts whose events are left out of every detection.
        allowed_objects: Objects whose events are left out of every detection.
    """

    method: Literal["full", "paper"] = "full"
    min_score: float = DEFAULT_MIN_SCORE
    blocks: int = 1
    base: float = 32.0
    rating_scale: tuple[float, float] | None = None
    allowed_users: frozenset[str] = frozenset()
    allowed_objects: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if self.method not in ("full", "paper"):
            raise ValueError(f'method must be "full" or "paper", not {self.method!r}')
        if not 0 <= self.min_score < math.inf:
            raise ValueError(f"min_score must be zero or more, not {self.min_score}")
        if self.blocks < 1:
            raise ValueError(f"blocks must be 1 or more, not {self.blocks}")
        if not 1 < self.base < math.inf:
            raise ValueError(f"base must be above 1, not {self.base}")
        if self.rating_scale is not None:
            lowest, highest = self.rating_scale
            if not -math.inf < lowest < highest < math.inf:
                raise ValueError(f"rating_scale must run from low to high, not {self.rating_scale}")
