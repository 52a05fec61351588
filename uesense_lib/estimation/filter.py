"""What one scan hands to the next. Tracking is a snapshot's search, with the past as its prior.

The prior holds what the detections have said of all nodes, as one Gaussian. The mixtures stay out
of it and are applied afresh in each scan, so that a UE's report, or a target's height, is judged
by all the evidence so far and can be judged again.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..model.algebra import inverse
from ..model.geometry import OFFSET, POSITION, VELOCITY
from ..model.ghosts import walledness
from ..model.gps import CLAIMED, JITTER
from ..model.motion import UE_SPEED_MPS, drift, transition
from ..model.scan import LINK, scan_of
from ..model.site import Site
from ..records import PATHS
from ..records.basics import Bools, Floats, Ints
from ..runtime.effort import new_meter, ran_out
from .evidence import Explanation, Problem, explain, problem_of
from .fit import Hypothesis
from .hypotheses import VAGUE, anchor_count, anchors_alone, facing, keeping, reborn
from .relocation import Sightings, best_place, sightings_of
from .restarts import searched
from .search import RIVAL_MARGIN, Search

WORK = 1e10  # for each scan, on an `effort` meter
DRAWS, TRIES, SLACK_M = range(400, 1200), 2, 1.5
FIRST_DRAWS, FIRST_SCANS = range(1500, 4000), 5  # at first, all targets are new
CORRELATION_S = 0.5  # scans that are closer share their clutter, so each counts for less
FIRST_STEP_S = 0.2  # what the first scan counts for
MEMORY_S, HISTORY_S = 2.0, 5.0  # of P_D and the extents; and of the sightings that place a UE
# Log odds of existence: of a birth; the most, since a target may leave; and where a track ends.
BIRTH, MOST, ENDED = -4.0, 10.0, -5.0
OCCLUDED = -6.0  # the least that a scan can say: all links may lose a target at once
FIRST, REPEATED = 17.0, 6.0  # and the most: of a birth, and of a track, since ghosts persist too
CONFIRMED = 3.0
SURE = 0.9  # the probability that the reports are as good as they claim, to drop the past
DOUBTED_S, BELIEVED_S = 0.375, 3.0  # between searches for a UE's place
PLACED = 0.7  # the P_D under which a UE is doubted
FEWEST_SIGHTINGS, LEAD = 4, 3.0  # to move it; and the log ratio by which its new place must lead


class Report(NamedTuple):
    time_s: float
    node: int
    place: Floats  # (3,) from the BS


class Outcome(NamedTuple):
    """A scan's explanation, and the track of each of its K targets."""

    explanation: Explanation
    labels: Ints  # (K,)
    log_odds: Floats  # (K,) of existence
    was_cut_short: bool


def _doubted(hypothesis: Hypothesis) -> int:
    """How many UEs seem far worse than they claim."""
    return int((hypothesis.component[1 : anchor_count(hypothesis)] > CLAIMED + 2).sum())


