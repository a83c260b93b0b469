"""The nodes of land beside water, which interpolation up to the coast needs a velocity for."""

import itertools

import numpy as np
import scipy  # which loads its parts when they are used, and a reading process uses none
from numpy.typing import NDArray

from lfn_core.grid import Mask

Shore = tuple[NDArray[np.intp], "scipy.sparse.csr_array"]


def shore_of(water: Mask, wraps_x: bool, wraps_y: bool) -> Shore:
    """Those nodes in flat order, and a row for each that averages its neighbours in water.

    An axis that wraps ends with its first node again.
    """
    ny, nx = water.shape
    rows, columns = (
        np.r_[count - 2, :count, 1] if wraps else np.r_[0, :count, count - 1]
        for count, wraps in ((ny, wraps_y), (nx, wraps_x))
    )
    wet = water[rows][:, columns]
    around = [*itertools.product(range(3), repeat=2)]
    beside = np.array([wet[j : j + ny, i : i + nx] for j, i in around])
    row, column = np.nonzero(beside.any(axis=0) & ~water)
    nodes = np.transpose([rows[row + j] * nx + columns[column + i] for j, i in around])
    weights = beside[:, row, column].T.astype(np.float32)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = len(around) * np.arange(len(row) + 1)
    means = scipy.sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(row), water.size))
    return row * nx + column, means
