"""Work on all the links of a chain, in one pass each, since there may be tens of millions."""

import numpy as np
from scipy.sparse import csr_array

from lfn_core._numerics.kernels import helper, kernel
from lfn_core._numerics.threads import map_in_threads, spans
from lfn_core.checks import Floats

_LINKS_A_CHUNK = 500_000
_GOLDEN = 0.6180339887498949  # its multiples spread evenly

_Parts = tuple[Floats, np.ndarray, np.ndarray]


def _parts(chain: csr_array) -> _Parts:
    return chain.data, chain.indices, chain.indptr


def stepped(chain: csr_array, x: Floats) -> Floats:
    """`chain @ x`, on all cores."""
    y = np.empty(chain.shape[0])

    def step(rows: slice) -> None:
        _step(chain.indptr[rows.start : rows.stop + 1], chain.indices, chain.data, x, y[rows])

    rows_a_chunk = 1 + len(y) * _LINKS_A_CHUNK // (1 + chain.nnz)
    map_in_threads(step, spans(len(y), rows_a_chunk), lambda _: None)
    return y


@kernel
def _step(starts: np.ndarray, targets: np.ndarray, shares: Floats, x: Floats, y: Floats) -> None:
    for row in range(len(y)):
        y[row] = row_product(starts, targets, shares, x, row)


@helper
def row_product(
    starts: np.ndarray, targets: np.ndarray, shares: Floats, x: Floats, row: int
) -> float:
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    link, last = np.uint64(starts[row]), np.uint64(starts[row + 1])
    # Four sums, so that an addition need not wait for the one before.
    first = second = third = fourth = 0.0
    while link + four <= last:
        first += shares[link] * x[np.uint32(targets[link])]
        second += shares[link + one] * x[np.uint32(targets[link + one])]
        third += shares[link + two] * x[np.uint32(targets[link + two])]
        fourth += shares[link + three] * x[np.uint32(targets[link + three])]
        link += four
    for rest in range(link, last):
        first += shares[rest] * x[np.uint32(targets[rest])]
    return first + second + (third + fourth)


def scaled(left: Floats, chain: csr_array, right: Floats) -> csr_array:
    """With its rows times `left`, and its columns times `right`."""
    shares = np.empty(chain.nnz)
    _scale(chain.indptr, chain.indices, chain.data, left, right, shares)
    return csr_array((shares, chain.indices, chain.indptr), chain.shape)


@kernel
def _scale(
    starts: np.ndarray, targets: np.ndarray, old: Floats, left: Floats, right: Floats, new: Floats
) -> None:
    for row in range(len(left)):
        for link in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            new[link] = left[row] * old[link] * right[np.uint32(targets[link])]


def net_outflow(
    left: Floats, chain: csr_array, back: csr_array, right: Floats, size: int
) -> Floats:
    """Σⱼ max(fᵢⱼ − fⱼᵢ, 0), where f is `scaled` and added up over steps of `size` boxes each.

    `back` is the chain's transpose.
    """
    outflow, box_of = np.zeros(size), np.arange(len(left), dtype=np.uint32) % size
    _net(_parts(chain), _parts(back), left, right, box_of, np.zeros(size), outflow)
    return outflow


@kernel
def _net(
    onward: _Parts,
    back: _Parts,
    left: Floats,
    right: Floats,
    box_of: np.ndarray,
    net: Floats,
    outflow: Floats,
) -> None:
    for box in range(len(net)):
        for row in range(box, len(left), len(net)):
            _add_row(onward, row, left[row], right, box_of, net)
            _add_row(back, row, -right[row], left, box_of, net)
        total = 0.0
        for row in range(box, len(left), len(net)):
            for _, targets, starts in (onward, back):
                for link in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                    other = box_of[np.uint32(targets[link])]
                    total, net[other] = total + max(net[other], 0.0), 0.0
        outflow[box] = total


@helper
def _add_row(
    links: _Parts, row: int, factor: float, weights: Floats, box_of: np.ndarray, sums: Floats
) -> None:
    shares, targets, starts = links
    for link in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        target = np.uint32(targets[link])
        sums[box_of[target]] += factor * shares[link] * weights[target]


def lumped(chain: csr_array, members: csr_array) -> csr_array:
    """`members.T @ chain @ members`, where no node is in more than one group."""
    count, of_group = members.shape[1], csr_array(members.T)
    group_of = np.full(chain.shape[0], count, np.uint32)
    group_of[np.diff(members.indptr) > 0] = members.indices
    room = 1 + min(chain.nnz, count**2)
    parts = np.empty(room), np.empty(room, np.int32), np.zeros(count + 1, np.int32)
    links, nodes = _parts(chain), (of_group.indices, of_group.indptr)
    _lump(links, nodes, group_of, np.zeros(count + 1), parts)
    return csr_array(parts, (count, count))


@kernel
def _lump(
    links: _Parts,
    nodes: tuple[np.ndarray, np.ndarray],
    group_of: np.ndarray,
    sums: Floats,
    lumps: _Parts,
) -> None:
    (shares, targets, starts), count = links, 0
    for group in range(len(sums) - 1):
        for node in nodes[0][nodes[1][group] : nodes[1][group + 1]]:
            for link in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                sums[group_of[np.uint32(targets[link])]] += shares[link]
        for other in range(len(sums) - 1):
            if sums[other]:
                lumps[0][count], lumps[1][count], sums[other] = sums[other], other, 0.0
                count += 1
        lumps[2][group + 1] = count


def thinned(chain: csr_array, most: int) -> csr_array:
    """A like chain with about `most` links a row: one of each run of faint links stands for it."""
    room = np.minimum(np.diff(chain.indptr), most + 2).sum()
    parts = np.empty(room), np.empty(room, chain.indices.dtype), np.zeros_like(chain.indptr)
    _thin(_parts(chain), most, parts)
    return csr_array(parts, chain.shape)


@kernel
def _thin(links: _Parts, most: int, thin: _Parts) -> None:
    (shares, targets, starts), count, place = links, 0, 0.0
    for row in range(len(starts) - 1):
        first, last = starts[row], starts[row + 1]
        # Never 0 in a long row, or one of zeros would keep more links than there is room for.
        unit = max(shares[first:last].sum() / most, 1e-300) if last - first > most else 0.0
        run, chosen = 0.0, first
        for link in range(first, last):
            if shares[link] >= unit or targets[link] == row:
                thin[0][count], thin[1][count] = shares[link], targets[link]
                count += 1
            else:
                chosen = link if run <= place * unit else chosen
                run += shares[link]
            if run and (run >= unit or link == last - 1):
                thin[0][count], thin[1][count] = run, targets[chosen]
                count, run, place = count + 1, 0.0, (place + _GOLDEN) % 1
        thin[2][row + 1] = count
