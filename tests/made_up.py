"""Rings and alerts built by hand, for tests that do not need the detector."""

import re

from holoscope.rings import Account, Burst, Drop, Period, RatingCounts, Ring, Target, Timeline
from stream.alerts import Tracker

DAY = 86_400
NEW_YEAR = 1_735_689_600

AWKWARD_IDS = [
    "</script><b>bold</b>",
    "<img src=x>",
    "=1+1",
    "+1",
    "-1",
    "@me",
    " =1",
    "'quoted",
    'say "hi", twice',
    "two\nlines",
    "\x1b[31mred",
    "\u202egnp.exe",
    "[bold]markup[/bold] :smile:",
    "{{ 7 * 7 }}",
    "007",
    "账号",
    "nul\x00\\x00",
    "<!channel> @here",
    "x'; DROP TABLE rings; --",
]


def restored(cell):
    """Return the id in a CSV cell, by the rule that docs/alerts.md gives."""
    if not cell.startswith("'"):
        return cell
    return re.sub(r"\\x(..)", lambda escape: chr(int(escape[1], 16)), cell[1:])


def day(number):
    return NEW_YEAR + number * DAY


def target(name, attack=(10, 12)):
    """Return a target with ten days of history, attacked on the days from `attack` on."""
    first, last = attack
    return Target(
        id=str(name),
        score=5.0,
        events=50,
        ring_events=20,
        periods=(Period(day(first), day(last), 23, 20, 3.0),),
        bursts=(Burst(day(first - 0.5), day(first + 1.5), 12),),
        drop=Drop(day(first + 1.5), day(first + 2.5), 11),
        timeline=Timeline(
            day(first - 7),
            DAY,
            (4, 3, 5, 2, 4, 3, 2, 9, 14, 4),
            (0, 0, 0, 0, 0, 0, 0, 8, 12, 0),
        ),
        ratings=RatingCounts((1.0, 3.0, 5.0), (0, 0, 20), (15, 15, 0)),
        rating_deviation=0.9,
    )


def ring(users, objects=range(10), *, attack=(10, 12), score=50.0):
    """Return a ring in which the nth account hits the nth target and the next, round and round."""
    objects = tuple(target(name, attack) for name in objects)
    accounts = tuple(
        Account(str(name), 3.0, tuple(sorted({n % len(objects), (n + 1) % len(objects)})))
        for n, name in enumerate(users)
    )
    return Ring(score=score, hs_score=0.5, summary="A summary.", users=accounts, objects=objects)


def alert(*arguments, **options):
    """Return the alert that opens `ring(...)`."""
    return Tracker().observe([ring(*arguments, **options)], day(0), day(30))[0]
