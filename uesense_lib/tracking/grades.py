"""How much each UE's report deserves to count, by the model of GPS that snapshots use too.

The filter holds every report loosely, so that a wrong one cannot bend what the echoes say. The
reports get their real weights afterwards, afresh in every scan, and so no judgement is final.
"""

from copy import copy

import numpy as np
from scipy.special import softmax

from ..locating.joint.gps import GpsPrior
from ..locating.joint.kernels.state import GOOD_GRADES
from ..records.basics import Floats, Ints
from .kalman import Filter

HELD_M = 0.5  # what the filter adds to a report's deviation
CAUTION = 2.0  # echoes err alike for seconds, so they condemn a report less than they seem to
ROUNDS = 3
# The filter's slopes hold only near its own estimate. So a report is given at most this many times
# the variance that the filter holds it with, and longer moves are left to `repair`, which searches.
LOOSEST = 4.0


class Grades:
    """For M UEs. Variances are per axis."""

    def __init__(self, reports: Floats, deviation_m: Floats, prior: GpsPrior) -> None:
        self.reports, self.prior, self.usual = reports.ravel(), prior, deviation_m**2
        self.deserved, self.held = self.usual.copy(), self.usual + HELD_M**2
        self.is_good = np.ones(len(reports), bool)

    def judge(self, state: Filter) -> None:
        """Grade each report by where the echoes and the other reports put that UE.

        This is expectation propagation: one variance stands for each mixture of grades.
        """
        information, pull, _ = self._by_echoes(state)
        ues, grades = len(self.held), self.prior.variance
        for _ in range(ROUNDS):
            covariance = self._with_reports(information)
            own = np.einsum("mimj->mij", covariance.reshape(ues, 2, ues, 2))
            # Take each UE's own report out again, along both axes of its ellipse.
            spread, axes = np.linalg.eigh(own)
            alone = 1 / (1 / spread - 1 / self.deserved[:, None]).clip(1e-6)
            away = np.einsum("mij,mi->mj", axes, (covariance @ pull).reshape(ues, 2))
            away *= alone / spread
            by_level = self._chances(away, alone).sum(axis=-1)
            level = softmax(self.prior.log_levels + np.log(by_level).sum(axis=1))
            chances = self._chances(away, CAUTION * alone)
            grade = np.einsum("v,vmg->mg", level, chances / chances.sum(axis=-1, keepdims=True))
            # The variance that pulls the UE as hard as the mixture does.
            sharpest = np.minimum(alone.min(axis=1), 4 * self.usual)
            wanted = 1 / (grade / (grades + sharpest[:, None])).sum(axis=1) - sharpest
            wanted = np.minimum(wanted, LOOSEST * self.held)
            self.deserved = np.sqrt(wanted * self.deserved)  # half a step, as all move at once
        self.is_good = grade[:, :GOOD_GRADES].sum(axis=1) > 0.5

    def applied(self, state: Filter) -> Filter:
        """A copy of the filter in which each report has the weight that it deserves."""
        information, pull, states = self._by_echoes(state)
        covariance = self._with_reports(information)
        follow = np.linalg.solve(state.block(states), state.covariance[states]).T
        rest = state.covariance - follow @ state.covariance[states]
        turn = state.turn()  # if the UEs turn, everything turns with them
        angle = turn[states] / (turn[states] @ turn[states] + 1e-9)
        follow += np.outer(turn - follow @ turn[states], angle)
        best = copy(state)
        best.mean = state.mean + follow @ (self.reports + covariance @ pull - state.mean[states])
        best.covariance = rest + follow @ covariance @ follow.T
        return best

    def _chances(self, away: Floats, alone: Floats) -> Floats:
        """(V, M, G): for each level, each grade's probability times its likelihood."""
        total = alone[:, None] + self.prior.variance[..., None]
        nats = -(away[:, None] ** 2 / total + np.log(total)).sum(axis=-1) / 2
        likelihood = np.exp(nats - nats.max(axis=1, keepdims=True))
        return np.asarray(likelihood * self.prior.weights[:, None] + 1e-300)

    def _with_reports(self, information: Floats) -> Floats:
        return np.asarray(np.linalg.inv(information + np.diag(np.repeat(1 / self.deserved, 2))))

    def _by_echoes(self, state: Filter) -> tuple[Floats, Floats, Ints]:
        """What the echoes alone say of the reports' errors, in information form; their states."""
        states = state.of_anchors(1 + np.arange(len(self.held)))[:, :2].ravel()
        known = np.linalg.inv(state.block(states))
        values, vectors = np.linalg.eigh(known - np.diag(np.repeat(1 / self.held, 2)))
        values, vectors = values[values > 1e-9], vectors[:, values > 1e-9]
        information = (vectors * values) @ vectors.T
        pull = vectors @ vectors.T @ known @ (state.mean[states] - self.reports)
        # No echo changes if the whole scene turns about the BS. An extended filter comes to think
        # otherwise as its estimate moves, so what it claims to know of the angle is taken out.
        turn = state.turn()[states]
        claim = information @ turn
        share = claim / (claim @ turn + 1e-9)
        return information - np.outer(share, claim), pull - share * (pull @ turn), states
