"""Ranks accounts by the company that they keep with those that are known to be bad.

This is label propagation (Zhu and Ghahramani, 2002) on the graph of users and objects. A known
account has the suspicion 1. In each round, every other account u gets

    suspicion(u) = mean over its objects v of  (sum of weight * suspicion of v's other users) / n_v

where object v has n_v users, and weight = min(1, MOST_OBJECTS / the user's objects).
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Records
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import distinct
from holoscope.rings import Suspect, Suspects
from holoscope.watch.watch_list import among_sorted, sorted_keys
from holoscope.window.histories import names_of
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window

ROUNDS = 4

MOST_OBJECTS = 20
"""An account passes on at most this many objects' worth of suspicion. Otherwise one busy, honest
account on the list would make suspects of half the platform."""

LEAST_SUSPICION = 0.02

_COMPANY = np.dtype(
    [
        ("user", np.int64),  # its position among the suspects
        ("share", np.float64),  # what the object's other users add to its suspicion
        ("object", np.uint64),
        ("known", np.int64),  # the object's users who are known
        ("users", np.int64),
    ]
)


def suspects_in(shards: Shards, known_bad: Collection[str]) -> Suspects:
    """Return the accounts that are not known and reach LEAST_SUSPICION, most suspect first."""
    if not known_bad:
        return Suspects([], 0)
    users = distinct(*shards.ask(_users))
    known = among_sorted(users, sorted_keys(known_bad))
    if not known.any():
        return Suspects([], 0)
    objects = np.sum(shards.ask(_object_counts, users), axis=0)
    weights, suspicion = np.minimum(1, MOST_OBJECTS / objects), known.astype(np.float64)
    for _ in range(ROUNDS):
        passed = weights * suspicion
        received = np.sum(shards.ask(_received, users, passed), axis=0) / objects
        suspicion = np.where(known, 1.0, received.round(9))  # Shards add in different orders.
    listed = np.flatnonzero(~known & (suspicion >= LEAST_SUSPICION))

    company = np.concatenate(shards.ask(_company, users, passed, known, users[listed]))
    shared = np.bincount(company["user"], company["known"] > 0, len(listed)).astype(np.int64)
    company = company[np.lexsort([company[name] for name in ("object", "share", "user")])]
    closest = company[np.diff(company["user"], append=-1) != 0]
    keys, places = np.unique(closest["object"], return_inverse=True)
    user_names, object_names = names_of(shards, users[listed], keys)
    figures = suspicion[listed].round(4), objects[listed], shared
    reasons = np.array(object_names, object)[places], closest["users"], closest["known"]
    ranking = map(Suspect, user_names, *(column.tolist() for column in (*figures, *reasons)))
    return Suspects(sorted(ranking, key=lambda each: (-each.score, each.id)), int(known.sum()))


def _users(window: Window) -> Keys:
    keys: Keys = window.users.keys[window.activity > 0]
    return keys


def _links(window: Window, users: Keys) -> csr_array:
    """Return a 1 for each object of a shard and each of its `users`. Shape (objects, users)."""
    offsets, rows = window.edges
    offsets, slots = Ragged(offsets, rows["user"]).where(~rows["repeat"])
    entries = np.ones(len(slots)), window.positions(users)[slots], offsets
    return csr_array(entries, shape=(len(offsets) - 1, len(users)))


def _object_counts(window: Window, users: Keys) -> Ints:
    return np.bincount(_links(window, users).indices, minlength=len(users))


def _received(window: Window, users: Keys, passed: Floats) -> Floats:
    """Return, for each user, the sum over its objects of what the others there have `passed` on."""
    links = _links(window, users)
    shares = 1 / np.maximum(np.diff(links.indptr), 1)
    received: Floats = (links @ passed * shares) @ links - passed * (shares @ links)
    return received


def _company(window: Window, users: Keys, passed: Floats, known: Flags, listed: Keys) -> Records:
    """Return a _COMPANY record for each `listed` user and each of its objects on a shard."""
    links, columns = _links(window, users), users.searchsorted(listed)
    own = links[:, columns].tocoo()
    company = np.empty(own.nnz, _COMPANY)
    company["user"], company["object"] = own.col, window.objects.keys[own.row]
    company["known"], company["users"] = (links @ known)[own.row], np.diff(links.indptr)[own.row]
    others = (links @ passed)[own.row] - passed[columns[own.col]]
    company["share"] = (others / company["users"]).round(9)
    return company
