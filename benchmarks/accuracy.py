"""The paper's experiment on any event file: 200 targets, 200 hits each, at falling densities.

    python -m benchmarks.accuracy reviews.csv --plot docs/accuracy.png

Without a file it runs on generated traffic.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

from benchmarks.baselines import WEIGHTS, fixed_weight_block
from benchmarks.planting import Plan, plant
from holoscope import Settings, detect, warm_up
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.traffic import generate

DENSITIES = [1, 0.5, 0.2, 0.1, 0.05, 0.033, 0.02, 0.0143, 0.01]
DETECTED = 0.9
PAPER = Settings(method="paper")


def strongest(rings):
    """Return the first ring's users and object scores. No method gets to pick by the truth."""
    if not rings:
        return set(), {}
    return {user.id for user in rings[0].users}, {o.id: o.score for o in rings[0].objects}


METHODS = {
    "full": lambda events: strongest(detect(events)),
    "paper": lambda events: strongest(detect(events, PAPER)),
    "HS-alpha": lambda events: strongest(detect(replace(events, times=None, ratings=None), PAPER)),
    **{name: lambda events, name=name: fixed_weight_block(events, name) for name in WEIGHTS},
}


def roc_auc(scores, targets, objects):
    """Return the chance that a target outranks another object. Unlisted ones score zero."""
    ours = [scores.get(name, 0.0) for name in targets]
    others = [scores.get(name, 0.0) for name in objects - targets]
    return mannwhitneyu(ours, others).statistic / len(ours) / len(others)


def sweep(background, seed):
    """Return, for each method, its account F1, object ROC AUC and CPU seconds at each density."""
    objects = set(background.objects.unique().to_pylist())
    results = {name: [] for name in METHODS}
    for density in DENSITIES:
        events, (truth,) = plant(background, [Plan(round(200 / density))], seed)
        for name, method in METHODS.items():
            started = time.process_time()
            users, scores = method(events)
            seconds = time.process_time() - started
            f1 = 2 * len(users & truth.users) / (len(users) + len(truth.users))
            results[name].append((f1, roc_auc(scores, truth.objects, objects), seconds))
    return {name: np.array(rows).T for name, rows in results.items()}


def area(values):
    """The paper's "auc": the area under a curve over density, from a zero at density zero."""
    return np.trapezoid([0, *values[::-1]], [0, *DENSITIES[::-1]])


def lowest_detected(f1):
    """Return the lowest density down to which every one is detected."""
    detected = int(np.cumprod(f1 >= DETECTED).sum())
    return DENSITIES[detected - 1] if detected else "none"


def plot(results, path):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for row, (axes, label) in enumerate(
        zip(figure.subplots(1, 2), ["Account F1", "Object ROC AUC"], strict=True)
    ):
        for layer, (name, values) in enumerate(results.items()):
            axes.semilogx(DENSITIES, values[row], marker="o", ms=4, label=name, zorder=9 - layer)
        axes.set(xlabel="Density of the ring", ylabel=label, xticks=[0.01, 0.1, 1])
        axes.set_xticklabels(["0.01", "0.1", "1"])
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if options.files:
        background = read_events(options.files, InputOptions(), need_times=False)
    else:
        background = generate(300_000, rings=0, days=365).events
    warm_up()
    results = sweep(background, options.seed)
    print("| Method | Account auc | Lowest density detected | F1 at 0.01 | Object auc | CPU s |")
    print("| --- | --: | --: | --: | --: | --: |")
    for name, (f1, roc, seconds) in results.items():
        figures = f"{area(f1):.3f} | {lowest_detected(f1)} | {f1[-1]:.3f} | {area(roc):.3f}"
        print(f"| {name} | {figures} | {np.median(seconds):.1f} |")
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
