"""Out-closeness with a cutoff, beside igraph."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

import lfn_core as lfn
from benchmarks import harness
from benchmarks.harness import CASES, Side, alone, peak_megabytes, timed
from lfn_core.checks import Floats

SOURCES = np.random.default_rng(0).permutation(200 * 200)
PEER_SOURCES = SOURCES[:2000]  # a random sample, whose time is scaled up
CHECKED = SOURCES[:100]


def main() -> None:
    harness.print_table(harness.COMPARISON, rows(with_igraph, (3, 10), 100))


def rows(
    peer: Callable[..., Side], cutoffs: tuple[int | None, ...], target: int
) -> Iterator[list[str]]:
    for case, (flow, tau) in CASES.items():
        matrix = lfn.flow_network(flow, 200, tau).matrix
        size = matrix.shape[0]
        distances = csgraph.dijkstra(matrix, indices=CHECKED, unweighted=True)
        for cutoff in cutoffs:
            truth = (size - 1) / np.where(distances <= (cutoff or size), distances, size).sum(
                axis=1
            )
            sides = [alone(side, matrix, cutoff, truth) for side in (ours, peer)]
            yield harness.comparison(
                f"{case}, L = {cutoff or '∞'}", sides[0], sides[1], target, ".0e"
            )


def side(seconds: float, found: Floats, truth: Floats) -> Side:
    return Side(seconds, np.abs(found / truth - 1).max(), peak_megabytes())


def ours(matrix: csr_array, cutoff: int | None, truth: Floats) -> Side:
    network = lfn.FlowNetwork.from_matrix(matrix)
    lfn.closeness(network, "out", 1)
    seconds, field = timed(lambda: lfn.closeness(network, "out", cutoff), 7)
    return side(seconds, field.ravel()[CHECKED], truth)


def with_igraph(matrix: csr_array, cutoff: int, truth: Floats) -> Side:
    import igraph

    size = matrix.shape[0]
    graph = igraph.Graph(size, np.stack(matrix.nonzero(), axis=1), directed=True)

    def work(sources: np.ndarray) -> Floats:
        return np.array(graph.closeness(sources.tolist(), "out", cutoff=cutoff, normalized=False))

    work(CHECKED)
    seconds, inverse_sums = timed(lambda: work(PEER_SOURCES), 1)
    # igraph leaves out the boxes past the cutoff. Counting them is not held against it.
    beyond = size - np.array(graph.neighborhood_size(CHECKED.tolist(), cutoff, "out"))
    found = (size - 1) / (1 / inverse_sums[: len(CHECKED)] + beyond * size)
    return side(seconds * size / len(PEER_SOURCES), found, truth)
