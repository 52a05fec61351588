"""The track manager: which of the filter's targets are reported, and under which id."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import logit

from ..model.gps import NLOS
from ..model.site import SAME_TIME_S, Site, in_3d, site_of
from ..records import Assumptions, Ranges, Tracks
from ..records.basics import Bools, Floats
from .estimates import Estimate, target_estimates, ue_estimates
from .filter import CONFIRMED, Filter, Outcome, Report
from .rounds import Rounds
from .smoothing import HORIZONTAL, predicted, smoothed
from .warnings import CUT_SHORT, other_height

COAST_S = 0.45  # a target that is not heard is still reported for this long
STILL_MPS, PAUSE_S = 0.5, 4.0  # or for that long, if it was slowing to a stop
SAME_M, SAME_MPS = 1.5, 0.4  # how near a lost target's way a new track must be, to take its id
VEHICLE_MPS, ALIKE = 3.0, 0.3  # what is faster has parts, whose velocities differ by less than that

Row = tuple[int, Estimate]


@dataclass(eq=False)
class Identity:
    """One target, across the tracks that follow it."""

    life: list[Estimate] = field(default_factory=list)  # when it was heard; or just the last time
    id: int | None = None  # once it is confirmed
    is_doubted: bool = False  # it is heard, but is no longer likely enough


class TrackManager:
    """`remembers` keeps every estimate, for `smoothed_rows`. Without it, memory is bounded."""

    def __init__(self, anchors: Ranges, assumptions: Assumptions, remembers: bool = False) -> None:
        self.anchors, self.assumptions, self.remembers = anchors, assumptions, remembers
        self.rounds = Rounds(1 + len(anchors.ue_positions))
        self.filter: Filter | None = None
        self.outcome: Outcome | None = None
        self.reports: list[Report] = []  # that no scan has used yet
        self.reported_s = np.full(1 + len(anchors.ue_positions), -np.inf)
        self.following: dict[int, Identity] = {}  # by the filter's label
        self.lost: list[Identity] = []
        self.times_s: list[float] = []
        self.ids, self.was_cut_short = 0, False

    def take_reports(self, part: Ranges) -> None:
        """A part may repeat the reports of earlier ones."""
        if part.ue_times_s is None:
            return
        if self.filter is None and not self.reports:
            self.anchors = part  # its site needs some
        places = in_3d(part.ue_positions) - in_3d(part.bs_position)
        is_new = ~np.isnan(places[..., 0]) & (part.ue_times_s > self.reported_s[1:, None])
        for f, ue in np.argwhere(is_new.T).tolist():
            self.reports.append(Report(part.ue_times_s[f], 1 + ue, places[ue, f]))
            self.reported_s[1 + ue] = part.ue_times_s[f]
        self.reports.sort(key=lambda report: (-report.time_s, -report.node))

    def hear(self, time_s: float, rows: Floats, is_whole: bool) -> list[Row]:
        """The confirmed targets at this instant. `is_whole` says that every anchor has reported."""
        for end_s, scan in [(time_s, rows)] if is_whole else self.rounds.ended_by(time_s, rows):
            has_ues = self.anchors.ue_times_s is None or (
                self.reports and self.reports[-1].time_s < end_s + SAME_TIME_S
            )
            if self.filter is None and len(scan) and has_ues:
                self.filter = Filter(site_of(self.anchors, scan, True, self.assumptions), end_s)
            if self.filter is not None:
                due = []
                while self.reports and self.reports[-1].time_s < end_s + SAME_TIME_S:
                    due.append(self.reports.pop())
                self.outcome = self.filter.step(end_s, scan, due)
                self.was_cut_short |= self.outcome.was_cut_short
                self._note(self.filter.site, self.outcome, end_s)
        if self.remembers:
            self.times_s.append(time_s)
        shown = []
        for each in [*self.following.values(), *self.lost]:
            if each.id is None or each.is_doubted:
                continue
            last = each.life[-1]
            if time_s - last.time_s < COAST_S + self.rounds.lasts_s:
                shown.append((each.id, predicted(last, time_s, self.assumptions)[0]))
            elif np.linalg.norm(last.mean[3:]) < STILL_MPS and time_s - last.time_s < PAUSE_S:
                stopped, _ = predicted(last, last.time_s + COAST_S, self.assumptions)
                mean = stopped.mean * [1, 1, 1, 0, 0, 0]
                shown.append((each.id, stopped._replace(time_s=time_s, mean=mean)))
        return shown

    def smoothed_rows(self) -> list[Row]:
        return [
            (each.id, estimate)
            for each in [*self.following.values(), *self.lost]
            if each.id is not None
            for estimate in smoothed(each.life, np.array(self.times_s), self.assumptions)
        ]

    def tracks(self, rows: list[Row], reported: Floats, warnings: list[str]) -> Tracks:
        """`reported` (M, 2) is where the UEs last said that they are."""
        rows = sorted(rows, key=lambda row: (row[1].time_s, row[0]))
        means = np.reshape([each.mean for _, each in rows], (-1, 6))
        covariances = np.reshape([each.covariance for _, each in rows], (-1, 6, 6))
        has_own_height = np.array([each.has_own_height for _, each in rows], bool)
        ues, is_trusted = reported.copy(), np.ones(len(reported), bool)
        if self.filter and self.outcome and self.ids:
            site = self.filter.site
            found = self.outcome.explanation
            is_placed = self.filter.is_placed
            ues[is_placed] = ue_estimates(site, found, is_placed)[is_placed]
            is_trusted = is_placed & (found.fit.hypothesis.component[1 : 1 + len(ues)] <= NLOS)
            off_m = abs(means[:, 2] - site.origin[2] - site.height_m)
            is_elsewhere = has_own_height & (off_m > 3 * np.sqrt(covariances[:, 2, 2]))
            if is_elsewhere.any() and self.anchors.target_height_m is not None:
                warnings = [*warnings, other_height(site, means[is_elsewhere, 2])]
        return Tracks(
            times_s=np.array([each.time_s for _, each in rows]),
            ids=np.array([number for number, _ in rows], np.int64),
            positions=means[:, :2],
            velocities=means[:, 3:5],
            covariances=covariances[:, :2, :2],
            ue_trusted=is_trusted,
            ue_positions=ues,
            warnings=[*warnings, *[CUT_SHORT] * self.was_cut_short],
            heights_m=means[:, 2],
            height_accuracy_m=has_own_height * np.sqrt(covariances[:, 2, 2]),
            climb_mps=means[:, 5],
        )

    def _note(self, site: Site, outcome: Outcome, now_s: float) -> None:
        """Keep the estimates of the targets that were heard, and see to the lost and the new."""
        found, labels = outcome.explanation, outcome.labels.tolist()
        estimates = target_estimates(site, found, now_s)
        is_sure = outcome.log_odds > CONFIRMED + logit(self.assumptions.report_probability)
        is_heard = (found.direct >= 0).sum(axis=1) >= 2
        before, self.following = self.following, {}
        for whole, *parts in _wholes(estimates, is_sure, self.assumptions.target_size_m):
            each = before.pop(labels[whole], None) or Identity()
            self.following[labels[whole]] = each
            if is_heard[whole] or not each.life:
                each.life.append(_centre([estimates[k] for k in (whole, *parts)], self.assumptions))
                each.life = each.life if self.remembers else each.life[-1:]
                each.is_doubted = not is_sure[whole]
            for part in parts:
                if labels[part] in before:
                    before[labels[part]].is_doubted = True
        for each in before.values():
            each.is_doubted |= any(
                _distance(each.life[-1], estimates[k]) < 1 for k in np.flatnonzero(is_sure)
            )
        self.lost += [each for each in before.values() if each.id is not None]
        if not self.remembers:
            self.lost = [each for each in self.lost if now_s - each.life[-1].time_s < PAUSE_S]
        for each in list(self.following.values()):
            if each.id is None and not each.is_doubted:
                self._identify(each)

    def _identify(self, new: Identity) -> None:
        """A new track takes the id of a lost target, or of a failing track that it replaces."""
        now = new.life[-1]
        failing = [
            each
            for each in self.following.values()
            if each.is_doubted or each.life[-1].time_s < now.time_s
        ]
        distances = {
            old: _distance(old.life[-1], now) for old in self.lost + failing if old.id is not None
        }
        old = min(distances, key=distances.__getitem__, default=None)
        if old is None or distances[old] > 1:
            new.id, self.ids = self.ids, self.ids + 1
            return
        earlier = [each for each in old.life if each.time_s < new.life[0].time_s]
        new.id, new.life, old.id, old.life = old.id, earlier + new.life, None, old.life[-1:]
        self.lost = [each for each in self.lost if each is not old]


def _is_vehicle(estimate: Estimate) -> bool:
    return not estimate.has_own_height and bool(np.linalg.norm(estimate.mean[3:]) > VEHICLE_MPS)


def _wholes(estimates: list[Estimate], is_sure: Bools, size_m: float) -> list[list[int]]:
    """The targets, each with its oldest part first. A vehicle scatters from several points, which
    lie within `size_m` of its middle and move alike."""
    wholes: list[list[int]] = []
    for k, estimate in enumerate(estimates):
        for whole in wholes:
            first = estimates[whole[0]]
            apart_m, apart_mps = np.linalg.norm((estimate.mean - first.mean).reshape(2, 3), axis=1)
            is_alike = apart_m < 2 * size_m and apart_mps < ALIKE * np.linalg.norm(first.mean[3:])
            if is_sure[whole[0]] and is_sure[k] and _is_vehicle(first) and is_alike:
                whole.append(k)
                break
        else:
            wholes.append([k])
    return wholes


def _centre(parts: list[Estimate], assumptions: Assumptions) -> Estimate:
    """Their mean. Which points of a vehicle were heard is not known, so it is vague lengthwise."""
    first = parts[0]
    if not _is_vehicle(first):
        return first
    mean = first.mean + HORIZONTAL * np.mean([each.mean - first.mean for each in parts], axis=0)
    ahead, covariance = mean[3:5] / np.hypot(*mean[3:5]), first.covariance.copy()
    covariance[:2, :2] += (
        (assumptions.target_size_m / 2) ** 2 / len(parts) * (np.outer(ahead, ahead) + np.eye(2) / 9)
    )
    return first._replace(mean=mean, covariance=covariance)


def _distance(last: Estimate, now: Estimate) -> float:
    """Under 1 if `now` lies between where a target stopped and where it would have gone on to."""
    gap_s, moved, velocity = now.time_s - last.time_s, now.mean[:3] - last.mean[:3], last.mean[3:]
    way = velocity * gap_s
    aside_m = np.linalg.norm(moved - way * np.clip(moved @ way / (way @ way + 1e-9), 0, 1))
    reach_m = (SAME_M + SAME_MPS * gap_s) * max(1, np.linalg.norm(velocity) / VEHICLE_MPS)
    return float(aside_m / reach_m) if gap_s < PAUSE_S else np.inf
