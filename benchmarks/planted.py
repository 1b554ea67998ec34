"""How many planted attacks are found, and how many innocent crowds stay quiet.

    python -m benchmarks.planted reviews.csv edits.csv --seeds 101 102

Each file is one innocent log with times, in which every shape of `shapes.py` is played once for
each seed. Without any, it runs on generated traffic.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from benchmarks.planting import best_match
from benchmarks.shapes import ATTACKS, CROWDS, played
from holoscope import detect
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.traffic import generate

FOUND = 0.8
"""An attack is found if one alert reaches this account F1 and object F1."""


def named(rings):
    return {account.id for ring in rings for account in ring.users}


def holds(events, truths, excused=frozenset()):
    """Tell whether each ring is one alert, and there is no other.

    `excused` are the accounts that are named in the untouched log. Their alerts do not count.
    """
    rings = [ring for ring in detect(events) if 2 * len(named([ring]) & excused) < len(ring.users)]
    found = all(min(best_match(rings, truth)) >= FOUND for truth in truths)
    return found and len(rings) == len(truths)


def logs_in(files):
    return [read_events([file], InputOptions(), need_times=True) for file in files]


def generated():
    return generate(100_000, rings=0, days=365, objects=8_000).events


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    options = parser.parse_args()
    print("| Log | Attacks found | Crowds that stay quiet | Wrong |\n| --- | --: | --: | --- |")
    names = [file.stem for file in options.files] or ["generated"]
    for name, log in zip(names, logs_in(options.files) or [generated()], strict=True):
        excused, cells, wrong = named(detect(log) + detect(replace(log, times=None))), [], []
        for shapes in (ATTACKS, CROWDS):
            cases = [(shape, seed) for shape in shapes for seed in options.seeds]
            missed = [s for s, seed in cases if not holds(*played(shapes[s], log, seed), excused)]
            cells.append(f"{len(cases) - len(missed)} of {len(cases)}")
            wrong += dict.fromkeys(missed)
        print(f"| {name} | {' | '.join(cells)} | {', '.join(wrong)} |", flush=True)


if __name__ == "__main__":
    main()
