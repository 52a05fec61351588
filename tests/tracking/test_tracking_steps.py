"""The tracker's parts, each against a slower and plainer way to the same answer."""

import numpy as np
import pytest
from scipy import stats

from uesense_lib import Assumptions
from uesense_lib.locating.joint.gps import gps_prior
from uesense_lib.records.measurement import BISTATIC, EXCESS, OWN
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.tracking.echoes import GATE, density, echo_of, near
from uesense_lib.tracking.grades import Grades
from uesense_lib.tracking.kalman import Filter, motion
from uesense_lib.tracking.leading import chance_direct
from uesense_lib.tracking.matching import _by_the_others
from uesense_lib.tracking.rounds import instants
from uesense_lib.tracking.scans import scan_of
from uesense_lib.tracking.smoothing import Estimate, smoothed


@pytest.mark.parametrize("kind", [OWN, BISTATIC, EXCESS])
def test_an_echo_s_derivatives_are_its_differences(kind):
    state = np.array([12.0, -7, 0.9, 1.1, -5, 14, 0.3])

    def echo(state):
        return echo_of(kind, state[:4], np.append(state[4:], -8.0), -8.5, age_s=0.05)

    steps = 1e-5 * np.eye(7)
    slopes = [(echo(state + step).expected - echo(state - step).expected) / 2e-5 for step in steps]
    found = np.hstack([echo(state).by_target, echo(state).by_anchor])
    np.testing.assert_allclose(found, np.transpose(slopes), atol=0.01)


def test_the_density_is_student_s_and_ignores_a_missing_rate():
    off, variance = np.array([[0.3, -0.1], [0.3, np.nan]]), np.array([0.04, 0.01])
    each = stats.t.pdf(off[0], 3, scale=np.sqrt(variance))
    np.testing.assert_allclose(density(off, variance), [each.prod(), each[0]], rtol=1e-3)


def test_bisection_finds_the_pairs_that_brute_force_does():
    time_s, rows = next(instants(Walk(WalkSetup(strays=5), seed=1).detections))
    scan, rng = scan_of(rows, time_s), np.random.default_rng(0)
    expected, doubt = rng.uniform(0, [[[[40]]], [[[0.1]]]], (2, 9, len(scan.anchor), 2))
    widest = scan.by_link(scan.variance[:, 0], np.maximum)
    reach = GATE * np.sqrt(doubt[..., 0] + widest)[:, scan.link]
    wanted = np.nonzero(abs(scan.measured[:, 0] - expected[:, scan.link, 0]) < reach)
    pairs = near(scan, expected, doubt)
    assert len(pairs.row) > 20
    np.testing.assert_array_equal([pairs.guess, pairs.row], wanted)


@pytest.mark.parametrize("known", ["all", "no rates", "no strengths"])
def test_an_echo_with_copies_leads_and_they_trail(known):
    path = np.array([[20, 1.0], [21.5, 1.1], [23, 0.9], [26, 1.2], [90, -2], [20, 1.0]])
    snr_db = np.array([30.0, 24, 25, 18, 20, 30])
    path[:, 1] *= np.nan if known == "no rates" else 1
    snr_db *= np.nan if known == "no strengths" else 1
    first, *copies, far, alone = chance_direct(np.array([0, 0, 0, 0, 0, 1]), path, snr_db)
    assert first > 2 * alone > 2 * max(copies)
    assert alone == chance_direct(np.zeros(1, int), path[:1], snr_db[:1])
    assert far == pytest.approx(alone, rel=0.5)


def test_leaving_a_link_out_is_conditioning_on_the_rest():
    rng = np.random.default_rng(0)
    root, off, noise = rng.normal(size=(8, 4)), rng.normal(size=8), rng.uniform(0.1, 1, 8)
    spread = root @ root.T
    shift, doubt = _by_the_others(spread[None], off.reshape(1, 4, 2), noise.reshape(1, 4, 2))
    gain = np.linalg.solve(spread[2:, 2:] + np.diag(noise[2:]), spread[2:, :2]).T
    np.testing.assert_allclose(shift[0, 0], gain @ off[2:])
    np.testing.assert_allclose(doubt[0, 0], np.diag(spread[:2, :2] - gain @ spread[2:, :2]))


def test_a_track_that_may_not_move_the_anchors_leaves_them_as_they_were():
    rng = np.random.default_rng(0)
    state = Filter(rng.normal(size=(2, 4)), np.ones((2, 3)), np.zeros((2, 3)), 0.0)
    state.add(np.ones((1, 4)), np.full(4, 4.0))
    before, slopes = state.mean.copy(), rng.normal(size=(5, 10))
    state.update(slopes, rng.normal(size=5), np.full(5, 0.1), moves=np.arange(10) >= 6)
    np.testing.assert_array_equal(state.mean[:6], before[:6])
    np.testing.assert_allclose(state.covariance[:6, :6], np.eye(6))
    assert np.trace(state.covariance[6:, 6:]) < 16


def test_a_ue_that_echoes_have_hardly_placed_is_not_flung_away():
    ues = np.array([[20.0, 0], [0, 20], [-20, 5], [5, -20]])
    grades = Grades(ues, np.full(4, 0.3), gps_prior(None, 4, Assumptions()))
    held = np.append(1e-9, grades.held)[:, None] * np.ones(3)
    state = Filter(np.pad(ues, ((1, 0), (0, 2))), 0.999 * held, 0 * held, 0.0)
    state.mean[3] += 1.0
    for _ in range(5):
        grades.judge(state)
    assert abs(grades.applied(state).anchors[1:, :2] - ues).max() < 5


def test_the_smoother_is_the_posterior_of_the_whole_path():
    times_s, heard, rng = np.array([0, 0.2, 0.5, 0.6, 1.0]), [0, 1, 4], np.random.default_rng(0)
    seen, information, pull = rng.normal(size=(5, 4)), np.zeros((20, 20)), np.zeros(20)
    for k, step_s in enumerate(np.diff(times_s)):
        move, noise = motion(step_s, 0.5)
        link = np.hstack([-move, np.eye(4)])
        information[4 * k : 4 * k + 8, 4 * k : 4 * k + 8] += link.T @ np.linalg.solve(noise, link)
    life = []
    for k in heard:
        information[4 * k : 4 * k + 4, 4 * k : 4 * k + 4] += np.eye(4)
        pull[4 * k : 4 * k + 4] = seen[k]
        ahead = life[-1].at(times_s[k], 0.5) if life else Estimate(0, seen[k], 1e9 * np.eye(4))
        known = np.linalg.inv(ahead.covariance)
        covariance = np.linalg.inv(known + np.eye(4))
        life.append(Estimate(times_s[k], covariance @ (known @ ahead.mean + seen[k]), covariance))
    found = list(smoothed(life, times_s, 0.5))[::-1]
    whole = np.linalg.inv(information)
    np.testing.assert_allclose(np.ravel([each.mean for each in found]), whole @ pull, atol=1e-6)
    np.testing.assert_allclose(found[2].covariance, whole[8:12, 8:12], atol=1e-6)
