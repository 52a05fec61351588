"""What is believed about the UEs: which are where the filter has them, and how good GPS is."""

from copy import copy

import numpy as np
from scipy.special import expit, logit, softmax

from ..locating.joint.gps import gps_prior
from ..locating.joint.kernels.state import GOOD_GRADES
from ..records import Assumptions, Ranges
from ..records.basics import Floats, Ints
from .kalman import Filter
from .repair import Moment, better_place
from .scans import Scan

HEARD = 0.8  # that a link lists a direct echo, unless the assumptions say
LOOSE_M = 0.3  # the filter holds no UE tighter, in case GPS is worse than it claims
BIAS = 0.7
SURE, LEARN = 4.0, 0.3
MEMORY_S, PATIENCE_S = 5.0, 3.0
ROUNDS, HELD_M, CAUTION = 3, 1.0, 2.0


class Anchors:
    """Anchor 0 is the BS. Positions are from the BS."""

    def __init__(self, table: Ranges, range_error_m: float, assumptions: Assumptions) -> None:
        self.assumptions, self.origin = assumptions, table.bs_position[:2]
        places = np.vstack([self.origin, table.ue_positions[:, :2]]) - self.origin
        count, heights = len(places), table.heights_m
        self.reports = np.column_stack([places, np.zeros(count), heights - heights[0]])
        self.target_z = -heights[0]
        self.gps = gps_prior(table.ue_accuracy_m, count - 1, assumptions)
        claimed = assumptions.gps_error_m if table.ue_accuracy_m is None else table.ue_accuracy_m
        loose_m = np.append(0, np.hypot(claimed, np.full(count - 1, LOOSE_M)))
        bias_m = BIAS * range_error_m * np.append(1 / 3, np.ones(count - 1))
        self.deviation = np.column_stack([loose_m, loose_m, bias_m])
        self.variance = loose_m[1:] ** 2  # of each report, as it deserves
        self.held = self.variance + HELD_M**2  # and as the filter has it
        self.is_good = np.ones(count - 1, bool)
        self.placed = np.full(count, logit(1 - assumptions.bad_gps_share).clip(-SURE, SURE))
        self.detection = assumptions.detection_probability or HEARD
        self.searched_s = np.full(count, -np.inf)
        self.past: list[Moment] = []

    def heard(self, scan: Scan) -> Floats:
        """(L,): the probability that a link lists an echo where the filter expects it."""
        return self.detection * np.where(scan.anchor == 0, 1, expit(self.placed[scan.anchor]))

    def learn(self, scan: Scan, targets: Floats, ratio: Floats) -> None:
        """From how well each link heard the confirmed tracks: `ratio` (K, L), as in `Match`."""
        nats = np.log(1 - self.detection + self.detection * ratio).sum(axis=0)
        np.add.at(self.placed, scan.anchor, LEARN * nats)
        self.placed = self.placed.clip(-SURE, SURE)
        recent = [each for each in self.past if each.scan.time_s > scan.time_s - MEMORY_S]
        self.past = [*recent, Moment(scan, targets)]

    def repair(self, state: Filter, time_s: float) -> None:
        """Seek a better place for the UE that has waited longest. A doubted one waits less."""
        waited_s = np.minimum(time_s - self.searched_s, MEMORY_S) * np.where(
            self.placed < SURE - 1, 8, 1
        )
        waited_s[0] = 0
        ue = int(waited_s.argmax())
        if waited_s[ue] < PATIENCE_S or sum(len(each.targets) for each in self.past) < 3:
            return
        self.searched_s[ue] = time_s
        place = better_place(
            self.past,
            ue,
            self.settled(state).anchors[ue],
            self.reports[ue],
            self.deviation[ue],
            self.target_z,
            self.assumptions,
        )
        if place:
            state.restart(ue, place.mean, 2 * place.covariance)
            self.placed[ue], self.held[ue - 1] = 1.0, 2 * place.prior_m**2
            self.variance[ue - 1] = place.prior_m**2
            self.regrade(state)

    def regrade(self, state: Filter) -> None:
        """Judge each report by what the echoes and the other reports say of that UE's place.

        This is expectation propagation: each mixture of grades stands in as one variance.
        """
        ues, echoes, pull = len(self.held), *self._of_echoes(state)[:2]
        for _ in range(ROUNDS):
            covariance = np.linalg.inv(echoes + np.diag(np.repeat(1 / self.variance, 2)))
            # Without a UE's own report, along each axis of its ellipse.
            spread, axes = np.linalg.eigh(np.einsum("mimj->mij", covariance.reshape(ues, 2, ues, 2)))
            alone = 1 / (1 / spread - 1 / self.variance[:, None]).clip(1e-6)
            away = np.einsum("mij,mi->mj", axes, (covariance @ pull).reshape(ues, 2)) * alone / spread
            total = CAUTION * alone[:, None] + self.gps.variance[..., None]
            nats = -(away[:, None] ** 2 / total + np.log(total)).sum(axis=-1) / 2
            joint = np.exp(nats - nats.max(axis=1, keepdims=True)) * self.gps.weights[:, None]
            each = joint.sum(axis=-1, keepdims=True) + 1e-300
            level = softmax(self.gps.log_levels + np.log(each).sum(axis=(1, 2)))
            grade = np.einsum("v,vmg->mg", level, joint / each)
            sharpest = alone.min(axis=1).clip(None, 4 * self.deviation[1:, 0] ** 2)[:, None]
            wanted = 1 / (grade / (self.gps.variance + sharpest)).sum(axis=1) - sharpest[:, 0]
            self.variance = np.sqrt(wanted * self.variance)  # damped, as all move at once
        self.is_good = grade[:, :GOOD_GRADES].sum(axis=1) > 0.5

    def settled(self, state: Filter) -> Filter:
        """A copy of the filter in which each report has the weight that it deserves."""
        echoes, pull, states = self._of_echoes(state)
        covariance = np.linalg.inv(echoes + np.diag(np.repeat(1 / self.variance, 2)))
        follow = np.linalg.solve(state.block(states), state.covariance[states]).T
        rest = state.covariance - follow @ state.covariance[states]
        turn = state.turn()  # if the UEs turn, everything turns with them
        follow += np.outer(turn - follow @ turn[states], turn[states]) / (turn[states] @ turn[states] + 1e-9)
        step = covariance @ pull + self.reports[1:, :2].ravel() - state.mean[states]
        result = copy(state)
        result.mean = state.mean + follow @ step
        result.covariance = rest + follow @ covariance @ follow.T
        return result

    def _of_echoes(self, state: Filter) -> tuple[Floats, Floats, Ints]:
        """What the echoes alone say of the UEs' errors, in information form; and their states."""
        states = state.of_anchors(np.arange(1, len(self.reports)))[:, :2].ravel()
        information = np.linalg.inv(state.block(states))
        pull = information @ (state.mean[states] - self.reports[1:, :2].ravel())
        values, vectors = np.linalg.eigh(information - np.diag(np.repeat(1 / self.held, 2)))
        vectors = vectors[:, values > 0]
        echoes, pull = (vectors * values[values > 0]) @ vectors.T, vectors @ (vectors.T @ pull)
        # No echo changes if the whole scene turns about the BS. An extended filter comes to think
        # otherwise as its estimate moves, so what it claims to know of the angle is taken out.
        turn = state.turn()[states]
        claim = echoes @ turn
        share = claim / (claim @ turn + 1e-9)
        return echoes - np.outer(share, claim), pull - share * (pull @ turn), states
