"""What is known of a place before any detection, and the priors that follow from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..records import Assumptions, Ranges
from ..records.basics import Bools, Floats, Ints
from .geometry import BIAS, LEVEL, RANGE, VELOCITY
from .gps import ue_prior
from .mixtures import Mixture
from .scan import DEVIATIONS, TIME, Scan
from .targets import extent_prior, target_prior

SAME_TIME_S = 1e-3  # a report that is later than a scan by less is of that scan
FLYING_M = 5.0  # a UE this far above the ground, or the BS, is in the air
MAST_M = 15.0  # the ground is no further under a BS whose UEs all fly
REPEATS = 3  # about so many scans say the same
LEAST_SPREAD_M, SPREAD_DOF = 10.0, 3
ZERO_ERROR = 0.5  # of a range's stated accuracy: the error of the first arrival, which all share
AT_BS, AT_UE = (0.95, 10.0), (0.85, 2.0)  # P_D's beta prior: its mean, and the count it is worth


class Priors(NamedTuple):
    ues: Mixture
    targets: Mixture
    extents: Mixture  # its variances are the squares of the extents
    detection: Floats  # (L, 2) the counts of hits and misses that each link's P_D is worth


@dataclass(frozen=True, eq=False)
class Site:
    """The BS is the origin of all coordinates."""

    origin: Floats  # (3,)
    reports: Floats  # (M, 3) each UE's first
    claimed_m: Floats  # (M,)
    height_m: float  # where targets are taken to be
    is_height_given: bool  # or implied by positions on a plane
    accuracy_m: float  # of a typical range, as stated; 0 if none is
    ues_move: bool
    targets_move: bool
    assumptions: Assumptions

    @cached_property
    def floor_m(self) -> float:
        """The lowest that a target is expected to be."""
        lowest_m = min(self.height_m, self.reports[:, 2].min())
        return lowest_m if lowest_m < FLYING_M else -MAST_M

    @property
    def flies(self) -> Bools:
        """(M,): the UEs whose height is in doubt."""
        return self.ues_move & (self.reports[:, 2] > self.floor_m + FLYING_M)

    @property
    def bias_m(self) -> float:
        return math.hypot(ZERO_ERROR * self.accuracy_m, 1e-3)

    @cached_property
    def target_states(self) -> Ints:
        """Which of a target's states are unknown."""
        return np.array([*range(VELOCITY + 3 * self.targets_move), BIAS + LEVEL])

    @cached_property
    def ues(self) -> Mixture:
        ues = ue_prior(self.claimed_m, self.bias_m, self.assumptions)
        # Scans repeat each other's errors, so over time the likelihood would swamp this prior.
        levels = ues.level_prior ** (REPEATS if self.targets_move else 1)
        return ues._replace(level_prior=levels / levels.sum())

    @cached_property
    def targets(self) -> Mixture:
        return target_prior(self.height_m, self.is_height_given, self.floor_m, self.assumptions)

    @cached_property
    def extents(self) -> Mixture:
        return extent_prior(self.accuracy_m > 0, self.assumptions)

    def priors(self, scan: Scan, past: Floats | float = 0.0) -> Priors:
        """`past` (L, 2) are the hits and misses of earlier scans."""
        p_d, count = np.where(scan.anchor[:, None] == 0, AT_BS, AT_UE).T
        if (given := self.assumptions.detection_probability) is not None:
            p_d = np.full(len(p_d), given)
        # A bad report costs a UE its hits until it is repaired, which is about half of the time.
        p_d = p_d * (1 - (scan.anchor > 0) * self.assumptions.bad_gps_share / 2)
        detection = count[:, None] * np.column_stack([p_d, 1 - p_d]) + past
        return Priors(self.ues, self.targets, self.extents, detection)

    @cached_property
    def _spread(self) -> tuple[Floats, float]:
        places = np.vstack([np.zeros(2), self.reports[:, :2]])
        return places.mean(axis=0), places.var(axis=0).mean() + LEAST_SPREAD_M**2

    def log_birth_density(self, states: Floats) -> Floats:
        """Targets a square metre: Student's t about the anchors, as widely spread as they are."""
        centre, variance = self._spread
        square = ((states[:, :2] - centre) ** 2).sum(axis=1) / variance
        peak = self.assumptions.expected_targets / (math.tau * variance)
        return math.log(peak) - (SPREAD_DOF + 2) / 2 * np.log1p(square / SPREAD_DOF)


def site_of(table: Ranges, rows: Floats, targets_move: bool, assumptions: Assumptions) -> Site:
    """From a table's anchors, and the rows of its first scan."""
    origin, reports = in_3d(table.bs_position), in_3d(table.ue_positions)
    if table.ue_times_s is not None:
        is_due = ~np.isnan(reports[..., 0]) & (table.ue_times_s < rows[:, TIME].max() + SAME_TIME_S)
        ues = np.flatnonzero(is_due.any(axis=1))
        first = reports[ues, is_due[ues].argmax(axis=1)]
        # A UE that is yet to report is taken to be like the rest.
        reports = np.tile(np.median(first, axis=0), (len(reports), 1))
        reports[ues] = first
    height_m = np.median(reports[:, 2]) if table.target_height_m is None else table.target_height_m
    claimed_m = assumptions.gps_error_m if table.ue_accuracy_m is None else table.ue_accuracy_m
    return Site(
        origin=origin,
        reports=reports - origin,
        claimed_m=np.full(len(reports), claimed_m),
        height_m=float(height_m - origin[2]),
        is_height_given=table.target_height_m is not None or len(table.bs_position) == 2,
        accuracy_m=float(np.median(rows[:, DEVIATIONS][:, RANGE])) if len(rows) else 0.0,
        ues_move=table.ue_times_s is not None,
        targets_move=targets_move,
        assumptions=assumptions,
    )


def in_3d(places: Floats) -> Floats:
    """Places on a plane are at z = 0."""
    return np.concatenate([places, np.zeros((*places.shape[:-1], 3 - places.shape[-1]))], axis=-1)
