"""From instants of ranges to the rows of `Tracks`: who is reported, and under which id."""

from dataclasses import dataclass, field

import numpy as np

from ..records import Assumptions, Ranges, Tracks
from ..records.basics import Floats
from .rounds import Rounds
from .scans import scan_of
from .scene import Scene, Track
from .smoothing import Estimate, smoothed

COAST_S = 0.45  # a track that is not heard is still reported for this long
STILL_MPS, PAUSE_S = 0.5, 4.0  # and one that was slower than this, for that long
SAME_M, SAME_MPS = 1.5, 0.4
SHOWN = 0.0
SPREAD, FLOOR = 1.5, 0.5


@dataclass(eq=False)
class Identity:
    """One target, across the tracks that follow it."""

    life: list[Estimate] = field(default_factory=list)  # when it was heard; or just the last time
    id: int | None = None


class Follower:
    """`remembers` keeps every estimate, for `smoothed_rows`. Without it, memory is bounded."""

    def __init__(self, table: Ranges, assumptions: Assumptions, remembers: bool = False) -> None:
        self.table, self.assumptions, self.remembers = table, assumptions, remembers
        self.rounds = Rounds(1 + len(table.ue_positions))
        self.scene: Scene | None = None
        self.following: dict[Track, Identity] = {}
        self.lost: list[Identity] = []
        self.times_s: list[float] = []
        self.ids = 0

    def hear(self, time_s: float, rows: Floats, is_whole: bool) -> list[tuple[int, Estimate]]:
        """The confirmed targets at this instant. `is_whole` says that every anchor has reported."""
        for end_s, gathered in [(time_s, rows)] if is_whole else self.rounds.ended_by(time_s, rows):
            scan = scan_of(gathered, end_s)
            if self.scene is None and len(gathered):
                self.scene = Scene(self.table, scan, self.assumptions)
            if self.scene is not None:
                self.scene.hear(scan)
                self._name(self.scene)
        if self.remembers:
            self.times_s.append(time_s)
        shown = []
        doubted = [each for track, each in self.following.items() if track.heard_s == time_s and track.evidence < SHOWN]
        for each in [*self.following.values(), *self.lost]:
            if each.id is not None and each not in doubted:
                last = each.life[-1]
                if time_s - last.time_s < COAST_S + self.rounds.lasts_s:
                    shown.append((each.id, last.at(time_s, self.assumptions.agility_mps)))
                elif np.hypot(*last.mean[2:]) < STILL_MPS and time_s - last.time_s < PAUSE_S:
                    shown.append(
                        (each.id, Estimate(time_s, last.mean * [1, 1, 0, 0], last.covariance))
                    )
        return shown

    def _name(self, scene: Scene) -> None:
        before, self.following = self.following, {}
        if scene.tracks:
            best = scene.anchors.settled(scene.state)
            mean, covariance = best.mean, best.covariance
        for number, track in enumerate(scene.tracks):
            each = self.following[track] = before.pop(track, Identity())
            if track.heard_s == scene.time_s:
                states = scene.state.of_targets(np.array(number))
                block = covariance[np.ix_(states, states)] * SPREAD
                block[:2, :2] += np.eye(2) * (FLOOR * scene.anchors.deviation[1, 2]) ** 2
                now = Estimate(scene.time_s, mean[states], block)
                each.life = [*each.life, now] if self.remembers else [now]
        self.lost += [each for each in before.values() if each.id is not None]
        if not self.remembers:
            self.lost = [
                each for each in self.lost if scene.time_s - each.life[-1].time_s < PAUSE_S
            ]
        for track, each in self.following.items():
            if track.is_confirmed and each.id is None:
                self._identify(each)

    def _identify(self, new: Identity) -> None:
        """A new track is a lost target, if it lies between where that stopped and walked on to."""
        now, nearest = new.life[-1], []
        for old in self.lost:
            last = old.life[-1]
            gap_s, moved = now.time_s - last.time_s, now.mean[:2] - last.mean[:2]
            way = last.mean[2:] * gap_s
            aside = moved - way * np.clip(moved @ way / (way @ way + 1e-9), 0, 1)
            nearest.append(np.hypot(*aside) / (SAME_M + SAME_MPS * gap_s) if gap_s < PAUSE_S else 2)
        if min(nearest, default=2) < 1:
            old = self.lost.pop(int(np.argmin(nearest)))
            earlier = [each for each in old.life if each.time_s < new.life[0].time_s]
            new.id, new.life = old.id, earlier + new.life
        else:
            new.id, self.ids = self.ids, self.ids + 1

    def smoothed_rows(self) -> list[tuple[int, Estimate]]:
        times_s, agility = np.array(self.times_s), self.assumptions.agility_mps
        return [
            (each.id, estimate)
            for each in [*self.following.values(), *self.lost]
            if each.id is not None
            for estimate in smoothed(each.life, times_s, agility)
        ]

    def tracks(self, rows: list[tuple[int, Estimate]], warnings: list[str]) -> Tracks:
        rows = sorted(rows, key=lambda row: (row[1].time_s, row[0]))
        means = np.reshape([each.mean for _, each in rows], (-1, 4))
        origin, ues = self.table.bs_position[:2], self.table.ue_positions[:, :2]
        is_good = np.ones(len(ues), bool)
        if self.scene is not None and self.ids:
            anchors = self.scene.anchors
            ues = origin + anchors.settled(self.scene.state).anchors[1:, :2]
            is_good = anchors.is_good & (anchors.placed[1:] > 0)
        return Tracks(
            times_s=np.array([each.time_s for _, each in rows]),
            ids=np.array([number for number, _ in rows], np.int64),
            positions=origin + means[:, :2],
            velocities=means[:, 2:],
            covariances=np.reshape([each.covariance[:2, :2] for _, each in rows], (-1, 2, 2)),
            ue_trusted=is_good,
            ue_positions=ues.copy(),
            warnings=warnings,
        )
