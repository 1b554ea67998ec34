"""A log with a device in the column `v`, and attacks to add to it."""

from functools import cache

import numpy as np
import pandas as pd

from stream.traffic import generate

DAY = 86_400


@cache
def ordinary():
    """Sixty days in which each account has a device, and a tenth of them use a public one."""
    events = generate(20_000, seed=5, days=60, rings=0).events
    columns = events.users.to_pylist(), events.objects.to_pylist(), events.times, events.ratings
    log = pd.DataFrame(dict(zip(("user", "object", "timestamp", "rating"), columns, strict=True)))
    numbers = pd.factorize(log["user"])[0]
    return log.assign(v=[f"public-{n % 70}" if n % 10 == 0 else f"own-{n}" for n in numbers])


def day(number):
    return ordinary()["timestamp"].min() + number * DAY


def once_each(count, value, start=30, days=0.5, objects=None, name="new", rating=np.nan):
    random = np.random.default_rng(count)
    objects = ordinary()["object"].unique()[200:] if objects is None else objects
    return pd.DataFrame(
        {
            "user": [f"{name}{n}" for n in range(count)],
            "object": random.choice(objects, count),
            "timestamp": day(start) + random.random(count) * days * DAY,
            "rating": rating,
            "v": value,
        }
    )


def puppets(value):
    """Five accounts that meet on six objects, a week apart."""
    rows = [
        (f"p{user}", item, day(5 + 7 * turn) + 60 * user, 5.0, value or f"home-{user}")
        for turn, item in enumerate(ordinary()["object"].unique()[300:306])
        for user in range(5)
    ]
    return pd.DataFrame(rows, columns=ordinary().columns)


def rated(past, burst, *, count=60, days=1, before=50):
    earlier = once_each(before, "", 0, 30, ["film"], "early", np.resize(past, before))
    return earlier, once_each(count, "", 30, days, ["film"], rating=np.resize(burst, count))
