"""What is known of the scene, and what one scan adds to it."""

from dataclasses import dataclass, field

import numpy as np

from ..records import Assumptions, Ranges
from ..records.basics import Floats, Ints
from . import births, images, repair
from .echoes import beyond_two
from .kalman import Filter
from .matching import UNUSED, Match, matched
from .scans import Scan

HEARD = 0.85
CONFIRMED, SUREST, DOUBT = 15.0, 30.0, 1.0
NEW_VARIANCE = np.array([9.0, 9.0, 1.0, 1.0])
MEMORY_S, SURE_UE, MOVE = 5.0, 4.0, 3.0
MARGIN, IMAGE_CAP, GAIN_CAP = 8.0, 8.0, 7.0
SUPPORT, NO_BS, IMAGE_AT, LEAD = 0.0, -1.0, 0.0, 0.2


@dataclass(eq=False)
class Track:
    evidence: float = 0.0
    id: int | None = None
    recent: float = 0.0
    heard_s: float = -np.inf
    debug: list = field(default_factory=list)


class Scene:
    def __init__(self, table: Ranges, scan: Scan, assumptions: Assumptions) -> None:
        self.assumptions, self.time_s = assumptions, scan.time_s
        self.origin = table.bs_position[:2]
        places = np.vstack([self.origin, table.ue_positions[:, :2]]) - self.origin
        heights = table.heights_m
        self.reports = np.column_stack([places, np.zeros(len(places)), heights - heights[0]])
        claimed = assumptions.gps_error_m if table.ue_accuracy_m is None else table.ue_accuracy_m
        gps_m = np.append(0, np.broadcast_to(claimed, len(places) - 1))
        bias_m = np.full(len(places), np.sqrt(np.median(scan.variance[:, 0])) * 1.3)
        bias_m[0] /= 3
        self.deviation = np.column_stack([gps_m, gps_m, bias_m])
        self.state = Filter(self.reports, self.deviation**2, -heights[0])
        self.placed = np.full(len(places), np.log(1 / (assumptions.bad_gps_share + 1e-3) - 1))
        self.placed[0] = 10
        self.tried_s = np.full(len(places), -np.inf)
        self.is_moved = np.zeros(len(places), bool)
        self.tracks: list[Track] = []
        self.past: list[repair.Moment] = []
        self.next_id = 0
        self.lost: list[tuple[int, float, Floats]] = []

    def hear(self, scan: Scan) -> None:
        self.state.advance(scan.time_s - self.time_s, self.assumptions.agility_mps)
        self.time_s = scan.time_s
        if not len(scan.link):
            for track in self.tracks:
                track.evidence -= 5
            self._review()
            return
        heard = HEARD / (1 + np.exp(-self.placed[scan.anchor]))
        known = len(self.tracks)
        matches = []
        claims, copied = np.zeros((known, len(scan.link))), np.zeros(len(scan.link))
        if known:
            match = self._follow(np.arange(known), scan, heard)
            matches.append(match)
            claims = match.intensity.copy()
        lags = [images.lags_of(match, k, scan, heard) for k in range(known)]
        for k, track in enumerate(self.tracks):
            if track.id is not None:
                others = scan.clutter + match.intensity[[t.id is not None for t in self.tracks]].sum(axis=0)
                odds = images.votes(lags[k], scan, others)
                copies = images.copies(match, k, lags[k], odds, scan, self.assumptions)
                claims[k] += copies
                copied += copies / others
        new, doubt, clutter = births.guesses(self.state, scan, claims, copied > 3, heard, self.assumptions)
        if len(new):
            self.state.add(new, NEW_VARIANCE)
            self.tracks += [Track() for _ in new]
            matches.append(self._follow(known + np.arange(len(new)), scan._replace(clutter=clutter), heard, doubt))
            lags += [images.lags_of(matches[-1], k, scan, heard) for k in range(len(new))]
        if matches:
            self._judge(Match(*map(np.concatenate, zip(*matches, strict=True))), lags, scan, heard)
        self._review()
        self._repair(scan)

    def _follow(self, which: Ints, scan: Scan, heard: Floats, doubt: Floats | None = None) -> Match:
        state = self.state
        echo, slopes = state.echoes(which, scan)
        slopes = slopes.reshape(len(which), -1, len(state.mean))
        spread = slopes @ state.covariance @ slopes.swapaxes(1, 2)
        match = matched(echo, spread, scan, heard, self.assumptions, doubt)
        support = beyond_two(np.log(1 - heard + heard * match.ratio))
        before = state.mean
        for k, target in enumerate(which):
            used = match.variance[k].ravel() < UNUSED
            moves = np.full(len(state.mean), self.tracks[target].id is not None)
            moves[state.of_targets(target)] = True
            off = match.off[k].ravel() - slopes[k] @ (state.mean - before)
            if support[k] > SUPPORT:
                state.update(slopes[k, used], off[used], match.variance[k].ravel()[used], moves)
        return match

    def _judge(self, match: Match, lags: list[images.Lags], scan: Scan, heard: Floats) -> None:
        nats = np.log(1 - heard + heard * match.ratio)
        support = beyond_two(nats)
        is_sure = np.array([t.id is not None for t in self.tracks])
        raw = beyond_two(np.log(1 - heard + heard * match.alone))
        F = np.full((len(support), 3), -15.0)
        if scan.anchor[0] == 0:
            everyone = scan.clutter + match.intensity.sum(axis=0)
            for a in np.flatnonzero(support > 0):
                alone = images.votes(lags[a], scan, everyone)
                shared = images.votes(lags[a], scan, scan.clutter)
                F[a, 2] = alone[lags[a].is_early].max(initial=-15)
                for b in np.flatnonzero(match.is_taken[:, 0]):
                    for n in np.flatnonzero((lags[a].bs_row == match.row[b, 0]) & ~lags[a].is_early):
                        F[b, :2] = np.maximum(F[b, :2], [alone[n], min(shared[n], shared[n] - nats[b, 1:].sum() + MARGIN)])
        image = F.max(axis=1)
        for k, track in enumerate(self.tracks):
            gain = min(support[k] - DOUBT, GAIN_CAP, max(-image[k] + IMAGE_AT, -IMAGE_CAP))
            if not match.is_taken[k, 0]:
                gain = min(gain, NO_BS)
            track.evidence = min(track.evidence + gain, SUREST)
            track.recent += (raw[k] - track.recent) * (0.5 if track.debug else 1)
            if support[k] > SUPPORT:
                track.heard_s = scan.time_s
            lv = match.level[k][np.isfinite(match.level[k])]
            track.debug = [support[k], *F[k], match.is_taken[k].sum(), match.is_taken[k, 0], lv.mean() if len(lv) else 0, raw[k]]
        teach = is_sure & (support > 0)
        np.add.at(self.placed, scan.anchor, 0.3 * np.log(1 - HEARD + HEARD * match.ratio[teach]).sum(axis=0))
        self.placed = self.placed.clip(-SURE_UE, SURE_UE)
        self.placed[0] = 10
        self.past = [each for each in self.past if each.scan.time_s > scan.time_s - MEMORY_S]
        self.past.append(repair.Moment(scan, self.state.targets[teach]))

    def _review(self) -> None:
        for track, target in zip(self.tracks, self.state.targets, strict=True):
            if track.id is None and track.evidence >= CONFIRMED:
                track.id = self._id_for(target)
            if track.id is not None and track.evidence <= 0:
                self.lost.append((track.id, self.time_s, target))
        order = sorted(range(len(self.tracks)), key=lambda k: -self.tracks[k].recent - LEAD * self.tracks[k].evidence)
        order = [k for k in order if self.tracks[k].evidence > 0]
        self.tracks = [self.tracks[k] for k in order]
        self.state.keep(np.array(order, int))

    def _id_for(self, target: Floats) -> int:
        for each in self.lost:
            id_, time_s, last = each
            gap = self.time_s - time_s
            if np.hypot(*(last[:2] + gap * last[2:] - target[:2])) < 1.5 + 0.5 * gap:
                self.lost = [x for x in self.lost if x is not each]
                return id_
        self.next_id += 1
        return self.next_id

    def _repair(self, scan: Scan) -> None:
        waited = (scan.time_s - self.tried_s.clip(scan.time_s - 5)) * np.where(self.placed < 3, 4, 1)
        ue = 1 + waited[1:].argmax()
        if waited[ue] < 1.5 or sum(len(each.targets) for each in self.past) < 3:
            return
        self.tried_s[ue] = scan.time_s
        state = self.state
        place = repair.better_place(self.past, ue, state.anchors[ue], self.reports[ue], self.deviation[ue], state.target_z, self.assumptions)
        if place and place.lead > MOVE:
            state.restart(state.of_anchors(ue), place.mean, 2 * place.covariance)
            self.placed[ue], self.is_moved[ue] = 1.0, True
