"""The smoother, against the posterior of a whole path from one linear system."""

import numpy as np

from uesense_lib import Assumptions
from uesense_lib.estimation.estimates import Estimate
from uesense_lib.estimation.smoothing import predicted, smoothed
from uesense_lib.model.geometry import STATES
from uesense_lib.model.motion import transition

TIMES_S, HEARD = np.array([0, 0.2, 0.5, 0.6, 1.0]), [0, 1, 4]
AGILE = Assumptions(agility_mps=2)  # so that the process noise hardly depends on the speed
SEEN = np.random.default_rng(0).normal(0, 0.01, (5, 6))  # each state, with a variance of 1


def filtered(has_own_height=True):
    life = [Estimate(0.0, SEEN[0], np.eye(6), has_own_height)]
    for k in HEARD[1:]:
        ahead, _ = predicted(life[-1], TIMES_S[k], AGILE)
        known = np.linalg.inv(ahead.covariance)
        P = np.linalg.inv(known + np.eye(6))
        life.append(ahead._replace(mean=P @ (known @ ahead.mean + SEEN[k]), covariance=P))
    return life


def test_it_is_the_posterior_of_the_whole_path():
    is_heard = np.isin(range(5), HEARD).repeat(6)
    information = np.diag(1.0 * is_heard)
    for k, step_s in enumerate(np.diff(TIMES_S)):
        F, (Q,) = transition(np.zeros((1, STATES)), step_s, AGILE)
        link, both = np.hstack([-F[:6, :6], np.eye(6)]), slice(6 * k, 6 * k + 12)
        information[both, both] += link.T @ np.linalg.solve(Q[:6, :6], link)
    whole = np.linalg.inv(information)
    found = list(smoothed(filtered(), TIMES_S, AGILE))[::-1]
    assert [each.time_s for each in found] == TIMES_S.tolist()
    means = (whole @ (is_heard * SEEN.ravel())).reshape(5, 6)
    np.testing.assert_allclose([each.mean for each in found], means, atol=1e-6)
    blocks = np.einsum("kikj->kij", whole.reshape(5, 6, 5, 6))
    np.testing.assert_allclose([each.covariance for each in found], blocks, atol=1e-4)


def test_an_assumed_height_is_left_alone():
    own, assumed = (list(smoothed(filtered(each), TIMES_S, AGILE))[-1] for each in (True, False))
    np.testing.assert_allclose(assumed.mean[:2], own.mean[:2])
    assert assumed.mean[2] == SEEN[0, 2] != own.mean[2]
