"""What each step of the full method contributes: attacks found, and false rings, without it.

    python -m benchmarks.steps reviews.csv more-reviews.csv

Each file is one innocent log. Without any, it runs on generated traffic.
"""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.planting import DAY, Plan, best_match, plant
from holoscope import detect
from holoscope.scoring import score
from holoscope.scoring.periods import Periods
from holoscope.search import candidates, refinement
from holoscope.shaving.greedy import Block
from holoscope.surges import graph, ratios
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.traffic import generate

SMALL = Plan(60, targets=20, hits=30, days=3)
ATTACKS = {
    "tiny": [Plan(15, targets=8, hits=12, days=1)],
    "thin": [Plan(5_000, targets=100, hits=100, days=10)],
    "small and thin": [Plan(500, targets=40, hits=25, days=10)],
    "camouflaged": [Plan(300, targets=30, hits=60, days=5, camouflage=8)],
    "waves": [Plan(400, targets=30, hits=80, days=3, waves=4)],
    "slow": [Plan(150, targets=30, hits=80, days=120, fading=False)],
    "steady": [Plan(120, targets=30, hits=100, days=10_000, fading=False, busiest_target=6)],
    "twelve rings": [SMALL] * 12,
    "two thin rings": [Plan(1_500, targets=50, hits=60, days=5, hijack=False)] * 2,
}


def no_seeds(*_):
    return []


def unshaved(rows, *_):
    return Block(np.arange(len(rows.starts) - 1), 0.0)


def core_only(_, ring, __):
    return ring.surges, ring.hits


def candidate_periods(candidate, visits, clock, _):
    """Take all of the members' time on each drafted object for its one period."""
    numbers = visits.of_users(candidate.members)
    numbers = numbers[np.isin(visits.keys[visits.objects[numbers]], candidate.objects)]
    objects, times = visits.objects[numbers], visits.times[numbers]
    bounds = np.flatnonzero(np.diff(objects, prepend=-1, append=-1))
    firsts, lasts = bounds[:-1], bounds[1:] - 1
    unknown = np.full(len(firsts), 10**9)
    return Periods(visits.keys[objects[firsts]], times[firsts], times[lasts], unknown)


def no_audiences(shards, shared=graph.shared_signatures):
    return shared(shards)[:0]


WITHOUT = {
    "Nothing": [],
    "Seeds from overlaps": [patch.object(candidates, "overlap_seeds", no_seeds)],
    "Seeds from singular vectors": [patch.object(candidates, "spectral_seeds", no_seeds)],
    "Shaving": [patch.object(candidates, "shave", unshaved)],
    "Choosing the surges again": [patch.object(refinement.Refiner, "_choose", core_only)],
    "The members' own periods": [
        patch("holoscope.scoring.completion.periods_of", candidate_periods)
    ],
    "MinHash for steady rings": [patch.object(graph, "shared_signatures", no_audiences)],
    "The members' share at the time": [patch.object(score, "_chance_then", lambda *_: 0.0)],
    "The flanks of a period": [patch.object(score, "_busier_flank", lambda *_: 0)],
    "The rating ratio": [patch.object(ratios, "MOST_RATING", 1.0)],
}


def within(plan, events):
    return replace(plan, days=min(plan.days, np.ptp(events.times) / DAY))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logs = [read_events([file], InputOptions(), need_times=True) for file in options.files]
    logs = logs or [generate(100_000, rings=0, days=365, objects=8_000).events]
    cases = [
        (name, *plant(log, [within(plan, log) for plan in plans], options.seed))
        for log in logs
        for name, plans in ATTACKS.items()
    ]
    print(f"| Left out | Attacks found, of {len(cases)} | Missed | Accounts wrongly named |")
    print("| --- | --: | --- | --: |")
    for step, patches in WITHOUT.items():
        with ExitStack() as stack:
            for change in patches:
                stack.enter_context(change)
            missed = []
            for name, events, truths in cases:
                rings = detect(events)
                if min(min(best_match(rings, truth)) for truth in truths) < 0.9:
                    missed.append(name)
            named = sum(len(ring.users) for log in logs for ring in detect(log))
        kinds = ", ".join(dict.fromkeys(missed))
        print(f"| {step} | {len(cases) - len(missed)} | {kinds} | {named:,} |", flush=True)


if __name__ == "__main__":
    main()
