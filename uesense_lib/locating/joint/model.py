"""The one statistical model of a range table, and how its values are estimated.

Each link lists each target's direct echo with some probability, at the range that `predict` gives,
among clutter. Open ground, a street and a hall differ only in the values: see `Model`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...records import BS, PATHS, Assumptions, InputError, Ranges
from ...records.basics import Floats, Ints
from ...records.measurement import EXCESS, OWN, Point, kinds_of
from ...runtime.effort import new_meter
from .gps import GpsPrior, gps_prior
from .kernels.clutter import clutter_shapes, learn_clutter
from .kernels.state import CLAIMED, Model

ENOUGH_UES = 3  # with two, one wrong report cannot be told from the other
MOST_ROWS = 256  # of one kind from one anchor
WORK = 1e10  # on an `effort` meter
LEAST_SPAN_M = 50.0  # over which strays and targets are spread
FINEST_M = 0.002  # no range is believed more closely
UNSTATED_ACCURACY_M = 0.005  # the rest is estimated as range error
# The error of two echoes, merged: so many of their stated deviations, within these limits.
BLUR_DEVIATIONS, BLUR_M = 10.0, (0.05, 2.0)
# Priors, as the counts of yes and no that they are worth.
HEARD_PRIOR, BLURRED_PRIOR = (3.0, 0.3), (0.3, 6.0)
# Clutter by shape, against a UE's. The BS hears fewer strays, and each copy both ways round.
AT_BS = np.array([0.3, 2.5, 2.5])
BLOCKED_PER_MISSED = 0.4  # what hides targets from UEs hides UEs from the BS too


@dataclass(frozen=True, eq=False)
class Posed:
    """A range table, sorted into links, with all that is needed to estimate a `Model` of it."""

    model: Model  # at the values of a clean scene, where the searches start
    assumptions: Assumptions
    snr_db: Floats  # (E,) NaN where it is not known
    direct_snr_db: Floats | None  # (M,) as in `Ranges`
    usual_strength: Floats  # (E,) the density of an echo's SNR, per dB, if it is a direct one
    shapes: Floats  # (E, 3) see `clutter_shapes`
    exposure: Floats  # (3,) and `learn_clutter`
    given_rates: Floats
    gps: GpsPrior
    span_m: float

    @cached_property
    def level_db(self) -> Floats:
        """(L,): the SNR of a direct echo whose legs are 1 m long; NaN if unknown.

        By the radar equation, an echo over the direct path is rcs d² / (4 pi out² back²).
        """
        model = self.model
        if self.direct_snr_db is None:
            return np.full(len(model.link_ue), np.nan)
        direct_m2 = np.maximum((model.reported**2).sum(axis=1) + model.ue_z**2, 1)
        by_ue = self.direct_snr_db + 10 * np.log10(direct_m2 / (4 * np.pi))
        levels_db = by_ue[model.link_ue] + self.assumptions.target_rcs_dbsm
        return np.where((model.link_kind != OWN) & np.isfinite(levels_db), levels_db, np.nan)

    @cached_property
    def echo_link(self) -> Ints:
        """(U,): the link of each of the UEs' echoes."""
        return np.repeat(np.arange(len(self.model.link_ue)), np.diff(self.model.first_echo[:-1]))

    @cached_property
    def links_of_ues(self) -> Floats:
        """(L, M): 1 where a link is that UE's."""
        return np.eye(len(self.model.reported))[self.model.link_ue]

    @cached_property
    def anchors(self) -> Point:
        """Each link's UE, where it reports to be."""
        x, y = self.model.reported[self.model.link_ue].T
        return x, y, self.model.ue_z[self.model.link_ue]

    @cached_property
    def bs_echoes(self) -> Ints:
        return np.arange(*self.model.first_echo[-2:])

    @cached_property
    def all_clutter(self) -> tuple[Floats, float]:
        """If there is no target: the log density of clutter at each echo, and the log evidence."""
        return self.clutter(np.ones(len(self.snr_db)))[1:]

    def clutter(self, free: Floats) -> tuple[Floats, Floats, float]:
        """`learn_clutter`, if each echo is clutter with probability `free`."""
        return learn_clutter(self.shapes, self.exposure, self.given_rates, free)

    def hearing(self, heard: float, missed: float) -> tuple[float, float, float]:
        """From counts of direct echoes: `detection`, `blocked`, and their log prior."""
        detection, log_prior = share(heard, missed, HEARD_PRIOR)
        if (given := self.assumptions.detection_probability) is not None:
            detection, log_prior = given, 0.0
        return detection, BLOCKED_PER_MISSED * (1 - detection), log_prior


