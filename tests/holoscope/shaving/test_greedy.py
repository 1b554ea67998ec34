import itertools

import numpy as np
import pytest

from holoscope.numerics.keys import keys_of_names
from holoscope.shaving.contrast import Signals, contrast_of
from holoscope.shaving.greedy import _highest_of_lowest, shave
from holoscope.shaving.subgraph import subgraph_of
from holoscope.window.features import Span
from holoscope.window.histories import names_of
from holoscope.window.overview import overview_of
from holoscope.window.shards import OneShard
from tests.holoscope import naive
from tests.holoscope.naive import Edge, events_of

EVERY_MIX = list(itertools.product([False, True], repeat=2))
NOBODY = np.empty(0, np.uint64)


class Sample:
    """A random multigraph, as the kernels see it and as the naive formulas do."""

    def __init__(self, seed, users=24, objects=9, edges=160):
        rng = np.random.default_rng(seed)
        columns = (
            [f"u{user}" for user in (users * rng.random(edges) ** 2).astype(int)],
            [f"o{item}" for item in rng.integers(objects, size=edges)],
            rng.exponential(1e6, edges).round(),
            rng.integers(1, 6, edges).astype(float),
            rng.uniform(0.5, 2, edges).astype(np.float32).tolist(),
        )
        shards = OneShard()
        shards.advance(events_of(list(map(Edge, *columns))), Span(-1e8, 1e8))
        (window,) = shards.ask(lambda window: window)
        rows = window.edges.rows
        owners = np.repeat(np.arange(len(window.objects)), np.diff(window.edges.offsets))
        ids = window.users.names(rows["user"]), window.objects.names(owners)
        self.edges = list(
            map(Edge, *ids, *(rows[n].tolist() for n in ("time", "rating", "weight")))
        )
        self.burst_weights = rows["burst"].tolist()
        drops = np.log1p(window.features.drops["weight"])
        self.priors = dict(zip(ids[1], (1 + drops / drops.max())[owners], strict=True))

        keys = np.sort(keys_of_names(sorted(set(ids[0]))[: users * 2 // 3]))
        self.graph, touched = subgraph_of(shards, overview_of(shards, None), keys, NOBODY)
        self.users, self.objects = names_of(shards, keys, touched)

    def signals(self, bursts, ratings):
        weights = self.burst_weights if bursts else None
        return {"base": 32, "burst_weights": weights, "ratings": ratings}


@pytest.mark.parametrize(("bursts", "ratings"), EVERY_MIX)
@pytest.mark.parametrize("seed", range(4))
def test_the_contrast_is_that_of_the_papers_equations(seed, bursts, ratings):
    sample = Sample(seed)
    edges, users = sample.edges, set(sample.users)
    chances = naive.suspiciousness(edges, users, **sample.signals(bursts, ratings))
    scores = naive.scores(edges, users, chances, sample.priors)

    contrast = contrast_of(sample.graph, Signals(32.0, bursts, ratings))
    assert dict(zip(sample.objects, contrast.suspiciousness, strict=True)) == pytest.approx(chances)
    assert dict(zip(sample.users, contrast.user_scores, strict=True)) == pytest.approx(scores)
    assert contrast.objective == pytest.approx(
        naive.objective(edges, users, chances, sample.priors)
    )


@pytest.mark.parametrize(("bursts", "ratings"), EVERY_MIX)
@pytest.mark.parametrize("seed", range(8))
def test_exact_shaving_returns_the_set_of_the_papers_algorithm(seed, bursts, ratings):
    sample = Sample(seed, objects=9 + 5 * seed)
    signals = sample.signals(bursts, ratings)
    value, users = naive.shave(sample.edges, sample.users, sample.priors, **signals)

    block = shave(sample.graph, Signals(32.0, bursts, ratings), round_share=0)
    assert {sample.users[user] for user in block.users} == users
    assert block.objective == pytest.approx(value)


def test_shaving_in_rounds_comes_within_a_percent_of_the_exact_objective():
    sample, signals = Sample(0, users=900, objects=400, edges=6_000), Signals(32.0, True, True)
    exact, rounds = (shave(sample.graph, signals, share) for share in (0, 0.05))
    assert rounds.objective == pytest.approx(exact.objective, rel=0.01)
    assert rounds.objective == pytest.approx(
        contrast_of(sample.graph.of_users(rounds.users)[0], signals).objective
    )


@pytest.mark.parametrize("count", [1, 2, 17, 99, 100])
def test_a_round_drops_the_lowest_scores_however_many_tie(count):
    values = np.random.default_rng(count).integers(0, 12, 100).astype(float)
    lowest = np.sort(values)[:count]
    assert _highest_of_lowest(values, count) == (lowest[-1], (lowest == lowest[-1]).sum())
