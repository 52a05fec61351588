"""What is known of the scene, and what one scan adds to it."""

from dataclasses import dataclass, field

import numpy as np

from ..records import Assumptions, Ranges
from ..records.basics import Floats, Ints
from .anchors import Anchors
from .births import guesses
from .echoes import beyond_two, density
from .images import copies_of
from .kalman import Filter
from .matching import UNUSED, Match, matched
from .scans import Scan

CONFIRMED, SUREST, DOUBT = 14.0, 30.0, 0.1
NEW_VARIANCE = np.array([25.0, 25.0, 4.0, 4.0])
GAIN, LOSS = 35.0, 40.0
SUPPORT, NO_BS, IMAGE_AT, LEAD, IS_COPY, DRIFT = 0.0, -2.0, -2.0, 0.2, 3.0, 0.5


@dataclass(eq=False)
class Track:
    heard_s: float
    strength: float
    evidence: float = 0.0
    is_confirmed: bool = False
    debug: list = field(default_factory=list)


class Scene:
    def __init__(self, table: Ranges, scan: Scan, assumptions: Assumptions) -> None:
        self.assumptions, self.time_s = assumptions, scan.time_s
        self.anchors = anchors = Anchors(
            table, np.sqrt(np.median(scan.variance[:, 0])), assumptions
        )
        variance = anchors.deviation**2
        variance[1:, :2] = anchors.held[:, None]
        self.state = Filter(anchors.reports, variance, anchors.target_z)
        self.tracks: list[Track] = []

    def hear(self, scan: Scan) -> None:
        step_s, self.time_s = scan.time_s - self.time_s, scan.time_s
        self.state.advance(step_s, self.assumptions.agility_mps)
        b = np.arange(2, self.state.first, 3)
        self.state.covariance[b, b] += DRIFT * step_s * self.anchors.deviation[:, 2] ** 2
        heard = self.anchors.heard(scan)
        gain = np.full(len(self.tracks), -np.inf)
        claims, is_copy = np.zeros((0, len(scan.link))), np.zeros(len(scan.link), bool)
        if self.tracks and len(scan.link):
            match = self._follow(np.arange(len(self.tracks)), scan, heard)
            nats = np.log(1 - heard + heard * match.ratio)
            support = beyond_two(nats)
            is_sure = np.array([track.is_confirmed for track in self.tracks]) & (support > SUPPORT)
            copies = copies_of(
                match, nats, support > SUPPORT, is_sure, scan, heard, self.assumptions
            )
            if is_sure.any():
                self.anchors.regrade(self.state)
            self.anchors.learn(scan, self.anchors.settled(self.state).targets[is_sure], match.ratio[is_sure])
            claims = match.intensity + copies.density
            is_copy = copies.density.sum(axis=0) > IS_COPY * (
                scan.clutter + match.intensity[is_sure].sum(axis=0)
            )
            gain = np.minimum(support - DOUBT * _possible(scan, heard), IMAGE_AT - copies.image)
            gain = np.where(
                match.is_taken[:, 0] & (scan.anchor[0] == 0), gain, gain.clip(None, NO_BS)
            )
            strength = beyond_two(np.log(1 - heard + heard * match.alone))
            for k, track in enumerate(self.tracks):
                track.strength = (track.strength + strength[k]) / 2
                if support[k] > SUPPORT:
                    track.heard_s = scan.time_s
                track.debug = [
                    support[k],
                    copies.image[k],
                    match.is_taken[k].sum(),
                    _possible(scan, heard),
                ]
        for track, nats in zip(self.tracks, gain.clip(-LOSS * step_s, GAIN * step_s), strict=True):
            track.evidence = min(track.evidence + nats, SUREST)
            track.is_confirmed |= track.evidence >= CONFIRMED
        if len(scan.link):
            self._start(scan, claims, is_copy, heard)
        self._rank()
        self.anchors.repair(self.state, scan.time_s)

    def _follow(self, which: Ints, scan: Scan, heard: Floats, doubt: Floats | None = None) -> Match:
        state, best = self.state, self.anchors.settled(self.state)
        echo, slopes = best.echoes(which, scan)
        slopes = slopes.reshape(len(which), -1, len(state.mean))
        spread = slopes @ best.covariance @ slopes.swapaxes(1, 2)
        match = matched(echo, spread, scan, heard, self.assumptions, doubt)
        support = beyond_two(np.log(1 - heard + heard * match.ratio))
        for k in np.flatnonzero(support > SUPPORT):
            used = match.variance[k].ravel() < UNUSED
            moves = np.full(len(state.mean), self.tracks[which[k]].is_confirmed)
            moves[state.of_targets(which[k])] = True
            off = match.off[k].ravel() - slopes[k] @ (state.mean - best.mean)
            state.update(slopes[k, used], off[used], match.variance[k].ravel()[used], moves)
        return match

    def _start(self, scan: Scan, claims: Floats, is_copy: Floats, heard: Floats) -> None:
        new, doubt, clutter = guesses(self.anchors.settled(self.state), scan, claims, is_copy, heard, self.assumptions)
        if not len(new):
            return
        which = len(self.tracks) + np.arange(len(new))
        self.state.add(new, NEW_VARIANCE)
        self.tracks += [Track(scan.time_s, 0.0) for _ in new]
        match = self._follow(which, scan._replace(clutter=clutter), heard, doubt)
        support, strength = beyond_two(
            np.log(1 - heard + heard * np.array([match.ratio, match.alone]))
        )
        for k, target in enumerate(which):
            self.tracks[target].strength = strength[k]
            self.tracks[target].evidence = min(support[k] - DOUBT * _possible(scan, heard), BORN)

    def _rank(self) -> None:
        alive = [k for k, track in enumerate(self.tracks) if track.evidence > 0]
        alive.sort(key=lambda k: -self.tracks[k].strength - LEAD * self.tracks[k].evidence)
        self.tracks = [self.tracks[k] for k in alive]
        self.state.keep(np.array(alive, int))


BORN = 3.0


def _possible(scan: Scan, heard: Floats) -> float:
    """The evidence of a target whose every echo was just where it was expected."""
    peak = density(0 * scan.measured, 2 * scan.variance) / scan.clutter
    return float(beyond_two(heard * np.log(1 + peak[scan.first_row])))
