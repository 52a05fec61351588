"""The model's algebra and densities, against LAPACK, SciPy, closed forms and plain sums."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm

from uesense_lib import Assumptions
from uesense_lib.model.algebra import cholesky, inverse, whitened_square
from uesense_lib.model.clutter import clutter_of
from uesense_lib.model.geometry import AZIMUTH, POSITION, QUANTITIES, RANGE, RATE, STATES, VELOCITY
from uesense_lib.model.likelihood import DOF, GATE, density
from uesense_lib.model.mixtures import component_ratios, posterior
from uesense_lib.model.motion import transition

Q = len(QUANTITIES)


@pytest.mark.parametrize("size", [1, 2, 9, 60])
def test_the_inverse_and_the_factor_are_lapacks(size):
    rng = np.random.default_rng(size)
    root, b = rng.normal(size=(size, 2 * size)), rng.normal(size=size)
    A = root @ root.T
    inverted, log_determinant = inverse(A)
    np.testing.assert_allclose(inverted, np.linalg.inv(root @ root.T), atol=1e-10)
    assert log_determinant == pytest.approx(np.linalg.slogdet(A)[1])
    L = A.copy()
    assert cholesky(L) == pytest.approx(log_determinant)
    np.testing.assert_allclose(np.tril(L), np.linalg.cholesky(A), atol=1e-10)
    assert whitened_square(L, b.copy()) == pytest.approx(b @ np.linalg.solve(A, b))


def test_a_singular_matrix_has_a_finite_inverse():
    inverted, log_determinant = inverse(np.ones((3, 3)))
    assert np.isfinite(inverted).all() and np.isfinite(log_determinant)


def test_the_density_is_students_in_each_quantity_that_was_measured():
    z, h = np.full((4, Q), np.nan), np.zeros((1, Q))
    R, S, h[0, AZIMUTH] = np.full((4, Q), 0.03), np.full((1, Q), 0.01), 179.9
    z[:, RANGE] = 0.3, 0.3, np.nan, 0.21 * GATE
    z[1:3, RATE], z[2, AZIMUTH] = -0.1, -179.7
    of_range, of_rate, of_azimuth = stats.t.pdf([0.3, -0.1, 0.4], DOF, scale=0.2)
    found = [density(z, R, d, h, S, 0 * S, 0) for d in range(4)]
    np.testing.assert_allclose(found, [of_range, of_range * of_rate, of_rate * of_azimuth, 0])


def linear_gaussian(H, z, noise, mean, variance):
    """The log evidence of z = H x + noise, and the posterior of x."""
    S = H * variance @ H.T + noise * np.eye(len(z))
    K = np.linalg.solve(S, H * variance).T
    log_evidence = stats.multivariate_normal(H @ mean, S).logpdf(z)
    return log_evidence, mean + K @ (z - H @ mean), np.diag(variance) - K @ H * variance


@pytest.mark.parametrize("seed", range(4))
def test_a_components_ratio_is_that_of_fitting_again_under_it(seed):
    """The mixture has four states, of which one is known, among five unknowns."""
    rng, where = np.random.default_rng(seed), np.array([3, -1, 0, 2])
    H, z = rng.normal(size=(2 + seed, 5)), rng.normal(size=2 + seed)
    means, variances = rng.normal(size=(6, 4)), 10 ** rng.uniform(-2, 2, (6, 4))

    def under(c):
        mean, variance = np.zeros(5), np.ones(5)
        mean[where[where >= 0]] = means[c, where >= 0]
        variance[where[where >= 0]] = variances[c, where >= 0]
        return linear_gaussian(H, z, 0.01, mean, variance)

    (used, x, P), ratios = under(1), np.empty(6)
    component_ratios(x, P, where, (means[1], variances[1]), (means, variances), ratios)
    np.testing.assert_allclose(ratios, [under(c)[0] - used for c in range(6)], atol=1e-6)


@pytest.mark.parametrize("new_m", [0.025, 3.0, 40.0])
@pytest.mark.parametrize("old_m", [0.1, 10.0])
def test_a_ratio_keeps_its_digits_when_one_detection_pins_a_ue_one_way(old_m, new_m):
    detection = np.array([[0.6, 0.8]]), np.array([0.3]), 0.002**2
    old, new = (np.zeros(2), np.full(2, old_m**2)), (np.array([0.2, 0.25]), np.full(2, new_m**2))
    (before, x, P), ratio = linear_gaussian(*detection, *old), np.empty(1)
    component_ratios(x, P, np.arange(2), old, (new[0][None], new[1][None]), ratio)
    assert ratio[0] == pytest.approx(linear_gaussian(*detection, *new)[0] - before, abs=1e-4)


@pytest.mark.parametrize("shift", [0.0, -5000.0])
def test_the_posterior_of_a_mixture_is_the_sum_over_every_choice(shift):
    rng = np.random.default_rng(0)
    log_likelihood, weights = rng.normal(0, 3, (3, 4)), rng.dirichlet(np.ones(4), 2)
    level_prior, shares, levels = np.array([0.3, 0.7]), np.zeros((3, 4)), np.zeros(2)
    for level, *chosen in product(range(2), *[range(4)] * 3):
        joint = level_prior[level] * weights[level, chosen].prod()
        joint *= np.exp(log_likelihood[range(3), chosen].sum())
        levels[level] += joint
        shares[range(3), chosen] += joint
    found = posterior(log_likelihood + shift, weights, level_prior)
    np.testing.assert_allclose(found[0], shares / levels.sum())
    np.testing.assert_allclose(found[1], levels / levels.sum())
    assert found[2] == pytest.approx(np.log(levels.sum()) + 3 * shift, abs=1e-9)


def test_the_transition_is_the_integral_of_white_acceleration():
    A, states, axes = np.zeros((STATES, STATES)), np.zeros((2, STATES)), np.arange(3)
    A[POSITION + axes, VELOCITY + axes], states[1, VELOCITY] = 1, 20
    F, noises = transition(states, 0.7, Assumptions(agility_mps=0.8))
    np.testing.assert_allclose(F, expm(0.7 * A), atol=1e-12)
    densities = np.zeros((2, STATES))
    densities[:, VELOCITY + axes] = noises[:, VELOCITY + axes, VELOCITY + axes] / 0.7
    for noise, q in zip(noises, densities, strict=True):
        integral, _ = quad_vec(lambda t, q=q: expm(t * A) * q @ expm(t * A).T, 0, 0.7)
        np.testing.assert_allclose(noise, integral, atol=1e-9)
    (east, north, up), (fast, _, _) = densities[:, VELOCITY + axes]
    assert up < east == north == pytest.approx(0.8**2)
    assert fast > 4 * east


@pytest.mark.parametrize("known", ["all", "no rates", "no strengths"])
def test_multipath_is_expected_behind_a_detection_on_its_own_link(known):
    z, snr_db = np.full((6, Q), np.nan), np.array([30.0, 24, 25, 18, 20, 30])
    z[:, RANGE] = 20, 21.5, 23, 26, 90, 21
    z[:, RATE] = np.nan if known == "no rates" else (1.0, 1.1, 0.9, 1.2, -2, 1.0)
    snr_db *= np.nan if known == "no strengths" else 1
    shapes = clutter_of(np.array([0, 0, 0, 0, 0, 1]), z, snr_db, Assumptions()).shapes
    first, *components, far, alone = shapes[:, 1:].sum(axis=1) / shapes[:, 0]
    assert first == alone == 0
    assert far < 1 < min(components)