class Filter:
    def __init__(self, site: Site, time_s: float) -> None:
        self.site, self.time_s, self.scans = site, time_s, 0
        self.belief = anchors_alone(site)
        self.mean, self.P = self.belief.prior_mean.copy(), inverse(self.belief.prior_information)[0]
        self.labels, self.log_odds, self.births = np.zeros(0, int), np.zeros(0), 0
        anchors = len(self.belief.state)
        self.links, self.counts = np.zeros(0, int), np.zeros((anchors, len(PATHS), 2))
        self.has_reported = np.append(True, np.full(anchors - 1, not site.ues_move))
        self.sightings: deque[tuple[float, Sightings]] = deque()
        self.walledness = 0.0  # walls outlast the scans that show them
        self.searched_s = np.full(anchors, -np.inf)
        self.doubted_s, self.patience_s = time_s, DOUBTED_S

    def step(self, time_s: float, rows: Floats, reports: list[Report]) -> Outcome:
        """Take in one scan, and the UEs' reports since the last."""
        site, step_s = self.site, time_s - self.time_s
        weight = min((step_s or FIRST_STEP_S) / CORRELATION_S, 1.0)
        self._predict(time_s)
        for report in reports:
            self._hear(report)
        rows = rows[self.has_reported[rows[:, LINK].astype(int) // len(PATHS)]]
        self.links = np.union1d(self.links, rows[:, LINK].astype(int))
        scan = scan_of(rows, time_s, self.links, self.belief.state, site.assumptions)
        counts, meter = self.counts.reshape(-1, 2), new_meter(WORK * site.assumptions.effort)
        problem = problem_of(site, scan, meter, len(self.labels), counts[self.links])
        problem = problem._replace(walledness=self.walledness)
        prior = self.belief._replace(prior_mean=self.mean, prior_information=inverse(self.P)[0])
        self.scans += 1
        rng = np.random.default_rng(self.scans)
        found = self._explain(problem, facing(prior, scan))

        born = len(found.log_odds) - len(self.labels)
        log_odds = np.append(self.log_odds, np.full(born, BIRTH))
        self.walledness = max(self.walledness, walledness(found.mirrors.explained))
        gains = found.log_odds.clip(OCCLUDED, FIRST)
        gains[: len(self.labels)] = gains[: len(self.labels)].clip(max=REPEATED)
        log_odds = np.minimum(log_odds + weight * gains, MOST)
        labels = np.append(self.labels, self.births + np.arange(born))
        outcome = Outcome(found, labels, log_odds, ran_out(meter))
        self.births += born
        self._keep(outcome, weight)
        if len(sure := np.flatnonzero(log_odds > CONFIRMED)):
            heard = found.fit.heard[sure].sum(axis=0)
            counts[self.links] += weight * np.column_stack([heard, len(sure) - heard])
            self.sightings.append((time_s, sightings_of(problem, found.fit, sure)))
        self._relocate(problem, found, rng)
        return outcome

    @property
    def is_placed(self) -> Bools:
        """(M,): the UEs that have lately heard the targets where they are predicted."""
        hits, misses = self.counts[1:].sum(axis=1).T
        return hits > misses / 2

    def _explain(self, problem: Problem, prior: Hypothesis) -> Explanation:
        if self.scans == 1:
            return searched(problem, prior, has_walls=True)[0]
        search, is_lost = Search(problem, prior, self.scans), not len(self.labels)
        draws = FIRST_DRAWS if self.scans <= FIRST_SCANS else DRAWS
        search.add_targets(draws, TRIES, SLACK_M * (is_lost and self.scans % 2 == 0))
        return self._afresh(problem, search.best) or search.best

    def _predict(self, time_s: float) -> None:
        belief, step_s, self.time_s = self.belief, time_s - self.time_s, time_s
        F, Q = transition(belief.state, step_s, self.site.assumptions)
        Q += drift(self.site, belief.component, step_s)
        node, s = np.nonzero(belief.column >= 0)
        is_same = node[:, None] == node
        A = is_same * F[s[:, None], s]
        self.mean = A @ self.mean
        self.P = A @ self.P @ A.T + is_same * Q[node[:, None], s[:, None], s]
        forgetting = math.exp(-step_s / MEMORY_S)
        self.belief = belief._replace(
            state=belief.state @ F.T, extent_past=forgetting * belief.extent_past
        )
        self.counts *= forgetting
        self.walledness *= forgetting
        while self.sightings and self.sightings[0][0] < time_s - HISTORY_S:
            self.sightings.popleft()

    def _hear(self, report: Report) -> None:
        """Kalman's update by a report, whose lasting error is the UE's offset."""
        node, age_s, state = report.node, self.time_s - report.time_s, self.belief.state
        R = (JITTER * self.site.claimed_m[node - 1]) ** 2
        R += self.site.assumptions.agility_mps**2 * abs(age_s) ** 3 / 3
        for axis, place in enumerate(report.place):
            p, v = self.belief.column[node, [POSITION + axis, VELOCITY + axis]]
            if p < 0:
                state[node, axis] = place
                continue
            if not self.has_reported[node]:
                speed_mps = UE_SPEED_MPS[int(self.site.flies[node - 1])]
                self._restart(
                    np.array([p, v]), np.array([place, 0]), np.diag([VAGUE, speed_mps]) ** 2
                )
            PH = self.P[:, p] - age_s * self.P[:, v]
            K = PH / (PH[p] - age_s * PH[v] + R)
            self.mean += K * (place - self.mean[p] + age_s * self.mean[v])
            self.P -= np.outer(K, PH)
            state[node, [POSITION + axis, VELOCITY + axis]] = self.mean[[p, v]]
        self.has_reported[node] = True

    def _restart(self, unknowns: Ints, mean: Floats, covariance: Floats) -> None:
        self.P[unknowns], self.P[:, unknowns] = 0, 0
        self.P[np.ix_(unknowns, unknowns)], self.mean[unknowns] = covariance, mean

    def _keep(self, outcome: Outcome, weight: float) -> None:
        fit, lives = outcome.explanation.fit, outcome.log_odds > ENDED
        hypothesis, P = fit.hypothesis, inverse(fit.information)[0]
        mean = hypothesis.state[hypothesis.column >= 0] + P @ fit.information_vector
        extent_past = hypothesis.extent_past + weight * fit.extent_likelihood
        posterior = Hypothesis._make(map(np.copy, hypothesis))._replace(
            prior_mean=mean, prior_information=fit.information, extent_past=extent_past
        )
        self.belief = keeping(posterior, lives)
        self.mean = self.belief.prior_mean
        self.P = P if lives.all() else inverse(self.belief.prior_information)[0]
        self.labels, self.log_odds = outcome.labels[lives], outcome.log_odds[lives]

    def _afresh(self, problem: Problem, found: Explanation) -> Explanation | None:
        """Search the scan as a snapshot, and drop the past if that doubts fewer UEs and explains
        it far better, or as well with reports that are as good as they claim.

        Wrong targets can move the UEs until they fit, so this is tried when half seem to be bad.
        """
        site, now, anchors = self.site, found.fit.hypothesis, len(self.counts)
        if not (
            2 * _doubted(now) >= anchors - 1
            and len(self.labels)
            and self.time_s > self.doubted_s + self.patience_s
        ):
            return None
        self.doubted_s, self.patience_s = self.time_s, min(1.3 * self.patience_s, HISTORY_S)
        blank = anchors_alone(site)
        P, routes = inverse(blank.prior_information)[0], blank.column[:, :OFFSET]
        routes = routes[routes >= 0]
        P[np.ix_(routes, routes)] = self.P[np.ix_(routes, routes)]
        blank.prior_mean[routes] = self.mean[routes]
        blank.state[:, :OFFSET] = now.state[:anchors, :OFFSET]
        blank = facing(blank._replace(prior_information=inverse(P)[0]), problem.scan)
        snapshot = problem._replace(priors=site.priors(problem.scan), tracks=0)
        fresh = searched(snapshot, blank, has_walls=True, seed=self.scans)[0]
        same = explain(snapshot, reborn(site, blank, now, now.state))
        lead = fresh.log_evidence - same.log_evidence + np.minimum(same.log_odds, 0).sum()
        is_as_claimed = fresh.fit.gps_levels[: CLAIMED + 2].sum() > SURE
        is_plainer = fresh.log_odds.size and _doubted(fresh.fit.hypothesis) < _doubted(now) - 1
        if not (is_plainer and lead > (-1 if is_as_claimed else RIVAL_MARGIN)):
            return None
        self.labels, self.log_odds, self.counts[:] = self.labels[:0], self.log_odds[:0], 0
        self.sightings.clear()
        return fresh

    def _relocate(self, problem: Problem, found: Explanation, rng: np.random.Generator) -> None:
        """Seek a better place for the one UE whose search is longest overdue."""
        p_d, seen = np.zeros(len(self.counts)), [each for _, each in self.sightings]
        np.maximum.at(p_d, problem.scan.anchor, found.fit.detection_probability)
        waited_s = np.minimum(self.time_s - self.searched_s, HISTORY_S)
        overdue = (p_d > 0) * waited_s / np.where(p_d < PLACED, DOUBTED_S, BELIEVED_S)
        node = 1 + int(overdue[1:].argmax())
        if overdue[node] < 1 or sum(len(each.targets) for each in seen) < FEWEST_SIGHTINGS:
            return
        self.searched_s[node] = self.time_s
        place = best_place(problem, found.fit, seen, node, rng)
        if place and min(place.lead, place.log_ratio) > LEAD:
            self.belief.state[node, place.states] = place.x
            self.belief.component[node], self.counts[node] = place.component, 0
            # The sightings that placed it were taken as independent, so it has half the weight.
            self._restart(self.belief.column[node, place.states], place.x, 2 * place.covariance)
