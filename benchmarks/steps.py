"""What each step of the full method contributes: the cases that go wrong without it.

    python -m benchmarks.steps reviews.csv --untouched orders.csv clicks.csv

Each file is one innocent log with times, in which every shape of `shapes.py` is played. Without
any, it runs on generated traffic. The `--untouched` logs are only examined as they are.
"""

import argparse
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.planted import generated, holds, logs_in, named
from benchmarks.shapes import ATTACKS, CROWDS, played
from holoscope import detect, full, searches
from holoscope.links import replacements
from holoscope.meetings import communities, groups, pairs, partners
from holoscope.meetings import score as meeting_score
from holoscope.scoring import completion, members, rings, score, sign_ups
from holoscope.scoring.periods import Periods
from holoscope.search import candidates, cores, refinement
from holoscope.shaving.greedy import Block
from holoscope.surges import graph, ratios
from holoscope.window import features, snapshot


def nothing(*_):
    return []


def unshaved(rows, *_):
    return Block(np.arange(len(rows.offsets) - 1), 0.0)


def core_only(_, ring, *__):
    return ring.surges, ring.hits


def whole_stays(candidate, visits, *_):
    """Take all of the members' time on each of the candidate's objects for its one period."""
    numbers = visits.of_users(candidate.members)
    numbers = numbers[np.isin(visits.keys[visits.objects[numbers]], candidate.objects)]
    objects, times = visits.objects[numbers], visits.times[numbers]
    offsets = np.flatnonzero(np.diff(objects, prepend=-1, append=-1))
    firsts, lasts = offsets[:-1], offsets[1:] - 1
    unknown = np.full(len(firsts), 10**9)
    return Periods(visits.keys[objects[firsts]], times[firsts], times[lasts], unknown)


def no_audiences(*_):
    return np.empty(0, np.uint64)


def no_bursts(old, edges, *rest):
    result = features.refreshed(old, edges, *rest)
    edges.rows["burst"] = 0
    return result


def no_drops(*arguments):
    kept, recomputed = features.refreshed(*arguments)
    kept.drops[:] = 0, np.inf
    return kept, recomputed


def zeros(periods, *_):
    return np.zeros(len(periods.sizes))


def everywhere(name, replacement):
    """Replace a ratio in the search and in the score."""
    return [patch.object(module, name, replacement) for module in (ratios, refinement)]


WITHOUT = {
    "Bursts": [patch.object(snapshot, "refreshed", no_bursts)],
    "Drops": [patch.object(snapshot, "refreshed", no_drops)],
    "MinHash for steady rings": [patch.object(graph, "sharing_an_audience", no_audiences)],
    "Seeds from overlaps": [patch.object(candidates, "overlap_seeds", nothing)],
    "Seeds from singular vectors": [patch.object(candidates, "spectral_seeds", nothing)],
    "Shaving of seeds": [patch.object(cores, "shave", unshaved)],
    "Seeds that are tried whole": [patch.object(candidates, "COLLAPSE", 0)],
    "Choosing the surges again": [patch.object(refinement.Refiner, "_choose", core_only)],
    "Likeness to the ring's surges": [patch.object(refinement, "LEAST_LIKENESS", 0)],
    "The members' own periods": [patch.object(completion, "periods_of", whole_stays)],
    "Targets amid crowds": [patch.object(completion, "_crowded", lambda _, ring, *__: ring.surges)],
    "The members' share at the time": [
        patch.object(module, "members_share", zeros) for module in (score, refinement)
    ],
    "Communities": [patch.object(refinement, "is_a_community", lambda *_: False)],
    "Regulars": [patch.object(score, "_regulars", lambda *_: 0)],
    "The weight of throwaways": everywhere("bystander_weight", lambda *_: 1.0),
    "The flanks of a period": [patch.object(score, "_flanks", lambda *_: (0, 0))],
    "The cap on launches": everywhere("at_launch", lambda bursts, *_: bursts),
    "Visitors long after a launch": [patch.object(score, "LONG_AFTER", np.inf)],
    "Members alone at a launch": [patch.object(score, "ALONE", 0)],
    "The cap on product families": [
        patch.object(ratios, "cap_product_family", lambda same, *_: same)
    ],
    "The focus ratio": everywhere("focus", lambda *_: 1.0),
    "The rating ratio": [
        patch.object(ratios, "rating", lambda rated, *_: np.full(len(rated), 0.5))
    ],
    "The least involvement": [patch.object(refinement, "LEAST_INVOLVEMENT", 1e-9)],
    "Partners from neighbours": [patch.object(partners, "_neighbours", nothing)],
    "Partners from MinHash": [patch.object(partners, "_lookalikes", nothing)],
    "Community shares": [patch.object(communities, "sampled_objects", nothing)],
    "Strict ranks": [patch.object(groups, "RANKS", groups.RANKS[:1])],
    "Loose ranks": [patch.object(groups, "RANKS", groups.RANKS[-1:])],
    "Shaving of groups": [patch.object(groups, "SHAVING_ROUNDS", 1)],
    "The cost of unmet visits": [patch.object(meeting_score, "UNMET_COST", 0)],
    "The excuse of tight meetings": [patch.object(meeting_score, "FREE_BY_TIGHTNESS", 0)],
    "The cost of crowds": [patch.object(meeting_score, "CROWD_COST", 0)],
    "Recurrence": [
        patch.object(pairs, "recurrence_of", lambda _, __, chosen, *___: np.zeros(len(chosen)))
    ],
    "The cost of shared taste": [patch.object(meeting_score, "TASTE_COST", 0)],
    "Opponents": [patch.object(members, "OPPONENT_ODDS", 1e-300)],
    "Lulls": [patch.object(graph, "with_lulls", lambda traffic, *_: traffic)],
    "Sweepers": [patch.object(searches, "sweepers_in", nothing)],
    "Busy accounts": [patch.object(rings, "BUSY", np.inf)],
    "Copied accounts": [patch.object(members, "OWN_VISITS", np.inf)],
    "Sign-up lists": [patch.object(sign_ups, "POPULAR", np.inf)],
    "Replaced values": [patch.object(replacements, "FEWEST_ACCOUNTS", np.inf)],
    "Merging": [patch.object(full, "merged", lambda one, other: one + other)],
}


@contextmanager
def without(step):
    with ExitStack() as stack:
        for change in WITHOUT.get(step, []):
            stack.enter_context(change)
        yield


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--untouched", nargs="*", type=Path, default=[])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logs, untouched = logs_in(options.files) or [generated()], logs_in(options.untouched)
    cases = {
        (name, number): played(shape, log, options.seed)
        for number, log in enumerate(logs)
        for name, shape in (ATTACKS | CROWDS).items()
    }
    print(f"| Left out | Cases that hold, of {len(cases)} | Lost | Named in the untouched logs |")
    print("| --- | --: | --- | --: |")
    lost_anyway = set()
    for step in ["Nothing", *WITHOUT]:
        with without(step):
            excused = [named(detect(log)) for log in logs + untouched]
            lost = [key for key, case in cases.items() if not holds(*case, excused[key[1]])]
        names = ", ".join(dict.fromkeys(key[0] for key in lost if key not in lost_anyway))
        lost_anyway = set(lost) if step == "Nothing" else lost_anyway
        print(f"| {step} | {len(cases) - len(lost)} | {names} | {sum(map(len, excused)):,} |")


if __name__ == "__main__":
    main()