def normal(gap: Floats, variance: Floats | float) -> Floats:
    """The Gaussian density."""
    return np.exp(np.maximum(-0.5 * gap**2 / variance, -50)) / np.sqrt(math.tau * variance)


def share(yes: float, no: float, prior: tuple[float, float]) -> tuple[float, float]:
    """The likeliest probability of yes, and its log prior against the prior's own likeliest."""
    usual = prior[0] / sum(prior)
    found = (yes + prior[0]) / (yes + no + sum(prior))
    return found, prior[0] * math.log(found / usual) + prior[1] * math.log(
        (1 - found) / (1 - usual)
    )


def pose(ranges: Ranges, assumptions: Assumptions) -> Posed:
    """Sort a range table into links, with the BS at the origin."""
    ues, kinds = len(ranges.ue_positions), len(PATHS)
    key = np.where(
        ranges.anchor == BS, ues * kinds, ranges.anchor * kinds + EXCESS - kinds_of(ranges)
    )
    rows, counts = np.lexsort((ranges.range_m, key)), np.bincount(key, minlength=ues * kinds + 1)
    if counts.max() > MOST_ROWS:
        anchor = counts.argmax() // kinds
        name = "the BS" if anchor == ues else f"UE {(ranges.ue_names or range(ues))[anchor]!r}"
        raise InputError(
            f"range_m: {name} has {counts.max()} ranges of one kind, and the joint method takes "
            f"at most {MOST_ROWS}; give it one snapshot at a time"
        )
    links = np.flatnonzero(counts[:-1])
    link_ue, link_kind = links // kinds, EXCESS - links % kinds
    first_echo = np.concatenate([[0], np.cumsum(counts[links]), [len(key)]])
    echo_m = ranges.range_m[rows]
    accuracy_m, snr_db = (
        np.full(len(rows), np.nan) if column is None else column[rows]
        for column in (ranges.accuracy_m, ranges.snr_db)
    )
    accuracy_m[np.isnan(accuracy_m)], snr_db[np.isinf(snr_db)] = UNSTATED_ACCURACY_M, np.nan
    reported, heights_m = ranges.ue_positions[:, :2] - ranges.bs_position[:2], ranges.heights_m

    meter = new_meter(WORK * assumptions.effort)
    span_m = float(echo_m.max(initial=LEAST_SPAN_M))
    direct_m, trips = np.zeros(len(links) + 1), np.full(len(links) + 1, 2.0)  # the BS's come last
    direct_m[:-1] = (link_kind == EXCESS) * np.hypot(*reported[link_ue].T)
    trips[:-1] -= link_kind != OWN
    lags_m = span_m, assumptions.ground_lag_m, assumptions.wall_lag_m
    shapes, usual = clutter_shapes(first_echo, echo_m, snr_db, direct_m, trips, lags_m, meter)
    shapes[first_echo[-2] :] *= AT_BS
    copied = first_echo[-2] + AT_BS[1] * counts[-1] + 1
    exposure = np.array([len(links) + AT_BS[0], copied, copied])
    given = np.array([assumptions.strays_per_link, *[assumptions.copies_per_echo] * 2], float)
    given[1:] /= 2  # between the ground and walls

    gps = gps_prior(ranges.ue_accuracy_m, ues, assumptions)
    detection = assumptions.detection_probability or share(len(rows), 0, HEARD_PRIOR)[0]
    model = Model(
        reported=np.ascontiguousarray(reported),
        ue_z=heights_m[1:] - heights_m[0],
        first_link=np.searchsorted(link_ue, np.arange(ues + 1)),
        link_ue=link_ue,
        link_kind=link_kind,
        first_echo=first_echo,
        echo_m=echo_m,
        echo_variance=accuracy_m**2,
        blur_variance=(BLUR_DEVIATIONS * accuracy_m).clip(*BLUR_M) ** 2,
        gps_variance=gps.variance,
        gps_weights=gps.weights,
        log_target_density=math.log(assumptions.expected_targets / (math.pi * span_m)),
        meter=meter,
        target_z=-float(heights_m[0]),
        gps_level=CLAIMED,
        range_error_m=FINEST_M,
        detection=detection,
        blocked=BLOCKED_PER_MISSED * (1 - detection),
        blurred=share(0, len(rows), BLURRED_PRIOR)[0],
        log_clutter=learn_clutter(shapes, exposure, given, np.zeros(len(rows)))[1],
    )
    strengths = snr_db, ranges.direct_snr_db, usual
    return Posed(model, assumptions, *strengths, shapes, exposure, given, gps, span_m)
