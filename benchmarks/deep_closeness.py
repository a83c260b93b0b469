"""Out-closeness with no cutoff, beside NetworKit. The peer takes minutes for each case."""

import numpy as np
from scipy.sparse import csr_array

from benchmarks import closeness, harness
from benchmarks.harness import Side, timed
from lfn_core.checks import Floats


def main() -> None:
    harness.print_table(harness.COMPARISON, closeness.rows(with_networkit, (None,), 60))


def with_networkit(matrix: csr_array, _: None, truth: Floats) -> Side:
    import networkit

    graph = networkit.Graph(matrix.shape[0], directed=True)
    graph.addEdges(tuple(ends.astype(np.uint64) for ends in matrix.nonzero()))
    # The standard variant refuses directed graphs. On a strongly connected one the two agree.
    variant = networkit.centrality.ClosenessVariant.GENERALIZED
    seconds, scores = timed(
        lambda: networkit.centrality.Closeness(graph, True, variant).run().scores(), 1
    )
    return closeness.side(seconds, np.array(scores)[closeness.CHECKED], truth)
