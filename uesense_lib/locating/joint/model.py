"""The statistical model: how wrong a GPS report can be, and what else a list of echoes holds."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...records import BS, Ranges
from ...records.basics import Complexes, Floats, InputError
from ...runtime.effort import Meter, new_meter, spend
from .kernels.state import Problem
from .kernels.weighing import DIRECT

TARGETS_PER_M2 = 3e-4
SPAN_M = 150.0  # over which unrelated echoes are spread
# Against a UE, the BS hears fewer hidden targets, and each plane's copy both ways round.
BS_STRAYS, BS_COPIES = 0.3, 2.5
MOST_ROWS = 256  # of one kind from one anchor
# Mean and deviation of strengths: below the link's strongest, and for a copy below its original.
OWN_DB, STRAY_DB, COPY_DB = (-4.0, 10.0), (-12.0, 11.0), (-8.0, 8.0)
BLUR_DEVIATIONS, WIDEST_BLUR_M = 10.0, 2.0  # the error of two echoes, merged
UNSTATED_ACCURACY_M = 0.005  # the least that is assumed; coarser channels are tried as well

# The paper's good GPS, assumed when a UE claims nothing, and an ordinary phone's.
SURVEYED_M, PHONE_M = 0.1, 2.0
# A report's deviation per axis, by grade: the larger of a multiple of the claim and a length.
GRADE_MULTIPLES = np.array([0.4, 1.0, 2.5, 4.0, 6.0, 20.0])
GRADE_LEAST_M = np.array([0.0, 0.0, 0.0, 2.0, 10.0, 50.0])
TRUSTED_GRADES = 3
CLAIM_WEIGHTS = np.array([0.33, 0.4, 0.08, 0.03, 0.15, 0.01])
SURVEYED_WEIGHTS = np.array([0.01, 0.58, 0.02, 0.04, 0.34, 0.01])


@dataclass(frozen=True)
class Channel:
    """One kind of surroundings. The evidence chooses among them."""

    floor_m: float  # range error that noise does not explain
    detection: float  # probability that a link lists a target's own echo
    clutter: float  # share of a link's echoes that come from nowhere
    strays: float = 0.0  # and how many more do, however long the list
    copies: float = 0.0  # reflected copies that trail each echo
    trail_m: float = 1.0  # and by how much, on average
    useless: float = 0.003  # probability that a UE's echoes are of no use: no direct path, say
    blur_m: float = 0.05  # the further error of an echo that is merged with another path
    blurred: float = 0.01  # and the probability of that


CLEAN = Channel(floor_m=0.002, detection=0.99, clutter=0.02)
CLUTTERED = Channel(floor_m=0.01, detection=0.85, clutter=0.4, useless=0.05)
GROUND = Channel(0.08, 0.95, 0.03, copies=0.7, trail_m=0.8, useless=0.02, blur_m=0.25, blurred=0.2)
STREET = Channel(
    0.025, DIRECT, 0.11, 1.1, copies=1.0, trail_m=5.0, useless=0.3, blur_m=0.2, blurred=0.25
)
COARSE = tuple(Channel(floor, 0.95, 0.05, blur_m=2 * floor) for floor in (0.06, 0.3, 1.2))

# The kinds of range, in the order that links take, as (via_bs, less_direct).
PATHS = {"excess": (1.0, 1.0), "bistatic": (1.0, 0.0), "own": (0.0, 0.0)}


def as_complex(points: Floats) -> Complexes:
    """(M, 2) as x + jy, so that a turn is a product."""
    return points[:, 0] + 1j * points[:, 1]


def gps_grades(claimed_m: Floats | None, ues: int) -> tuple[Floats, Floats]:
    """The variance and log weight of each grade of each UE's report, (M, C) each."""
    weights = SURVEYED_WEIGHTS if claimed_m is None else CLAIM_WEIGHTS
    claimed_m = np.full(ues, SURVEYED_M) if claimed_m is None else np.maximum(claimed_m, 0.005)
    variance = np.maximum(claimed_m[:, None] * GRADE_MULTIPLES, GRADE_LEAST_M) ** 2
    return variance, np.log(weights) + np.zeros((ues, 1))


def good_report_probability(problem: Problem) -> Floats:
    """(M,): the prior that each UE's report is of a trusted grade."""
    return np.exp(problem.gps_log_weight[:, :TRUSTED_GRADES]).sum(axis=1)


def normal(values: Floats, mean: float, deviation: float) -> Floats:
    """The Gaussian density, with a floor: strengths are never that telling. NaN says nothing."""
    density = np.exp(-0.5 * ((values - mean) / deviation) ** 2) + 1e-4
    return np.where(np.isnan(values), 1.0, density / (np.sqrt(2 * np.pi) * deviation))


def prominence_db(problem: Problem) -> Floats:
    """Each echo's strength below its link's strongest, less what its path's length explains."""
    counts = np.diff(problem.first_echo)
    direct_m = problem.less_direct * np.hypot(*problem.reported[problem.link_ue].T)
    path_m = problem.echo_m + np.repeat(np.append(direct_m, 0.0), counts)
    levels = problem.snr_db + 40 * np.log10(np.maximum(path_m, 1.0))
    tops = np.maximum.reduceat(levels, problem.first_echo[:-1][counts > 0])
    return levels - np.repeat(tops, counts[counts > 0])


def usual_strength(problem: Problem) -> Floats:
    """The density, per dB, of each echo's strength if it is some target's own."""
    return normal(prominence_db(problem), *OWN_DB)


