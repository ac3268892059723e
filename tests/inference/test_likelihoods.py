import numpy as np
import pytest
from scipy import sparse, stats

from undercount.inference import likelihoods
from undercount.inference.curvature import Banded

COUNTS = np.array([0.0, 1, 7, 300])


def test_densities_match_scipy():
    np.testing.assert_allclose(likelihoods.poisson_log_density(COUNTS, 9.0), stats.poisson.logpmf(COUNTS, 9))
    np.testing.assert_allclose(
        likelihoods.negative_binomial_log_density(COUNTS, 9.0, 3.0), stats.nbinom.logpmf(COUNTS, 3, 0.25)
    )


@pytest.mark.parametrize("dense_rows", [0, 3])
def test_a_band_with_dense_rows_solves_and_draws_as_the_full_matrix(dense_rows):
    rng = np.random.default_rng(1)
    root = sparse.csr_array(np.eye(8) * 2 + np.diag(rng.normal(size=7), 1))
    rows = rng.normal(size=(dense_rows, 8))
    banded, full = Banded.of(sparse.csr_array(root.T @ root), rows), (root.T @ root).toarray() + rows.T @ rows
    np.testing.assert_allclose(banded.solve(np.ones(8), 0), np.linalg.solve(full, np.ones(8)))
    np.testing.assert_allclose(np.cov(banded.draw(100_000, rng).T), np.linalg.inv(full), atol=0.01)
