"""The joint method's kernels, against SciPy and brute force."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import uesense_lib as ues
from uesense_lib.locating.joint.kernels.algebra import invert
from uesense_lib.locating.joint.kernels.fitting import fit
from uesense_lib.locating.joint.kernels.grading import under_prior
from uesense_lib.locating.joint.kernels.placing import crossings
from uesense_lib.locating.joint.kernels.state import BAD, CLAIMED
from uesense_lib.locating.joint.model import pose
from uesense_lib.locating.joint.scenes.explanation import Explanation
from uesense_lib.locating.joint.scenes.proposals import empty

SIGMA_M, BS_HEIGHT_M = 0.01, 8.0
KINDS = {"excess": (1, 1), "bistatic": (1, 0), "own": (0, 0)}


def lengths(targets, anchors, path):
    """A row for the BS, then one a UE. The BS is at the origin, above everything else."""
    via_bs, less_direct = KINDS[path]
    out = np.hypot(np.linalg.norm(targets, axis=1), BS_HEIGHT_M)
    direct = np.hypot(np.linalg.norm(anchors, axis=1), BS_HEIGHT_M)[:, None]
    back = np.linalg.norm(targets - anchors[:, None], axis=2)
    return np.vstack([out, via_bs * out + back - less_direct * direct])


def table(measured, reported, path):
    anchor = np.repeat(np.arange(-1, len(reported)), measured.shape[1])
    return ues.Ranges(
        bs_position=[0, 0, BS_HEIGHT_M],
        ue_positions=np.c_[reported, np.zeros(len(reported))],
        anchor=anchor,
        path=np.where(anchor < 0, "own", path),
        range_m=measured.ravel(),
        accuracy_m=SIGMA_M,
    )


@pytest.mark.parametrize("path", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_fit_and_evidence_agree_with_scipy(path, seed):
    rng = np.random.default_rng(seed)
    targets, anchors = rng.uniform(-50, 50, (2, 4, 2))
    gps_m = np.array([0.1, 0.1, 0.1, 10.0])[:, None]
    reported = anchors + gps_m * rng.normal(size=(4, 2))
    measured = lengths(targets, anchors, path) + SIGMA_M * rng.normal(size=(5, 4))

    def as_points(unknowns):
        radius, bearing = unknowns[:8].reshape(4, 2).T
        return np.c_[radius * np.cos(bearing), radius * np.sin(bearing)], unknowns[8:].reshape(4, 2)

    def residuals(unknowns):
        a, u = as_points(unknowns)
        of_echoes = (lengths(a, u, path) - measured) / SIGMA_M
        return np.r_[of_echoes.ravel(), ((u - reported) / gps_m).ravel()]

    polar = np.c_[np.linalg.norm(targets, axis=1), np.arctan2(targets[:, 1], targets[:, 0])]
    start = np.r_[polar.ravel(), anchors.ravel()]
    reference = least_squares(residuals, start, "3-point", xtol=1e-14, ftol=1e-14)
    hessian = reference.jac.T @ reference.jac

    model = pose(table(measured, reported, path), ues.Assumptions()).model._replace(
        range_error_m=0.0
    )
    echo = measured.argsort(axis=1).argsort(axis=1) + 4 * np.array([4, 0, 1, 2, 3])[:, None]
    scene = empty(model)._replace(
        polar=polar,
        bs_echo=echo[0],
        echo=echo[1:],
        blur=np.zeros((4, 4)),
        ues=anchors + 0.3,
        grade=np.array([CLAIMED, CLAIMED, CLAIMED, BAD]),
    )
    ours = Explanation(model, scene, *fit(model, scene, 12), free=None, ue_echoes=None)

    np.testing.assert_allclose(ours.targets, as_points(reference.x)[0], atol=1e-3)
    np.testing.assert_allclose(scene.ues, as_points(reference.x)[1], atol=1e-3)
    expected = np.linalg.inv(hessian)
    np.testing.assert_allclose(ours.polar_covariance.diagonal(), expected.diagonal()[:8], rtol=0.01)
    np.testing.assert_allclose(ours.ue_covariance[3], expected[-2:, -2:], rtol=0.02, atol=1e-6)
    scales = np.r_[np.full(20, SIGMA_M), gps_m.repeat(2)]
    laplace = -reference.cost - np.log(scales).sum() - 0.5 * np.linalg.slogdet(hessian)[1]
    laplace -= (len(scales) - len(start)) / 2 * np.log(2 * np.pi)
    assert ours.evidence == pytest.approx(laplace, abs=0.02)


@pytest.mark.parametrize("path", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_two_echoes_place_a_ue_in_closed_form(path, seed):
    rng = np.random.default_rng(seed)
    targets, anchors = rng.uniform(-50, 50, (2, 3, 2))
    model = pose(table(lengths(targets, anchors, path), anchors + 7, path), ues.Assumptions()).model
    radius = np.linalg.norm(targets, axis=1)
    best = np.full((4, 3), -np.inf)
    crossings(model, 0, np.c_[radius, targets / radius[:, None]], 0, 1, best)
    np.testing.assert_allclose(best[best[:, 0].argmax(), 1:], anchors[0], atol=1e-6)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_invert_agrees_with_lapack(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    inverse, log_determinant = invert(root @ root.T)
    np.testing.assert_allclose(inverse, np.linalg.inv(root @ root.T), atol=1e-10)
    assert log_determinant == pytest.approx(np.linalg.slogdet(root @ root.T)[1])


@pytest.mark.parametrize("new_m", [0.025, 3.0, 40.0])
@pytest.mark.parametrize("old_m", [0.1, 10.0])
def test_swapping_a_prior_keeps_its_digits_when_one_echo_pins_a_ue_one_way(old_m, new_m):
    """One echo measures n·u, so its evidence and posterior under any prior have a closed form."""
    n, measured, noise, report = np.array([0.6, 0.8]), 0.3, 0.002**2, np.array([0.2, 0.25])

    def given(mean, variance):
        total, gap = variance + noise, measured - n @ mean
        covariance = variance * (np.eye(2) - variance / total * np.outer(n, n))
        return -(gap**2 / total + np.log(total)) / 2, mean + variance / total * gap * n, covariance

    before, mean, ((xx, xy), (_, yy)) = given(np.zeros(2), old_m**2)
    after, moved, _ = given(report, new_m**2)
    found = under_prior((*mean, xx, xy, yy), old_m, *report, new_m**2)
    np.testing.assert_allclose(found, [after - before, *moved], rtol=0, atol=1e-7)


def test_one_target_is_where_a_brute_force_posterior_puts_it():
    """Sum over every bearing and each UE's being good or bad, with no search at all."""
    bearings, compared = np.linspace(-np.pi, np.pi, 40_000), 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        target, anchors = rng.uniform(-50, 50, (1, 2)), rng.uniform(-50, 50, (7, 2))
        reported = anchors + np.repeat([0.1, 10.0], [4, 3])[:, None] * rng.normal(size=(7, 2))
        measured = lengths(target, anchors, "own")
        places = np.linalg.norm(target) * np.c_[np.cos(bearings), np.sin(bearings)]
        gaps = lengths(places, reported, "own")[1:] - measured[1:]
        by_ue = sum(w / s * np.exp(-0.5 * (gaps / s) ** 2) for w, s in [(0.6, 0.1), (0.4, 10.0)])
        posterior = by_ue.prod(axis=0) / by_ue.prod(axis=0).sum()
        peak = places[posterior.argmax()]
        if posterior[np.linalg.norm(places - peak, axis=1) < 0.3].sum() > 0.99:
            compared += 1
            fix = ues.localize(table(measured, reported, "own"))
            np.testing.assert_allclose(fix.targets, [peak], atol=0.1)
    assert compared >= 20
