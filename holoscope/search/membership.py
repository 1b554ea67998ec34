"""Who belongs to a ring, given the surges that it made.

Each visitor of those surges is a member or a bystander. The ring has N members, and a member joins
surge j with a chance p[j], times an effort of its own. A bystander joins it in proportion to its
activity. Expectation-maximisation fits N and p, so the same rule takes one hit as proof where the
ring is thin and its targets are quiet, and asks for many where members hit every target.

With k = EFFORT_SHAPE, mu = the sum of p, and b[j] the bystanders of surge j, a user who made the
share a of all visits, and is in c of the surges, has the odds

    N * Gamma(k + c) / (Gamma(k) k^c) * (1 + mu / k)^-(k + c) * product of p[j]      (a member)
    ---------------------------------------------------------------------------
    c! * a^(c - 1) * (1 + a * sum of b)^-(c + 1) * product of b[j]                   (a bystander)

Both lines are negative binomial: a gamma-distributed effort, times Poisson hits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.kernels import kernel
from holoscope.surges.graph import SurgeGraph

EFFORT_SHAPE = 8.0
"""Members' efforts follow a gamma distribution of this shape: they differ by about a third."""

FEWEST_BYSTANDERS = 0.05
"""No surge is so surely the ring's alone that a bystander would be impossible."""

MOST_ROUNDS = 10
SETTLED = 0.002
"""The fit stops when the members' hits move by less than this share."""


class Membership(NamedTuple):
    """A ring in a surge graph.

    Attributes:
        surges: Its surges, in order.
        users: All their visitors that are in the graph.
        log_odds: For each of those, the natural log odds of being a member.
        hits: For each surge, its visitors who are members.
        confirmed: Those of them whom their other hits show to be members, without this one.
        chance: The members' share of the traffic outside the ring's surges.
        other_hits: The other hits that a member made, on average over all hits.
        dedication: The share of a member's other visits that are hits, averaged likewise.
        seen: The share of the members who made any hit. The others are never seen.
    """

    surges: Ints
    users: Ints
    log_odds: Floats
    hits: Floats
    confirmed: Floats
    chance: float
    other_hits: float
    dedication: float
    seen: float

    @property
    def members(self) -> Ints:
        """The users who are more likely members than not, in order."""
        return np.sort(self.users[self.log_odds > 0])


class _Links(NamedTuple):
    """The visits to a ring's surges. Surge j has `users[offsets[j]:offsets[j + 1]]`."""

    offsets: Ints
    users: Ints
    counts: Ints
    activity: Ints
    sizes: Ints
    expected: Floats


def fit_members(graph: SurgeGraph, surges: Ints, hits: Floats, marks: Slots) -> Membership:
    """Fit the ring that made `surges`, from a guess of its `hits`. `marks` is -1 for every user."""
    offsets, link_users, users = graph.links.by_surge.renumbered(surges, marks)
    links = _Links(
        offsets,
        link_users,
        np.bincount(link_users, minlength=len(users)),
        graph.activity[users].astype(np.int64),
        graph.surges.sizes[surges],
        graph.surges.expected[surges],
    )
    hits, confirmed, log_odds = hits.copy(), np.zeros(len(surges)), np.empty(len(users))
    scratch = np.empty((4, max(len(users), len(surges)) + 1))
    figures = _fit(links, float(graph.visits), scratch, hits, log_odds, confirmed)
    return Membership(surges, users, log_odds, hits, confirmed, *figures)


@kernel
def probability(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


@kernel
def _unseen(mean: float) -> float:
    """Return the chance that a member makes no hit, if members make `mean` on average."""
    return math.exp(-EFFORT_SHAPE * math.log1p(mean / EFFORT_SHAPE))


@kernel
def _fit(
    links: _Links, visits: float, scratch: Floats, hits: Floats, log_odds: Floats, confirmed: Floats
) -> tuple[float, float, float, float]:
    """Fill `hits`, `log_odds` and `confirmed`. Return the last four fields of a `Membership`."""
    fixed, beliefs, factors = scratch[0], scratch[1], scratch[2]
    by_count = scratch[3]  # log( Gamma(k + c) / (Gamma(k) k^c c!) )
    by_count[0] = 0.0
    for count in range(1, len(hits) + 1):
        step = (EFFORT_SHAPE + count - 1) / (EFFORT_SHAPE * count)
        by_count[count] = by_count[count - 1] + math.log(step)
    members, total = 2.0, 0.0
    for user in range(len(log_odds)):
        count = links.counts[user]
        members += count > 1
        fixed[user] = by_count[count] - (count - 1) * math.log(links.activity[user] / visits)
    for surge in range(len(hits)):
        total += hits[surge]
    size, mean, crowd, elsewhere = members, 0.0, 0.0, 0.0

    for _ in range(MOST_ROUNDS):
        for _ in range(4):
            size = members / (1 - _unseen(total / size))
        mean, crowd = total / size, 0.0
        for surge in range(len(hits)):
            # The fit and the object's quiet times each give an estimate of the bystanders.
            fitted = max(links.sizes[surge] - hits[surge], 0.0)
            bystanders = (fitted + min(links.expected[surge], fitted + 1)) / 2 + FEWEST_BYSTANDERS
            factors[surge] = math.log(hits[surge] / size / bystanders / (1 + mean / EFFORT_SHAPE))
            crowd += bystanders / visits
        prior = math.log(size) - EFFORT_SHAPE * math.log1p(mean / EFFORT_SHAPE)
        for user in range(len(log_odds)):
            others = (links.counts[user] + 1) * math.log1p(links.activity[user] * crowd)
            log_odds[user] = prior + fixed[user] + others
        for surge in range(len(hits)):
            for link in range(links.offsets[surge], links.offsets[surge + 1]):
                log_odds[links.users[link]] += factors[surge]

        members = elsewhere = moved = total = 0.0
        for user in range(len(log_odds)):
            beliefs[user] = probability(log_odds[user])
            members += beliefs[user]
            elsewhere += beliefs[user] * (links.activity[user] - links.counts[user])
        for surge in range(len(hits)):
            unlinked = links.sizes[surge] - (links.offsets[surge + 1] - links.offsets[surge])
            count = unlinked * probability(prior + factors[surge]) + 1e-3
            members += count
            for link in range(links.offsets[surge], links.offsets[surge + 1]):
                count += beliefs[links.users[link]]
            moved += abs(count - hits[surge])
            hits[surge] = count
            total += count
        members = min(members, total / 1.01)
        if moved < SETTLED * total:
            break

    for surge in range(len(hits)):
        for link in range(links.offsets[surge], links.offsets[surge + 1]):
            user = links.users[link]
            count, share = links.counts[user], links.activity[user] / visits
            if count > 1:
                last = (EFFORT_SHAPE + count - 1) / (EFFORT_SHAPE * count * share)
                last *= 1 + links.activity[user] * crowd
                confirmed[surge] += probability(log_odds[user] - factors[surge] - math.log(last))
    pairs = spent = 0.0
    for user in range(len(log_odds)):
        own_pairs = beliefs[user] * links.counts[user] * (links.counts[user] - 1)
        pairs += own_pairs
        spent += own_pairs / max(links.activity[user] - 1, 1)
    chance = min((elsewhere + 1) / max(visits - total + 2, 2), 0.999)
    return chance, pairs / total, spent / total, 1 - _unseen(mean)
