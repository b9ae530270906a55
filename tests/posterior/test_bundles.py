import numpy as np
import pytest

from dpsampler.posterior.bundles import Bundles


@pytest.mark.parametrize(("draws", "n", "width"), [(7, 5, 4), (23, 9000, 5), (2, 9000, 2), (30, 400, 1), (9, 300, 255)])
def test_bundles_count_and_sum_as_single_draws_do(draws, n, width):
    rng = np.random.default_rng(0)
    labels, partition = rng.integers(width, size=(draws, n), dtype=np.uint8), np.arange(n) % 3
    labels[0, 0] = width - 1
    bundles, members, values = Bundles(labels), np.eye(width)[labels], rng.normal(size=(draws, width, 3))
    for rows in (None, np.arange(0, n, 2)):
        chosen = slice(None) if rows is None else rows
        expected = np.einsum("dnk,nc->dkc", members[:, chosen], np.eye(3)[partition[chosen]])
        np.testing.assert_array_equal(bundles.table(partition[chosen], rows), expected)
    sums = np.einsum("dnk,dkc->nc", members, values)
    np.testing.assert_allclose(bundles.sums(values), sums, atol=1e-12)
    np.testing.assert_allclose(bundles.own_sums(values, partition), sums[np.arange(n), partition], atol=1e-12)
