"""The tracks and the filter, and what one scan does to them: follow, judge, start, end, repair."""

from dataclasses import dataclass

import numpy as np

from ..records import Assumptions, Ranges
from ..records.basics import Bools, Floats, Ints
from .beliefs import Beliefs
from .births import guesses
from .clues import clues_of, log_odds
from .echoes import beyond_two, density, link_nats
from .images import reflections_of
from .matching import UNUSED, Match, matched
from .scans import Scan

# A track's evidence, in nats. It ends at 0. A coincidence lasts for a while, so many scans in a
# short time prove no more than one, and one scan proves only so much.
AT_BIRTH, CONFIRMED = 4.0, 9.0
COINCIDENCE_S, MOST_A_SCAN = 0.2, 5.0
FADES_S = 0.8  # so that a long run of weak evidence confirms nothing
OPEN = 2.0  # nats more on open ground, where no image can be
BY_CHANCE = 0.03  # the share of a perfect target's support that a coincidence finds
BENEFIT = 2.5  # of the doubt, in each scan, since a real track that ends is slow to come back
UNHEARD_AT_BS = 1.3  # the least that a scan costs a track without a BS echo
SENIORITY = 0.3  # how much evidence counts, beside recent support, when two tracks want one row
IS_COPY = 3.0  # the odds from which a row starts no track
NEW_VARIANCE = np.ones(4)  # wide enough that the first scan's rows decide
LEARNING = 0.3  # how far one scan changes what is known of the errors and the walls
USUAL_MISS, STRETCHES = 0.76, (0.7, 20.0)  # the first is the median of |t|


@dataclass(eq=False)
class Track:
    heard_s: float  # when it last had support
    recent: float = 0.0  # its support of late, if no other track took any row
    evidence: float = 0.0
    is_confirmed: bool = False
    is_failing: bool = False  # the last scan cost it evidence


