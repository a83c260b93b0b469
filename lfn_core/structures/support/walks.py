"""Several linear systems of one walk, which share the groups of their coarse systems.

Gauss–Seidel sweeps, there and back, carry a correction along the flow and through all the steps of
a cycle. That takes a quarter of the iterations of `Solver`. They only steer, so where rows are long
they follow a thinned chain, which takes no more iterations.
"""

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array, vstack
from scipy.sparse.linalg import LinearOperator

from lfn_core._numerics.kernels import kernel
from lfn_core.checks import Floats
from lfn_core.grid import Mask
from lfn_core.measures.support.solvers import Solver, Tick, factorised, groups
from lfn_core.structures.support.chains import lumped, row_product, stepped, thinned

_MOST_GROUPS, _MOST_WORK = 8000, 6e8
_ONE_WAY = 0.72
_LINKS_SWEPT_A_ROW, _THIN_ENOUGH_TO_SWEEP_TWICE = 24, 0.2
_STRONG = 0.3  # of a row's heaviest link


def reached(chain: csr_array, nodes: Mask) -> Mask:
    """The marked nodes, and all that they lead to."""
    links = vstack([chain, csr_array(nodes[None] * 1.0)], format="csr")  # from one node more
    links.resize(len(nodes) + 1, len(nodes) + 1)
    found = csgraph.breadth_first_order(links, len(nodes), return_predecessors=False)
    return np.bincount(found, minlength=len(nodes) + 1)[:-1] > 0


def strong_groups(chain: csr_array, tick: Tick) -> csr_array:
    """Which group each node is in. One with no strong link to or from another is in none."""
    lengths, size = np.diff(chain.indptr), chain.shape[0]
    rows = np.repeat(np.arange(size, dtype=chain.indices.dtype), lengths)
    weights = np.where(rows == chain.indices, 0, chain.data)
    heaviest = np.maximum.reduceat(weights, chain.indptr[:-1][lengths > 0])
    kept = np.flatnonzero(weights > _STRONG * np.repeat(heaviest, lengths[lengths > 0]))
    ends, is_linked = np.array([rows[kept], chain.indices[kept]]), np.zeros(size, bool)
    is_linked[ends] = True
    nodes, numbers = np.flatnonzero(is_linked), np.cumsum(is_linked, dtype=rows.dtype) - 1
    strong = csr_array((-weights[kept], tuple(numbers[ends])), shape=(len(nodes),) * 2)
    found = groups(strong, tick, _MOST_GROUPS).tocoo()
    members = csr_array((found.data, (nodes[found.row], found.col)), (size, found.shape[1]))
    # Many groups spare iterations where the flow is regular, but fill in where it mixes.
    coarse = lumped(chain, members)
    while _work_to_factorise(coarse) > _MOST_WORK:
        merge = groups(-coarse, tick, coarse.shape[0] - 1)
        if merge.shape[1] == coarse.shape[0]:
            break
        members, coarse = members @ merge, lumped(coarse, merge)
    return members


def _work_to_factorise(matrix: csr_array) -> float:
    """At most: that of the narrowest band that its links are readily put into."""
    if not matrix.nnz:
        return 0
    places, links = np.argsort(csgraph.reverse_cuthill_mckee(matrix)), matrix.tocoo()
    widths, (rows, columns) = np.zeros(len(places)), places[np.array(links.coords)]
    np.maximum.at(widths, np.maximum(rows, columns), np.abs(rows - columns).astype(float))
    return float(widths @ widths)


class WalkSolver(Solver):
    """Solves x = `steps` @ x + b at the `free` nodes. At the others, x and b are 0."""

    def __init__(
        self, steps: csr_array, free: Mask, members: csr_array, measure: str, tick: Tick
    ) -> None:
        self._free, self._measure, self._tick = free, measure, tick
        self._matrix = LinearOperator(
            steps.shape, lambda x: (x - stepped(steps, x)) * free, dtype=float
        )
        self._thin = thinned(steps, _LINKS_SWEPT_A_ROW)
        self._sweeps = 2 if self._thin.nnz < _THIN_ENOUGH_TO_SWEEP_TWICE * steps.nnz else 1
        spread = csr_array(members.multiply(free[:, None]))
        spread.eliminate_zeros()
        self._spread = spread[:, spread.sum(axis=0) > 0]
        self._gather = csr_array(self._spread.T)
        coarse = self._gather @ self._spread - lumped(steps, self._spread)
        self._coarse = factorised(csc_array(coarse), measure)
        self._fine = np.divide(1, 1 - steps.diagonal(), out=np.zeros(len(free)), where=free)
        # A sweep with the links gains little where most lead one way, as those of a cycle do.
        rows = np.flatnonzero(np.diff(steps.indptr))
        rising, size = np.mean(steps.indices[steps.indptr[rows]] > rows), len(free)
        self._turns = (1 - size) * int(rising > 1 - _ONE_WAY), size if rising < _ONE_WAY else 1

    def solve(self, b: Floats) -> Floats:
        return super().solve(b * self._free)

    def _guess(self, b: Floats) -> Floats:
        x, thin = self._spread @ self._coarse.solve(self._gather @ b), self._thin
        for _ in range(self._sweeps):
            _sweep(thin.indptr, thin.indices, thin.data, self._fine, b, x, *self._turns)
        return x


@kernel
def _sweep(
    starts: np.ndarray,
    targets: np.ndarray,
    shares: Floats,
    scales: Floats,
    b: Floats,
    x: Floats,
    start: int,
    stop: int,
) -> None:
    """The turns below 0 go down the rows, and the others up."""
    for turn in range(start, stop):
        row = abs(turn)
        x[row] += scales[row] * (b[row] - x[row] + row_product(starts, targets, shares, x, row))
