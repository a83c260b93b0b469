"""The one-pass kernels against SciPy's sparse algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from lfn_core.structures.support import chains


def random_chain(rng, size):
    """Rows from empty to full, whose weights span many decades."""
    dense = rng.random((size, size)) ** 8 * (rng.random((size, size)) < rng.random((size, 1)))
    dense[::7] = 0
    return csr_array(dense / (1e-30 + dense.sum(axis=1, keepdims=True)))


@pytest.mark.parametrize(("seed", "size", "steps"), [(0, 1, 1), (1, 60, 1), (2, 45, 4)])
def test_products_are_scipys(seed, size, steps, monkeypatch):
    monkeypatch.setattr(chains, "_LINKS_A_CHUNK", 100)
    rng, nodes = np.random.default_rng(seed), size * steps
    chain, (left, right) = random_chain(rng, nodes), rng.random((2, nodes))
    flux = left[:, None] * chain.toarray() * right
    assert_allclose(chains.stepped(chain, right), chain @ right)
    assert_allclose(chains.scaled(left, chain, right).toarray(), flux)

    flux = flux.reshape(steps, size, steps, size).sum(axis=(0, 2))
    found = chains.net_outflow(left, chain, csr_array(chain.T), right, size)
    assert_allclose(found, np.maximum(flux - flux.T, 0).sum(axis=1), atol=1e-15)

    members = csr_array(np.eye(6)[rng.integers(6, size=nodes), :5])  # the sixth is no group
    expected = members.T @ chain @ members
    assert_allclose(chains.lumped(chain, members).toarray(), expected.toarray())


@pytest.mark.parametrize("most", [1, 8, 24])
def test_thinning_keeps_each_rows_sum_and_what_stays_and_moves_little_else(most):
    chain = random_chain(np.random.default_rng(most), 300)
    chain.data[: chain.indptr[20]] = 0  # as where no fluid comes
    thin = chains.thinned(chain, most)
    assert np.diff(thin.indptr).max() <= most + 2
    assert_allclose(thin.sum(axis=1), chain.sum(axis=1))
    assert_allclose(thin.diagonal(), chain.diagonal())
    assert np.abs(np.cumsum((thin - chain).toarray(), axis=1)).max() <= 2 / most
