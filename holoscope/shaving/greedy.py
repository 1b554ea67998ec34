"""GreedyShaving (paper, Algorithm 2): drop the least suspicious user until none is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged
from holoscope.shaving.contrast import (
    Signals,
    deviation,
    divergence,
    sums_by_object,
    suspiciousness,
)
from holoscope.shaving.subgraph import WEIGHT, Subgraph

ROUND_SHARE = 0.05
"""A round drops this share of the users at once, which makes the cost linear in the links."""

EXACT_WORK = 2_000_000
"""Up to this many users times links, a seed is shaved one user at a time."""


class Block(NamedTuple):
    """The best set of users that shaving passed through, in order of position, and its HS(A)."""

    users: Ints
    objective: float


class _Objects(NamedTuple):
    """Each object's state. Its remaining users are `users[offsets[v]:stops[v]]`."""

    offsets: Ints
    stops: Ints
    users: Ints
    weights: Floats
    inside: Floats
    links: Ints
    divergences: Floats
    chances: Floats
    scores: Floats
    stale: Flags
    stale_list: Ints


class _Users(NamedTuple):
    """Each user's state. `tree[1]` is the user with the lowest score; `tree[n + u]` is u."""

    scores: Floats
    tree: Ints
    moved: Flags
    moved_list: Ints
    dropped: Ints


def shave(graph: Subgraph, signals: Signals, round_share: float | None = None) -> Block:
    """Shave all the users of `graph`. Of two users with one score, the earlier goes first.

    `round_share` is the share dropped between updates of P(v|A). Zero is the exact algorithm. By
    default small graphs are shaved exactly and large ones in rounds.
    """
    users, objects = len(graph.offsets) - 1, len(graph.totals)
    if users == 0:
        return Block(np.empty(0, np.int64), 0.0)
    if round_share is None:
        round_share = 0.0 if users * len(graph.objects) <= EXACT_WORK else ROUND_SHARE
    offsets, by_object = Ragged.grouping(graph.objects.astype(np.int32), objects)
    object_state = _Objects(
        offsets,
        offsets[1:].copy(),
        np.repeat(np.arange(users), np.diff(graph.offsets))[by_object],
        graph.amounts[by_object, WEIGHT],
        sums_by_object(graph),
        np.diff(offsets),
        np.zeros(objects),
        np.zeros(objects),
        np.zeros(objects),
        np.ones(objects, np.bool_),
        np.arange(objects),
    )
    user_state = _Users(
        np.zeros(users),
        np.tile(np.arange(users), 2),
        np.zeros(users, np.bool_),
        np.empty(users, np.int64),
        np.empty(users, np.int64),
    )
    dropped, objective = _shave(graph, signals, float(round_share), object_state, user_state)
    return Block(np.sort(user_state.dropped[dropped:]), objective)


@kernel
def _play(tree: Ints, scores: Floats, node: int) -> None:
    left, right = tree[2 * node], tree[2 * node + 1]
    wins = scores[left] < scores[right] or (scores[left] == scores[right] and left < right)
    tree[node] = left if wins else right


@kernel
def _reposition(tree: Ints, scores: Floats, user: int) -> None:
    node = (len(scores) + user) // 2
    while node:
        _play(tree, scores, node)
        node //= 2


@kernel
def _largest_divergence(graph: Subgraph, objects: _Objects, stale: int, largest: float) -> float:
    lost = False
    for index in range(stale):
        item = objects.stale_list[index]
        lost |= 0 < objects.divergences[item] >= largest
        objects.divergences[item] = divergence(objects.inside, graph.totals, item)
        largest = max(largest, objects.divergences[item])
    if lost:
        largest = 0.0
        for item in range(len(objects.divergences)):
            largest = max(largest, objects.divergences[item])
    return largest


@kernel
def _shave(
    graph: Subgraph, signals: Signals, round_share: float, objects: _Objects, users: _Users
) -> tuple[int, float]:
    """Fill `users.dropped`. Return how many go before the best set is reached, and its HS(A)."""
    count, stale = len(users.scores), len(objects.stale)
    scores, tree, inside, totals = users.scores, users.tree, objects.inside, graph.totals
    dropped = best_dropped = 0
    best = mass = expected_objects = largest = 0.0
    while dropped < count:
        if signals.ratings:
            previous, largest = largest, _largest_divergence(graph, objects, stale, largest)
            for item in range(len(objects.stale) if largest != previous else 0):
                if objects.divergences[item] > 0 and not objects.stale[item]:
                    objects.stale_list[stale] = item
                    stale += 1

        moved = 0
        for index in range(stale):
            item = objects.stale_list[index]
            objects.stale[item] = False
            chance = 0.0
            if objects.links[item]:
                kappa = deviation(inside, totals, item, objects.divergences[item], largest)
                chance = suspiciousness(inside, totals, item, kappa, signals)
            change = chance - objects.chances[item]
            score = inside[item, WEIGHT] * graph.priors[item] * chance
            expected_objects += change
            mass += score - objects.scores[item]
            objects.chances[item], objects.scores[item] = chance, score
            kept = objects.offsets[item]
            for link in range(kept, objects.stops[item]):
                user, weight = objects.users[link], objects.weights[link]
                if scores[user] < np.inf:
                    objects.users[kept], objects.weights[kept] = user, weight
                    kept += 1
                    scores[user] += weight * graph.priors[item] * change
                    if not users.moved[user]:
                        users.moved[user], users.moved_list[moved] = True, user
                        moved += 1
            objects.stops[item] = kept
        stale = 0

        rebuild = dropped == 0 or 8 * moved > count
        for index in range(moved):
            users.moved[users.moved_list[index]] = False
            if not rebuild:
                _reposition(tree, scores, users.moved_list[index])
        for node in range(count - 1 if rebuild else 0, 0, -1):
            _play(tree, scores, node)

        objective = mass / (count - dropped + expected_objects)
        if objective > best:
            best, best_dropped = objective, dropped

        for _ in range(max(1, int(round_share * (count - dropped)))):
            user = tree[1]
            users.dropped[dropped] = user
            dropped += 1
            scores[user] = np.inf
            _reposition(tree, scores, user)
            for link in range(graph.offsets[user], graph.offsets[user + 1]):
                item = graph.objects[link]
                objects.links[item] -= 1
                for column in range(inside.shape[1]):
                    inside[item, column] -= graph.amounts[link, column]
                if not objects.stale[item]:
                    objects.stale[item], objects.stale_list[stale] = True, item
                    stale += 1
    return best_dropped, best
