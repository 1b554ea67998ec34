"""The paper's fixed-weight baselines: Charikar's greedy peeling, with each object weighted once."""

import heapq

import numba
import numpy as np
from scipy import sparse

WEIGHTS = {
    "average degree": np.ones_like,
    "log weight": lambda degrees: 1 / np.log(degrees + 5),  # Fraudar
    "square-root weight": lambda degrees: 1 / np.sqrt(degrees + 5),
}


def fixed_weight_block(events, weight):
    """Return the users of the densest block, and a score for each of its objects."""
    users, objects = events.users.dictionary_encode(), events.objects.dictionary_encode()
    rows, columns = users.indices.to_numpy(), objects.indices.to_numpy()
    matrix = (sparse.csr_array((np.ones(len(rows)), (rows, columns))) > 0).astype(float)
    matrix = matrix @ sparse.diags_array(WEIGHTS[weight](matrix.sum(axis=0)))
    graph = sparse.block_array([[None, matrix], [matrix.T, None]], format="csr")
    kept = _peel(graph.indptr, graph.indices.astype(np.int64), graph.data, graph.sum(axis=1))
    kept_users, kept_objects = np.split(kept, [matrix.shape[0]])
    scores = (kept_users @ matrix)[kept_objects]
    names = objects.dictionary.filter(kept_objects).to_pylist()
    block = set(users.dictionary.filter(kept_users).to_pylist())
    return block, dict(zip(names, scores.tolist(), strict=True))


@numba.njit(cache=True)
def _peel(starts, neighbours, weights, degrees):
    count = len(degrees)
    heap = [(degrees[node], node) for node in range(count)]
    heapq.heapify(heap)
    gone_at = np.full(count, count)
    mass, gone, best, best_gone = degrees.sum() / 2, 0, 0.0, 0
    while gone < count:
        degree, node = heapq.heappop(heap)
        if gone_at[node] < count:
            continue
        if mass / (count - gone) > best:
            best, best_gone = mass / (count - gone), gone
        gone_at[node] = gone
        gone += 1
        mass -= degree
        for link in range(starts[node], starts[node + 1]):
            other = neighbours[link]
            if gone_at[other] == count:
                degrees[other] -= weights[link]
                heapq.heappush(heap, (degrees[other], other))
    return gone_at >= best_gone
