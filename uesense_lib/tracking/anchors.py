"""What is believed about the UEs: which are where the filter has them, and how good GPS is."""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from ..locating.joint.gps import gps_prior
from ..locating.joint.kernels.state import GOOD_GRADES
from ..records import Assumptions, Ranges
from ..records.basics import Bools, Floats
from .kalman import Filter
from .repair import Moment, better_place
from .scans import Scan

HEARD = 0.85  # that a link lists a direct echo, unless the assumptions say
LOOSE_M = 0.3  # the filter holds no UE tighter, in case GPS is worse than it claims
BIAS = 1.3
SURE, LEARN = 4.0, 0.3
MEMORY_S, PATIENCE_S, MOVE = 5.0, 1.5, 3.0
ROUNDS = 3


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
        self.held = loose_m[1:] ** 2  # the variance of each report, as the filter has it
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
            self.placed < SURE - 1, 4, 1
        )
        waited_s[0] = 0
        ue = int(waited_s.argmax())
        if waited_s[ue] < PATIENCE_S or sum(len(each.targets) for each in self.past) < 3:
            return
        self.searched_s[ue] = time_s
        place = better_place(
            self.past,
            ue,
            state.anchors[ue],
            self.reports[ue],
            self.deviation[ue],
            self.target_z,
            self.assumptions,
        )
        if place and place.lead > MOVE:
            state.restart(ue, place.mean, 2 * place.covariance)
            self.placed[ue], self.held[ue - 1] = 1.0, 2 * place.prior_m**2

    def settled(self, state: Filter) -> tuple[Floats, Floats, Bools]:
        """The state's mean and covariance under the full model of GPS, and which reports are good.

        The filter gives each report one loose deviation. Here each gets the one that its grade
        deserves, judged by what the echoes and the other reports say: expectation propagation.
        """
        states = state.of_anchors(np.arange(1, len(self.reports)))[:, :2].ravel()
        ues, known = len(self.held), state.block(states)
        off = state.mean[states] - self.reports[1:, :2].ravel()
        information = np.linalg.inv(known)
        variance = self.held
        for _ in range(ROUNDS):
            covariance = np.linalg.inv(
                information + np.diag(np.repeat(1 / variance - 1 / self.held, 2))
            )
            mean = (covariance @ information @ off).reshape(ues, 2)
            # Without a UE's own report, along each axis of its ellipse.
            spread, axes = np.linalg.eigh(
                np.einsum("mimj->mij", covariance.reshape(ues, 2, ues, 2))
            )
            alone = 1 / (1 / spread - 1 / variance[:, None]).clip(1e-6)
            away = np.einsum("mij,mi->mj", axes, mean) * alone / spread
            total = alone[:, None] + self.gps.variance[..., None]
            nats = -(away[:, None] ** 2 / total + np.log(total)).sum(axis=-1) / 2
            joint = nats + np.log(self.gps.weights + 1e-300)[:, None]
            each = logsumexp(joint, axis=-1, keepdims=True)
            level = softmax(self.gps.log_levels + each.sum(axis=(1, 2)))
            grade = np.einsum("v,vmg->mg", level, np.exp(joint - each))
            sharpest = alone.min(axis=1).clip(None, self.held * 4)
            variance = 1 / (grade / (self.gps.variance + sharpest[:, None])).sum(axis=1) - sharpest
        covariance = np.linalg.inv(
            information + np.diag(np.repeat(1 / variance - 1 / self.held, 2))
        )
        follow = state.covariance[:, states] @ information
        mean = state.mean + follow @ (covariance @ information @ off - off)
        is_good = grade[:, :GOOD_GRADES].sum(axis=1) > 0.5
        return mean, state.covariance + follow @ (covariance - known) @ follow.T, is_good