def with_copies(problem: Problem, channel: Channel) -> Problem:
    """Add reflected copies to the clutter.

    Copies trail the echo that they copy and are mostly weaker, so an echo counts for more when it
    leads its cluster or outshines what came before. Strengths are compared within a link only.
    """
    density = np.exp(problem.log_clutter) * normal(prominence_db(problem), *STRAY_DB)
    density[problem.first_echo[-2] :] *= BS_STRAYS
    for link, (start, stop) in enumerate(pairwise(problem.first_echo)):
        if not spend(problem.meter, 50.0 * (stop - start) ** 2):
            break
        echo_m, snr_db = problem.echo_m[start:stop], problem.snr_db[start:stop]
        at_bs = link == len(problem.link_ue)
        one_way = at_bs or not problem.via_bs[link]
        trail_m = channel.trail_m / (1 + one_way)
        behind = np.exp(-np.abs(echo_m[:, None] - echo_m) / trail_m) / trail_m
        shadows = np.tril(behind * normal(snr_db[:, None] - snr_db, *COPY_DB), -1)
        density[start:stop] += channel.copies * (BS_COPIES if at_bs else 1) * shadows.sum(axis=1)
    return problem._replace(log_clutter=np.log(density / usual_strength(problem)))


def pose(
    ranges: Ranges, channel: Channel, claimed_m: Floats | None, meter: Meter | None = None
) -> Problem:
    """Sort a range table into links, with the BS at the origin. `meter` limits the work on it."""
    ues, kinds = len(ranges.ue_positions), len(PATHS)
    kind = sum(number * (ranges.path == path) for number, path in enumerate(PATHS))
    key = np.where(ranges.anchor == BS, ues * kinds, ranges.anchor * kinds + kind)
    order = np.lexsort((ranges.range_m, key))
    counts = np.bincount(key, minlength=ues * kinds + 1)
    if counts.max() > MOST_ROWS:
        anchor = counts.argmax() // kinds
        name = "the BS" if anchor == ues else f"UE {(ranges.ue_names or range(ues))[anchor]!r}"
        raise InputError(
            f"range_m: {name} has {counts.max()} ranges of one kind, and the joint method takes "
            f"at most {MOST_ROWS}; give it one snapshot at a time"
        )
    links = np.flatnonzero(counts[:-1])
    first_echo = np.concatenate([[0], np.cumsum(counts[links]), [len(key)]])
    accuracy = np.full(len(key), np.nan) if ranges.accuracy_m is None else ranges.accuracy_m[order]
    accuracy = np.where(np.isnan(accuracy), UNSTATED_ACCURACY_M, accuracy)
    snr_db = np.full(len(key), np.nan) if ranges.snr_db is None else ranges.snr_db[order]
    snr_db[np.isinf(snr_db)] = np.nan
    via_bs, less_direct = np.array(list(PATHS.values()))[links % kinds].T.copy()
    gps_variance, gps_log_weight = gps_grades(claimed_m, ues)
    heights_m = ranges.heights_m
    # Among copies the stated accuracy already allows for neighbours, which it resolved.
    blur_m = np.minimum((1 if channel.copies else BLUR_DEVIATIONS) * accuracy, WIDEST_BLUR_M)
    heard = np.diff(first_echo)
    problem = Problem(
        reported=np.ascontiguousarray(ranges.ue_positions[:, :2] - ranges.bs_position[:2]),
        bs_height=float(heights_m[0]),
        ue_height=heights_m[1:],
        gps_variance=gps_variance,
        gps_log_weight=gps_log_weight,
        first_link=np.searchsorted(links // kinds, np.arange(ues + 1)),
        link_ue=links // kinds,
        via_bs=via_bs,
        less_direct=less_direct,
        first_echo=first_echo,
        echo_m=ranges.range_m[order],
        snr_db=snr_db,
        echo_variance=accuracy**2,
        blur_variance=channel.blur_m**2 + blur_m**2,
        blurred=channel.blurred,
        log_clutter=np.log(np.repeat(channel.strays + channel.clutter * heard, heard) / SPAN_M),
        direct_shadow_m=0.3 + 4 * channel.floor_m,
        detection=channel.detection,
        useless=channel.useless,
        meter=new_meter(np.inf) if meter is None else meter,
    )
    return with_copies(problem, channel) if channel.copies and len(key) else problem


def clutter_log_likelihood(problem: Problem, channel: Channel) -> float:
    """The Poisson log-likelihood that no echo is a target's: what channels are compared from."""
    expected = (channel.clutter + channel.copies) * len(problem.echo_m)
    expected += channel.strays * (len(problem.reported) + 1)
    return float(problem.log_clutter.sum() - expected)


def chance_log_likelihood(problem: Problem) -> float:
    """The same for lists of random numbers, as dense as these and with no structure at all."""
    counts = np.diff(problem.first_echo)
    span_m = np.clip(np.ptp(problem.echo_m), SPAN_M / 3, SPAN_M)
    return float(np.log(np.repeat(counts, counts) / span_m).sum() - counts.sum())


def direct_lengths(problem: Problem, ues: Floats) -> Floats:
    """(M,): from the BS to UEs at these places."""
    return np.hypot(np.hypot(*ues.T), problem.ue_height - problem.bs_height)


def predicted_ranges(problem: Problem, targets: Floats, ues: Floats) -> Floats:
    """(L, K): the range that each link would measure for each target."""
    anchors, height = ues[problem.link_ue], problem.ue_height[problem.link_ue]
    out_m = np.hypot(np.hypot(*targets.T), problem.bs_height)
    back_m = np.hypot(np.linalg.norm(targets - anchors[:, None], axis=2), height[:, None])
    direct_m = direct_lengths(problem, ues)[problem.link_ue]
    return problem.via_bs[:, None] * out_m + back_m - (problem.less_direct * direct_m)[:, None]
