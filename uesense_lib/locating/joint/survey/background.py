"""The paths that are there without targets, and what they say of each UE.

The ground bounce trails the direct path by a lag that depends on the distance from the BS alone,
so it checks a report's distance. A first arrival that later paths outshine is seldom direct.
"""

from dataclasses import dataclass

import numpy as np

from ....records import BS, Ranges
from ....records.basics import Bools, Floats, Ints
from ..kernels.state import BAD, CLAIMED, Model
from ..model import UNSTATED_ACCURACY_M, normal

GOOD, MISPLACED, BLOCKED = range(3)  # a UE's states

WEAKEST_DB, MOST_PATHS = 35.0, 32  # kept of each anchor: under its first arrival, or its strongest
HIGHEST_UE_M = 3.0  # above the ground, for the lowest of them
# The ground bounce: that it is listed, and blurred by a neighbour; its errors; and other paths.
LISTED, BLURRED, BLUR_M, FLOOR_M, STRAYS_PER_M = 0.92, 0.27, 0.1, 0.004, 0.5
SAME_LAG_M = 0.08
OUTSHONE_DB = 4.0  # later paths with this much more energy than the first suggest a blocked UE


@dataclass(frozen=True, eq=False)
class StaticPaths:
    """A UE's are lags behind its first arrival, and the BS's are distances."""

    anchor: Ints  # (P,)
    range_m: Floats
    variance: Floats
    level_db: Floats  # against a UE's first arrival; at the BS, against its best mirror


def static_paths(table: Ranges | None, ues: int) -> StaticPaths:
    """The strong paths of a background. None are usable without their strengths."""
    if (
        table is None
        or table.snr_db is None
        or table.direct_snr_db is None
        or len(table.ue_positions) != ues
    ):
        return StaticPaths(np.zeros(0, int), *np.zeros((3, 0)))
    at_bs = table.anchor == BS
    usable = (at_bs | (table.path == "excess")) & (table.range_m > 0) & np.isfinite(table.snr_db)
    level_db = table.snr_db + at_bs * 20 * np.log10(np.where(usable, table.range_m, 1.0))
    best_mirror_db = level_db[usable & at_bs].max(initial=-np.inf)
    reference_db = np.append(table.direct_snr_db, best_mirror_db)[table.anchor]
    usable &= np.isfinite(reference_db)
    level_db -= np.where(usable, reference_db, 0.0)
    rows = np.flatnonzero(usable & (level_db > -WEAKEST_DB))
    rows = rows[np.lexsort((-level_db[rows], table.anchor[rows]))]
    rank = np.arange(len(rows)) - np.searchsorted(table.anchor[rows], table.anchor[rows])
    rows = rows[rank < MOST_PATHS]
    accuracy_m = np.full(len(rows), np.nan) if table.accuracy_m is None else table.accuracy_m[rows]
    variance = np.nan_to_num(accuracy_m, nan=UNSTATED_ACCURACY_M) ** 2
    return StaticPaths(table.anchor[rows], table.range_m[rows], variance, level_db[rows])


def report_lengths(model: Model) -> Floats:
    """(M,): from the BS to each UE's report, and never zero."""
    return np.maximum(np.hypot(np.hypot(*model.reported.T), model.ue_z), 0.01)


def bounce_lag(length_m: Floats, drop_m: Floats, depth_m: float) -> Floats:
    """How far its ground bounce trails a path that starts `depth_m` up and ends `drop_m` lower."""
    return np.sqrt(length_m**2 + 4 * depth_m * (depth_m - drop_m)) - length_m


def ground_ratios(model: Model, paths: StaticPaths, depth_m: float) -> Floats:
    """(M, 3): the likelihood of each UE's paths over ground this far below the BS, by state."""
    rows = paths.anchor != BS
    ue, direct_m = paths.anchor[rows], report_lengths(model)
    lag_m = bounce_lag(direct_m, -model.ue_z, depth_m)
    slope = lag_m / (direct_m + lag_m) * np.hypot(*model.reported.T) / direct_m
    off_m, ratios = paths.range_m[rows] - lag_m[ue], []
    for grade in (CLAIMED, BAD):
        sharp = paths.variance[rows] + FLOOR_M**2 + (slope**2 * model.gps_variance[:, grade])[ue]
        variances = np.array([sharp, sharp + BLUR_M**2])
        densities = normal(off_m, variances)
        found = np.bincount(ue, np.array([1 - BLURRED, BLURRED]) @ densities, len(lag_m))
        ratios.append(1 - LISTED + LISTED * found / STRAYS_PER_M)
    # A blocked UE's first arrival may be a reflection, with a bounce like a misplaced UE's.
    return np.column_stack([*ratios, 0.5 + 0.3 * ratios[-1]])


def ground_bounces(model: Model, paths: StaticPaths, depth_m: float) -> Bools:
    """(P,): the ground at the BS, and the bounces of a UE's first arrival or of a stronger path."""
    bounces = (paths.anchor == BS) & (paths.range_m == depth_m)
    drop_m = -model.ue_z
    for ue, direct_m in enumerate(report_lengths(model)):
        rows = np.flatnonzero(paths.anchor == ue)  # strongest first
        lag_m = np.append(0.0, paths.range_m[rows])
        off_m = np.abs(lag_m[1:, None] - lag_m - bounce_lag(direct_m + lag_m, drop_m[ue], depth_m))
        off_m[:, 0] *= 2
        bounces[rows] = np.tril(off_m < SAME_LAG_M).any(axis=1)
    return bounces


def read_ground(model: Model, paths: StaticPaths) -> tuple[Floats, Bools]:
    """The likelihood (M, 3) of each UE's states, and which paths the ground explains.

    The ground is whichever of the BS's own paths best suits the UEs', or there is none.
    """
    ues, lowest_m = len(model.reported), -model.ue_z.min()
    own_m = paths.range_m[paths.anchor == BS]
    options = {0.0: np.ones((ues, 3))} | {
        depth_m: ground_ratios(model, paths, depth_m)
        for depth_m in own_m[(own_m > lowest_m) & (own_m < lowest_m + HIGHEST_UE_M)].tolist()
    }
    depth_m = max(options, key=lambda depth_m: np.log(options[depth_m].mean(axis=1)).sum())
    ratios, rows = options[depth_m], paths.anchor != BS
    later = np.bincount(paths.anchor[rows], 10 ** (paths.level_db[rows] / 10), ues)
    outshone = 1 / (1 + np.exp(OUTSHONE_DB - 10 * np.log10(later[later > 0])))
    ratios[later > 0, BLOCKED] *= 0.15 + 15 * outshone
    if not depth_m:
        return ratios, np.zeros(len(paths.anchor), bool)
    return ratios, ground_bounces(model, paths, depth_m)