class Situation:
    """`tracks` and the filter's targets are in one order, the most convincing first."""

    def __init__(self, site: Ranges, first: Scan, assumptions: Assumptions) -> None:
        self.assumptions, self.time_s = assumptions, first.time_s
        self.beliefs = Beliefs(site, np.sqrt(np.median(first.variance[:, 0])), assumptions)
        self.state = self.beliefs.first_state()
        self.tracks: list[Track] = []
        self.stretch = np.ones(2)  # how much more ranges and rates err than their table says
        self.walls = 1.0  # 1 while tracks have copies; it falls towards 0 on open ground

    def hear(self, scan: Scan) -> None:
        step_s, self.time_s = scan.time_s - self.time_s, scan.time_s
        self.state.advance(step_s, self.assumptions.agility_mps)
        unstated = [(self.assumptions.range_error_m or 0) ** 2, 0]
        scan = scan._replace(variance=scan.variance * self.stretch**2 + unstated)
        scan = scan.among_walls(self.walls)
        heard, rows = self.beliefs.heard(scan), len(scan.link)
        gain = np.full(len(self.tracks), -np.inf)
        claims, is_copy = np.zeros((0, rows)), np.zeros(rows, bool)
        if self.tracks and rows:
            match = self._follow(np.arange(len(self.tracks)), scan, heard)
            gain, claims, is_copy = self._judge(match, scan, heard)
        span_s = min(step_s, COINCIDENCE_S)
        gain = gain.clip(-MOST_A_SCAN, MOST_A_SCAN) * span_s / COINCIDENCE_S
        for track, nats in zip(self.tracks, gain, strict=True):
            track.evidence = np.exp(-span_s / FADES_S) * track.evidence + nats
            track.is_failing = nats < 0
            track.is_confirmed |= track.evidence >= CONFIRMED
        if rows:
            self._start(scan, heard, claims, is_copy)
        alive = [k for k, track in enumerate(self.tracks) if track.evidence > 0]
        alive.sort(key=lambda k: -self.tracks[k].recent - SENIORITY * self.tracks[k].evidence)
        self.tracks = [self.tracks[k] for k in alive]
        self.state.keep(np.array(alive, int))
        self.beliefs.repair(self.state, scan.time_s)

    def _follow(self, which: Ints, scan: Scan, heard: Floats, doubt: Floats | None = None) -> Match:
        """Match and update. Only a confirmed track may move the anchors."""
        state, best = self.state, self.beliefs.grades.applied(self.state)
        echo, slopes = best.echoes(which, scan)
        slopes = slopes.reshape(len(which), -1, len(state.mean))
        spread = slopes @ best.covariance @ slopes.swapaxes(1, 2)
        match = matched(echo, spread, scan, heard, self.assumptions, doubt)
        for k in np.flatnonzero(beyond_two(link_nats(match.ratio, heard)) > 0):
            track, variance = self.tracks[which[k]], match.variance[k].ravel()
            moves = np.full(len(state.mean), track.is_confirmed)
            moves[state.of_targets(which[k])] = True
            off, used = (
                match.off[k].ravel() - slopes[k] @ (state.mean - best.mean),
                variance < UNUSED,
            )
            state.update(slopes[k, used], off[used], variance[used], moves)
            track.heard_s = scan.time_s
        return match

    def _judge(self, match: Match, scan: Scan, heard: Floats) -> tuple[Floats, Floats, Bools]:
        """Each track's gain of evidence (K,) and claim on the rows (K, R); and the copies (R,)."""
        nats = link_nats(match.ratio, heard)
        support, alone = beyond_two(nats), beyond_two(link_nats(match.alone, heard))
        is_sure = np.array([track.is_confirmed for track in self.tracks]) & (support > 0)
        reflections = reflections_of(match, nats, is_sure, scan, heard)
        copies = reflections.density
        clues = clues_of(match, reflections, is_sure, alone - support, scan, heard)
        self.walls = max((1 - LEARNING) * self.walls, float(reflections.has_copy.max() > 0))
        if is_sure.any():
            self.beliefs.grades.judge(self.state)
            self._learn_errors(match, is_sure, scan)
        targets = self.beliefs.grades.applied(self.state).targets
        self.beliefs.learn(scan, targets[is_sure], match.ratio[is_sure])
        for track, own in zip(self.tracks, alone, strict=True):
            track.recent = (track.recent + own) / 2
        # A track must both be more than chance and look like a person, so the weaker counts.
        odds = log_odds(clues) + OPEN * (1 - self.walls)
        gain = np.minimum(support - _by_chance(scan, heard), odds) + BENEFIT
        at_bs = match.is_taken[:, 0] & (scan.anchor[0] == 0)
        is_copy = copies.sum(axis=0) > IS_COPY * (
            scan.clutter + match.intensity[is_sure].sum(axis=0)
        )
        return (
            np.where(at_bs, gain, gain.clip(None, -UNHEARD_AT_BS)),
            match.intensity + copies,
            is_copy,
        )

    def _learn_errors(self, match: Match, is_sure: Bools, scan: Scan) -> None:
        """Stretch the stated errors until half of the rows miss by more than they usually would."""
        is_used = match.is_taken & is_sure[:, None]
        rows = match.row[is_used]
        miss = abs(scan.measured[rows] - match.expected[is_used])
        miss /= np.sqrt(scan.variance[rows] + match.doubt[is_used])
        lean = np.nansum(np.sign(miss - USUAL_MISS), axis=0) / max(len(rows), 1)
        self.stretch = (self.stretch * np.exp(LEARNING * lean)).clip(*STRETCHES)

    def _start(self, scan: Scan, heard: Floats, claims: Floats, is_copy: Bools) -> None:
        best = self.beliefs.grades.applied(self.state)
        places, doubt, clutter = guesses(best, scan, claims, is_copy, heard, self.assumptions)
        if not len(places):
            return
        new = [Track(scan.time_s) for _ in places]
        which = len(self.tracks) + np.arange(len(new))
        self.tracks += new
        self.state.add(places, NEW_VARIANCE)
        match = self._follow(which, scan._replace(clutter=clutter), heard, doubt)
        gain = beyond_two(link_nats(match.ratio, heard)) - _by_chance(scan, heard)
        alone = beyond_two(link_nats(match.alone, heard))
        for k, track in enumerate(new):
            track.evidence, track.recent = min(gain[k], AT_BIRTH), alone[k]


def _by_chance(scan: Scan, heard: Floats) -> float:
    perfect = density(0 * scan.measured, 2 * scan.variance) / scan.clutter
    return BY_CHANCE * float(beyond_two(heard * np.log(1 + perfect[scan.first_row])))
