import numpy as np
import pytest

from relay.locate.estimator.small_matrices import covariance_of, whitened_products


@pytest.mark.parametrize("rows", [1, 4, 13])
def test_the_products_are_lapacks(rows):
    random = np.random.default_rng(rows)
    slopes, columns = (
        random.normal(size=(5, rows, 40)) * np.logspace(-3, 3, rows)[:, None],
        random.normal(size=(5, rows, 3)),
    )
    covariance = covariance_of(slopes)
    products, log_determinants = whitened_products(covariance, columns, 0.0)
    assert covariance == pytest.approx(slopes @ slopes.mT)
    assert products == pytest.approx(columns.mT @ np.linalg.solve(covariance, columns))
    assert log_determinants == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_a_row_that_repeats_another_adds_nothing():
    slopes, columns = np.full((1, 2, 1), 2.0), np.full((1, 2, 1), 3.0)
    products, log_determinants = whitened_products(covariance_of(slopes), columns, 1e-14)
    assert products[0, 0, 0] == pytest.approx(9 / 4)
    assert np.isfinite(log_determinants).all()
