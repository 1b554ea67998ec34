import numpy as np

from holoscope import detect
from holoscope.numerics.keys import keys_of_names
from holoscope.surges import audiences, graph
from holoscope.window.histogram import DAY


def test_only_objects_with_the_same_visitors_share_an_audience(monkeypatch):
    rng, found = np.random.default_rng(0), []

    def recording(index):
        found.append(audiences.sharing_an_audience(index))
        return found[0]

    monkeypatch.setattr(graph, "sharing_an_audience", recording)
    users = [*map(str, range(3_000)), *[f"fan{number}" for number in range(20)] * 2]
    objects = [*map(str, rng.integers(100, size=3_000)), *"a" * 20, *"b" * 20]
    detect({"user": users, "object": objects, "timestamp": rng.random(3_040) * 60 * DAY})
    assert set(found[0].tolist()) == set(keys_of_names("ab").tolist())
