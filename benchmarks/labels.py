"""Scores the accounts that are named in an event file against labels, beside the co-action rule.

    python -m benchmarks.labels events.csv labels.csv

The labels are a CSV with the columns `user` and `label`: 1 for a bad account, and 0 for a good one.
Accounts without a label count only as named.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from holoscope import Settings, detect
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions

RULES = [(60, 2), (60, 5), (3_600, 2), (3_600, 5), (86_400, 2), (86_400, 5)]
"""The settings of the co-action rule that are tried: seconds apart, and objects."""

FOLLOWERS = 100
"""The rule pairs an event with at most this many later ones, to bound its memory."""


def co_acting(events, seconds, repeats):
    """Return the accounts that the usual rule of coordination tools names.

    It links two accounts that came within `seconds` of each other on `repeats` objects, and names
    the connected groups of three or more. Without times, any shared object counts.
    """
    users, objects = events.users.dictionary_encode(), events.objects.dictionary_encode()
    times = np.zeros(len(events)) if events.times is None else events.times
    order = np.lexsort((times, objects.indices.to_numpy()))
    who, what = (ids.indices.to_numpy().astype(np.int64)[order] for ids in (users, objects))
    times, count, found = times[order], len(users.dictionary), []
    for lag in range(1, FOLLOWERS + 1):
        near = (what[lag:] == what[:-lag]) & (times[lag:] - times[:-lag] <= seconds)
        one, other = who[lag:][near], who[:-lag][near]
        pairs = np.minimum(one, other) * count + np.maximum(one, other)
        found.append(np.stack([pairs, what[lag:][near]])[:, one != other])
    pairs, items = np.concatenate(found, axis=1)
    pairs, rows = np.unique(pairs, return_inverse=True)
    shape = len(pairs), len(objects.dictionary)
    shared = np.diff(coo_array((np.ones(len(rows)), (rows, items)), shape=shape).tocsr().indptr)
    links = np.divmod(pairs[shared >= repeats], count)
    _, groups = connected_components(
        coo_array((np.ones(len(links[0])), links), shape=(count, count))
    )
    return set(users.dictionary.filter(np.bincount(groups)[groups] >= 3).to_pylist())


def figures(named, labels):
    """Return the accounts named, the bad ones among them, and the precision among the labelled."""
    known = [labels[user] for user in named if user in labels]
    return len(named), sum(known), sum(known) / len(known) if known else float("nan")


def read_labels(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows or any("user" not in row or row.get("label") not in ("0", "1") for row in rows):
        raise SystemExit(f"{path}: it needs the columns user and label, and each label 0 or 1.")
    return {row["user"]: int(row["label"]) for row in rows}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("events", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("--link", action="append", default=[])
    parser.add_argument("--objects-are-users", action="store_true")
    options = parser.parse_args()
    labels = read_labels(options.labels)
    events = read_events([options.events], InputOptions(link=tuple(options.link)), need_times=False)
    rings = detect(events, Settings(objects_are_users=options.objects_are_users))
    named = {"HoloScope": {account.id for ring in rings for account in ring.users}}
    for seconds, repeats in RULES if events.times is not None else RULES[:2]:
        when = "" if events.times is None else f" within {seconds:,} s"
        named[f"Co-action on {repeats} objects{when}"] = co_acting(events, seconds, repeats)
    print("| Method | Named | Labelled bad | Precision |")
    print("| --- | --: | --: | --: |")
    for method, accounts in (named | {"Every labelled account": set(labels)}).items():
        print("| {} | {:,} | {:,} | {:.2f} |".format(method, *figures(accounts, labels)))


if __name__ == "__main__":
    main()
