"""From instants of ranges to the rows of `Tracks`: who is reported, and under which id."""

from dataclasses import dataclass, field

import numpy as np

from ..records import Assumptions, Ranges, Tracks
from ..records.basics import Floats
from .rounds import Rounds
from .scans import scan_of
from .situation import CONFIRMED, Situation, Track
from .smoothing import Estimate, smoothed

COAST_S = 0.45  # a target that is not heard is still reported for this long
STILL_MPS, PAUSE_S = 0.5, 4.0  # or for that long, if it was slowing to a stop
SAME_M, SAME_MPS = 1.5, 0.4  # how near a lost target's way a new track must be, to take its id
WIDENING = 2.0  # of the filter's covariance, for the errors that last from scan to scan

Row = tuple[int, Estimate]


@dataclass(eq=False)
class Identity:
    """One target, across the tracks that follow it."""

    life: list[Estimate] = field(default_factory=list)  # when it was heard; or just the last time
    id: int | None = None  # once it is confirmed
    is_doubted: bool = False  # it is heard, but has lost much of its evidence


class Follower:
    """`remembers` keeps every estimate, for `smoothed_rows`. Without it, memory is bounded."""

    def __init__(self, site: Ranges, assumptions: Assumptions, remembers: bool = False) -> None:
        self.site, self.assumptions, self.remembers = site, assumptions, remembers
        self.rounds = Rounds(1 + len(site.ue_positions))
        self.situation: Situation | None = None
        self.following: dict[Track, Identity] = {}
        self.lost: list[Identity] = []
        self.times_s: list[float] = []
        self.ids = 0

    def hear(self, time_s: float, rows: Floats, is_whole: bool) -> list[Row]:
        """The confirmed targets at this instant. `is_whole` says that every anchor has reported."""
        for end_s, gathered in [(time_s, rows)] if is_whole else self.rounds.ended_by(time_s, rows):
            scan = scan_of(gathered, end_s)
            if self.situation is None and len(gathered):
                self.situation = Situation(self.site, scan, self.assumptions)
            if self.situation is not None:
                self.situation.hear(scan)
                self._note(self.situation)
        if self.remembers:
            self.times_s.append(time_s)
        shown = []
        for each in [*self.following.values(), *self.lost]:
            if each.id is None or each.is_doubted:
                continue
            last = each.life[-1]
            if time_s - last.time_s < COAST_S + self.rounds.lasts_s:
                shown.append((each.id, last.at(time_s, self.assumptions.agility_mps)))
            elif np.hypot(*last.mean[2:]) < STILL_MPS and time_s - last.time_s < PAUSE_S:
                stopped = last.at(last.time_s + COAST_S, self.assumptions.agility_mps)
                shown.append(
                    (each.id, Estimate(time_s, stopped.mean * [1, 1, 0, 0], stopped.covariance))
                )
        return shown

    def smoothed_rows(self) -> list[Row]:
        times_s, agility = np.array(self.times_s), self.assumptions.agility_mps
        return [
            (each.id, estimate)
            for each in [*self.following.values(), *self.lost]
            if each.id is not None
            for estimate in smoothed(each.life, times_s, agility)
        ]

    def tracks(self, rows: list[Row], warnings: list[str]) -> Tracks:
        rows = sorted(rows, key=lambda row: (row[1].time_s, row[0]))
        means = np.reshape([each.mean for _, each in rows], (-1, 4))
        origin, ues = self.site.bs_position[:2], self.site.ue_positions[:, :2].copy()
        is_good = np.ones(len(ues), bool)
        if self.situation is not None and self.ids:
            places, is_good = self.situation.beliefs.verdict(self.situation.state)
            ues = origin + places
        return Tracks(
            times_s=np.array([each.time_s for _, each in rows]),
            ids=np.array([number for number, _ in rows], np.int64),
            positions=origin + means[:, :2],
            velocities=means[:, 2:],
            covariances=np.reshape([each.covariance[:2, :2] for _, each in rows], (-1, 2, 2)),
            ue_trusted=is_good,
            ue_positions=ues,
            warnings=warnings,
        )

    def _note(self, situation: Situation) -> None:
        """Keep the estimates of the tracks that were heard, and see to the lost and the new."""
        best, now_s = situation.beliefs.grades.applied(situation.state), situation.time_s
        # No averaging removes the part of a range's error that comes from the walker's own body.
        body = np.diag([1, 1, 0, 0]) * (situation.beliefs.bias_m * situation.stretch[0] / 2) ** 2
        before, self.following = self.following, {}
        for number, track in enumerate(situation.tracks):
            each = self.following[track] = before.pop(track, Identity())
            if track.heard_s == now_s:
                states = best.of_targets(np.array(number))
                each.life.append(
                    Estimate(now_s, best.mean[states], WIDENING * best.block(states) + body)
                )
                each.life = each.life if self.remembers else each.life[-1:]
                each.is_doubted = track.evidence < CONFIRMED / 2
        self.lost += [each for each in before.values() if each.id is not None]
        if not self.remembers:
            self.lost = [each for each in self.lost if now_s - each.life[-1].time_s < PAUSE_S]
        for track, each in list(self.following.items()):
            if track.is_confirmed and each.id is None:
                self._identify(each)

    def _identify(self, new: Identity) -> None:
        """A new track takes the id of a lost target, or of a failing track that it replaces."""
        failing = {each: track for track, each in self.following.items() if track.is_failing}
        distances = {
            old: _distance(old.life[-1], new.life[-1])
            for old in [*self.lost, *failing]
            if old.id is not None
        }
        old = min(distances, key=distances.__getitem__, default=None)
        if old is None or distances[old] > 1:
            new.id, self.ids = self.ids, self.ids + 1
            return
        if old in failing:
            failing[old].evidence = -np.inf
            del self.following[failing[old]]
        else:
            self.lost.remove(old)
        earlier = [each for each in old.life if each.time_s < new.life[0].time_s]
        new.id, new.life = old.id, earlier + new.life


def _distance(last: Estimate, now: Estimate) -> float:
    """Under 1 if `now` lies between where a target stopped and where it would have walked on to."""
    gap_s, moved = now.time_s - last.time_s, now.mean[:2] - last.mean[:2]
    way = last.mean[2:] * gap_s
    aside_m = np.hypot(*(moved - way * np.clip(moved @ way / (way @ way + 1e-9), 0, 1)))
    return float(aside_m / (SAME_M + SAME_MPS * gap_s)) if gap_s < PAUSE_S else np.inf
