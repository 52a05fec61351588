"""What is believed of the anchors: where they report, and which hear what the filter expects."""

import numpy as np
from scipy.special import expit, logit

from ..locating.joint.gps import gps_prior
from ..records import Assumptions, Ranges
from ..records.basics import Bools, Floats
from .grades import Grades
from .kalman import Filter
from .repair import FEWEST_SIGHTINGS, Moment, better_place
from .scans import Scan

HEARD = 0.7  # that a link lists a direct echo, unless the assumptions say
LOOSE_M = 0.15  # added to a report's claim until echoes have tested it, in case it is too bold
BIAS = 0.7  # of a row's error: how much all of a UE's rows share, by the error of its zero
DRIFT = 0.5  # of a bias's variance, each second: it changes as the walkers move
SURE = 4.0  # nats: the most that is believed for or against a UE, so that it can change
FRESH = 0.3  # the share of a scan's evidence that the scan before did not already give
MEMORY_S = 5.0
DOUBTED_S, BELIEVED_S = 0.375, 3.0  # between searches for a better place


class Beliefs:
    """Anchor 0 is the BS, and positions are taken from it."""

    def __init__(self, site: Ranges, range_error_m: float, assumptions: Assumptions) -> None:
        self.assumptions, self.bias_m = assumptions, BIAS * range_error_m
        ues, heights = len(site.ue_positions), site.heights_m
        places = np.vstack([[0, 0], site.ue_positions[:, :2] - site.bs_position[:2]])
        self.reports = np.column_stack([places, np.zeros(1 + ues), heights - heights[0]])
        self.target_z = -heights[0]
        claimed_m = assumptions.gps_error_m if site.ue_accuracy_m is None else site.ue_accuracy_m
        gps_m = np.hypot(claimed_m, np.full(ues, LOOSE_M))
        self.grades = Grades(places[1:], gps_m, gps_prior(site.ue_accuracy_m, ues, assumptions))
        self.deviation = np.column_stack([gps_m, gps_m, np.full(ues, self.bias_m)])
        self.detection = assumptions.detection_probability or HEARD
        # The log odds that an anchor is where the filter has it.
        self.placed = np.full(1 + ues, logit(1 - assumptions.bad_gps_share).clip(-SURE, SURE))
        self.searched_s = np.full(ues, -np.inf)
        self.past: list[Moment] = []

    def first_state(self) -> Filter:
        held = np.append(0, self.grades.held)
        bias = np.append(1 / 9, np.ones(len(held) - 1)) * self.bias_m**2  # the BS knows its zero
        variance = np.column_stack([held, held, bias])
        return Filter(self.reports, variance, DRIFT * variance * [0, 0, 1], self.target_z)

    def heard(self, scan: Scan) -> Floats:
        """(L,): the probability that a link lists an echo where the filter expects it."""
        return self.detection * np.where(scan.anchor == 0, 1, expit(self.placed[scan.anchor]))

    def learn(self, scan: Scan, targets: Floats, ratio: Floats) -> None:
        """From how well each link heard the confirmed tracks: `ratio` (K, L), as in `Match`."""
        nats = np.log(1 - self.detection + self.detection * ratio).sum(axis=0)
        np.add.at(self.placed, scan.anchor, FRESH * nats)
        self.placed = self.placed.clip(-SURE, SURE)
        recent = [each for each in self.past if each.scan.time_s > scan.time_s - MEMORY_S]
        self.past = [*recent, Moment(scan, targets)]

    def verdict(self, state: Filter) -> tuple[Floats, Bools]:
        """Where the UEs are, as reported unless the echoes say better; and whose report is good."""
        best, is_placed = self.grades.applied(state), self.placed[1:] > 0
        states = best.of_anchors(1 + np.arange(len(is_placed)))[:, :2]
        places, reports = best.mean[states], self.reports[1:, :2]
        is_clear = ((places - reports) ** 2).sum(axis=1) > 4 * np.einsum(
            "mii->m", best.block(states)
        )
        is_better = is_placed & (self.grades.is_good | is_clear)
        return np.where(is_better[:, None], places, reports), is_placed & self.grades.is_good

    def repair(self, state: Filter, time_s: float) -> None:
        """Seek a better place for the one UE whose search is longest overdue."""
        patience_s = np.where(self.placed[1:] < SURE - 1, DOUBTED_S, BELIEVED_S)
        overdue = np.minimum(time_s - self.searched_s, MEMORY_S) / patience_s
        if overdue.max() < 1 or sum(len(each.targets) for each in self.past) < FEWEST_SIGHTINGS:
            return
        ue = int(overdue.argmax())
        self.searched_s[ue] = time_s
        now, report = self.grades.applied(state).anchors[1 + ue], self.reports[1 + ue]
        site = now, report, self.deviation[ue], self.target_z
        if place := better_place(self.past, 1 + ue, *site, self.assumptions):
            # The tracks that placed it were taken as exact, so it is given half the weight.
            state.restart(1 + ue, place.mean, 2 * place.covariance)
            self.grades.held[ue], self.grades.deserved[ue] = 2 * place.prior_m**2, place.prior_m**2
            self.placed[1 + ue] = 1.0
            self.grades.judge(state)
