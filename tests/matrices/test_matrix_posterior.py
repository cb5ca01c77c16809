"""The sparse Newton and Laplace steps, against a general optimiser and a dense Hessian."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.sparse import csr_array
from statsmodels.tools.numdiff import approx_hess

from routechoice.matrices.posterior import Curvature, Point, Posterior, find_mode

CELLS = 12


def problem(seed, sums, rate_spread=0.3):
    random = np.random.default_rng(seed)
    design = np.column_stack([np.ones(CELLS), random.normal(size=(CELLS, 2)), np.zeros(CELLS)])
    members = random.random((CELLS, sums)) * (random.random((CELLS, sums)) < 0.5)
    trips = random.gamma(3, 20, CELLS)
    exposure = 0.2 * random.integers(0, 3, CELLS)
    return Posterior(
        csr_array(design),
        offset=np.full(CELLS, 4.0),
        mean=np.zeros(4),
        spread=np.array([2, 0.5, 0.5, rate_spread]),
        shape=random.uniform(2, 6, CELLS),
        interviews=random.poisson(exposure * trips).astype(float),
        exposure=exposure,
        sums=csr_array(members),
        measured=trips @ members,
        variance=np.full(sums, 25.0),
    )


def minus_log_density(values, p):
    """Written from the distributions themselves; the last term is the Jacobian of the log."""
    trips, coefficients = np.exp(values[:CELLS]), values[CELLS:]
    gravity = np.exp(p.offset + p.design @ coefficients)
    return -(
        stats.gamma.logpdf(trips, p.shape, scale=gravity / p.shape).sum()
        + stats.poisson.logpmf(p.interviews, p.exposure * trips * np.exp(coefficients[-1])).sum()
        + stats.norm.logpdf(p.measured, trips @ p.sums, p.variance**0.5).sum()
        + stats.norm.logpdf(coefficients, p.mean, p.spread).sum()
        + values[:CELLS].sum()
    )


def mode_of(posterior):
    mode, converged = find_mode(posterior, Point(np.zeros(CELLS), np.zeros(4)), 1e-12)
    assert converged
    return mode


@pytest.mark.parametrize("sums", [0, 4])
def test_the_mode_is_that_of_a_general_optimiser(sums):
    posterior = problem(1, sums)
    start = np.append(posterior.offset, posterior.mean)
    best = optimize.minimize(minus_log_density, start, (posterior,))
    assert np.concatenate(mode_of(posterior)) == pytest.approx(best.x, abs=1e-3)


def test_without_counts_a_cell_is_its_conjugate_mean():
    posterior = problem(2, 0, rate_spread=1e-6)
    mode = mode_of(posterior)
    rate = posterior.shape / np.exp(posterior.log_gravity(mode)) + posterior.exposure
    assert np.exp(mode.log_trips) == pytest.approx((posterior.shape + posterior.interviews) / rate)


@pytest.mark.parametrize("sums", [0, 4])
def test_variances_are_those_of_the_dense_hessian(sums):
    posterior = problem(3, sums)
    mode = mode_of(posterior)
    hessian = approx_hess(np.concatenate(mode), minus_log_density, args=(posterior,))
    covariance = np.linalg.inv(hessian)[:CELLS, :CELLS]
    trips = np.exp(mode.log_trips)
    members = np.column_stack([np.eye(CELLS), np.ones(CELLS)])
    expected = np.diag(members.T @ (covariance * np.outer(trips, trips)) @ members)
    found = Curvature(posterior, mode, is_mode=True).sum_variances(csr_array(members))
    assert found == pytest.approx(expected, rel=1e-3)
