"""Adds an attack of a chosen shape to any events, and scores what a detection found of it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from holoscope import Events

DAY = 86_400


@dataclass(frozen=True)
class Plan:
    """The defaults are the paper's injection: its density is `hits / accounts`."""

    accounts: int
    targets: int = 200
    hits: int = 200  # on each target, each by another account
    camouflage: float = 1.0  # events on objects chosen by popularity, for each hit
    days: float = 20.0
    fading: bool = True  # most hits come early in an attack, as in a real surge
    stagger: float = 0.0  # days by which the targets' attacks may start apart
    waves: int = 1
    smear: bool = False
    hijack: bool = True  # use the log's own accounts, up to half of them, and new ones beyond
    busiest_target: int = 100  # events


@dataclass(frozen=True)
class Truth:
    users: frozenset[str]
    objects: frozenset[str]
    times: np.ndarray


def plant(events, plans, seed=0):
    """Return `events` with a separate ring for each plan, and the truth about each."""
    rng = np.random.default_rng(seed)
    users = rng.permutation(np.array(events.users.unique().to_pylist(), dtype=object))
    users = users[: len(users) // 2].tolist()
    tally = events.objects.value_counts()
    objects = np.array(tally.field("values").to_pylist(), dtype=object)
    popularity = tally.field("counts").to_numpy()
    innocent = np.ones(len(objects), bool)

    chosen = []
    for plan in plans:
        quiet = np.flatnonzero(innocent & (popularity <= plan.busiest_target))
        if len(quiet) < plan.targets:
            raise ValueError(f"only {len(quiet)} objects are quiet enough to be targets")
        chosen.append(rng.choice(quiet, plan.targets, replace=False))
        innocent[chosen[-1]] = False

    batches, truths = [events], []
    for number, (plan, targets) in enumerate(zip(plans, chosen, strict=True)):
        taken = min(plan.accounts, len(users)) if plan.hijack else 0
        fresh = [f"fresh-{number}-{index}" for index in range(plan.accounts - taken)]
        accounts, users = np.array(users[:taken] + fresh, dtype=object), users[taken:]
        rows = [rng.choice(plan.accounts, plan.hits, replace=False) for _ in targets]
        attackers, times = accounts[np.concatenate(rows)], _times(events, plan, rng)
        count = round(plan.camouflage * len(times))
        cover = rng.choice(objects, count, p=popularity * innocent / popularity[innocent].sum())
        batches.append(
            Events(
                _ids(np.append(attackers, rng.choice(accounts, count))),
                _ids(np.append(np.repeat(objects[targets], plan.hits), cover)),
                None if events.times is None else np.append(times, rng.choice(times, count)),
                _ratings(events, plan, len(times), count, rng),
            )
        )
        truths.append(Truth(frozenset(attackers), frozenset(objects[targets]), times))
    return Events.concat(batches), truths


def f1(found, truth):
    found = {member.id for member in found}
    return 2 * len(found & truth) / (len(found) + len(truth))


def best_match(rings, truth):
    """Return the account F1 and the object F1 of the ring with the best accounts."""
    scores = [(f1(ring.users, truth.users), f1(ring.objects, truth.objects)) for ring in rings]
    return max(scores, default=(0.0, 0.0))


def _ids(names):
    return pa.array(names, pa.large_string())


def _times(events, plan, rng):
    shape = (plan.targets, plan.hits)
    if events.times is None:
        return np.zeros(shape).ravel()
    latest = events.times.max() - (plan.days + plan.stagger) * DAY
    starts = np.quantile(events.times, rng.uniform(0.15, 0.85, plan.waves))
    starts = np.maximum(np.minimum(starts, latest), events.times.min())
    days = plan.days * (rng.beta(1, 3, shape) if plan.fading else rng.random(shape))
    days += plan.stagger * rng.random((plan.targets, 1))
    times = np.floor(rng.choice(starts, shape) + days * DAY).ravel()
    if np.mean(events.times % 3600 == 0) > 0.5:  # a log of dates: copy a date of its own
        dates = np.unique(events.times)
        return dates[np.searchsorted(dates, times, "right") - 1]
    return times


def _ratings(events, plan, hits, cover, rng):
    if events.ratings is None:
        return None
    values = np.unique(events.ratings[~np.isnan(events.ratings)])
    ends = values[:: 1 if plan.smear else -1][: 2 if len(values) > 3 else 1]
    return np.append(rng.choice(ends, hits), rng.choice(events.ratings, cover))
