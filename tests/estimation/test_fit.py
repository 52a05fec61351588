"""The fit, against SciPy and brute force."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import uesense_lib as ues
from uesense_lib.estimation.fit import fit
from uesense_lib.estimation.hypotheses import with_targets
from uesense_lib.estimation.snapshot import posed
from uesense_lib.model.geometry import OFFSET, RANGE, positions

SIGMA_M, GPS_M, BS_HEIGHT_M = 0.01, 0.1, 8.0
AS_STATED = ues.Assumptions(gps_doubt_octaves=0, gps_spread_octaves=0, range_error_m=0)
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


def by_scipy(measured, reported, path, deviation_m, start):
    """The places of four targets and then the UEs, and their variances. All are (N, 2)."""

    def residuals(unknowns):
        places, biases_m = np.split(unknowns, [start.size])
        targets, anchors = np.split(places.reshape(-1, 2), [4])
        off_m = lengths(targets, anchors, path) - measured
        off_m[1:] += (path != "own") * biases_m[:, None]  # of each UE's first arrival
        of_reports = (anchors - reported) / GPS_M
        return np.r_[(off_m / deviation_m).ravel(), of_reports.ravel(), biases_m / (SIGMA_M / 2)]

    found = least_squares(residuals, np.r_[start.ravel(), np.zeros(len(reported))], "3-point")
    variances = np.linalg.inv(found.jac.T @ found.jac).diagonal()
    return found.x[: start.size].reshape(-1, 2), variances[: start.size].reshape(-1, 2)


@pytest.mark.parametrize("path", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_of_a_clean_scene_is_scipys_least_squares(path, seed):
    rng = np.random.default_rng(seed)
    targets, anchors = np.split(truth := rng.uniform(-50, 50, (12, 2)), [4])
    reported = anchors + GPS_M * rng.normal(size=anchors.shape)
    measured = lengths(targets, anchors, path) + SIGMA_M * rng.normal(size=(9, 4))
    ways = np.c_[[2] + 8 * [2 if path == "own" else 1]]  # the fit takes an own range both ways

    problem, alone = posed(table(measured, reported, path), AS_STATED)
    site, scan, priors = problem[:3]
    y, w = np.zeros((2, 4, *scan.measures.shape))
    y[..., RANGE], w[..., RANGE] = (ways * measured).T, (ways.T * SIGMA_M) ** -2
    x = np.c_[targets + 0.3, np.full(4, -BS_HEIGHT_M), np.zeros(4)]
    start = with_targets(alone, site.target_states, x, *np.zeros((2, 4), int), y, w)
    # The reference has no UE's height among its unknowns.
    heights = start.column[1:9, OFFSET + 2]
    start.prior_information[heights, heights] = 1e12
    found = fit(scan, priors, start, problem.meter)

    np.testing.assert_array_equal(scan.z[found.detection, RANGE], y[..., RANGE])
    assert found.heard.min() > 0.9
    index = found.hypothesis.column
    places = positions(found.hypothesis.state)[[*range(9, 13), *range(1, 9)], :2]
    variances = found.covariance.diagonal()[np.r_[index[9:, :2], index[1:9, OFFSET : OFFSET + 2]]]
    # Student's t weighs each detection by its residual, so equal weights agree only roughly.
    plain, plain_variances = by_scipy(measured, reported, path, SIGMA_M, truth)
    assert (abs(places - plain) < np.sqrt(plain_variances)).all()
    np.testing.assert_allclose(variances, plain_variances, rtol=0.5)
    deviation_m = found.hypothesis.w[..., RANGE].T ** -0.5 / ways
    weighted, weighted_variances = by_scipy(measured, reported, path, deviation_m, truth)
    np.testing.assert_allclose(places, weighted, atol=2e-3)
    np.testing.assert_allclose(variances, weighted_variances, rtol=0.02)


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
