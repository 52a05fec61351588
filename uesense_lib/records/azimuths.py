"""Telling azimuths in radians from those of targets that really lie near the +x axis."""

from typing import TYPE_CHECKING

import numpy as np

from . import routes
from .basics import Floats, InputError, Ints
from .measurement import BS, kinds_of, predict

if TYPE_CHECKING:
    from .ranges import Ranges

_FULL_TURN = 6.5  # in radians, with room for noise
_FINEST_DEG = 0.2  # few arrays do better, and as radians it is 11 degrees
_WIDE = 2.0  # as radians, a third of a turn
_ENOUGH, _MANY, _MOST_TRIED = 3, 10, 48  # azimuths
_CLEARLY = 3.0  # one reading's miss over the other's
_SAME_SCAN_S, _NEXT_SCANS_S = 0.125, 0.5
_ELEVATIONS = np.radians(np.arange(0, 85, 4))


def check_degrees(ranges: "Ranges") -> list[str]:
    """Refuse azimuths that the data shows to be radians. Returns warnings.

    Small azimuths alone prove nothing, so both readings are held against the other anchors'
    ranges. Among walls neither fits well, but radians still stand out as many values that are far
    apart and too fine to be degrees.
    """
    if (azimuth := ranges.azimuth_deg) is None:
        return []
    known = np.flatnonzero(~np.isnan(azimuth))
    if not 0 < abs(azimuth[known]).max(initial=0) < _FULL_TURN:
        return []
    time_s = np.zeros(len(azimuth)) if ranges.time_s is None else ranges.time_s
    rows = known[~np.isnan(ranges.range_m[known]) & (ranges.path[known] == "own")]
    tried = rows[:: 1 + len(rows) // _MOST_TRIED]
    misses_m = [m for row in tried if len(m := _misses_m(ranges, time_s, row, azimuth[row]))]
    # Most rows may be multipath, so the better ones count.
    as_degrees_m, as_radians_m = np.quantile(misses_m or [np.ones(2)], 0.25, axis=0)
    if as_radians_m > 2 * as_degrees_m:
        return []
    stated = ranges.azimuth_accuracy_deg
    is_fine = stated is not None and bool(((stated > 0) & (stated < _FINEST_DEG))[known].all())
    is_many = len(misses_m) >= _MANY
    fits_radians = as_degrees_m > _CLEARLY * as_radians_m
    is_proven = fits_radians and (len(misses_m) >= _ENOUGH or is_fine)
    if is_many and np.ptp(azimuth[known]) > _WIDE:
        is_proven |= is_fine or _scatter(ranges.range_m, time_s, azimuth, rows, tried) < _FINEST_DEG
    doubt = "azimuth_deg: all lie within ±2π, as if in radians"
    advice = "give degrees, in azimuth_accuracy_deg too, or title a table's column azimuth_rad"
    if is_proven:
        raise InputError(f"{doubt}, and as degrees they do not agree with the ranges; {advice}")
    is_likely = bool(fits_radians or is_fine or len(known) >= _MANY)
    return [f"{doubt}, but were taken as degrees. If they are radians, {advice}"] * is_likely


def _misses_m(ranges: "Ranges", time_s: Floats, row: int, azimuth: float) -> Floats:
    """As degrees and as radians; or empty, if under two other anchors measured at that time.

    An own range and its azimuth place a target. Its miss is the median, over the other anchors,
    of the distance to the nearest of their ranges, at the best height if none is given.
    """
    is_near = ~np.isnan(ranges.range_m) & (abs(time_s - time_s[row]) <= _SAME_SCAN_S)
    others = np.flatnonzero(is_near & (ranges.anchor != ranges.anchor[row]))
    both, range_m = np.append(row, others), ranges.range_m[row]
    places = routes.anchors_at(ranges, ranges.anchor[both], time_s[both]) - ranges.bs_position
    places = np.pad(places, [(0, 0), (0, 3 - places.shape[1])])
    up_m = np.array([ranges.assumed_height_m - ranges.bs_position[2:].sum() - places[0, 2]])
    if len(ranges.bs_position) == 3 and ranges.target_height_m is None:
        up_m = np.append(up_m, range_m * np.sin(_ELEVATIONS))
    ground_m = np.sqrt(np.maximum(range_m**2 - up_m**2, 0))
    angles, (x, y, z) = np.array([[np.radians(azimuth)], [azimuth]]), places[0]
    target = (x + ground_m * np.cos(angles), y + ground_m * np.sin(angles), z + up_m)
    each = others[:, None, None]  # by row, reading and height
    expected_m = predict(kinds_of(ranges)[each], target, tuple(places[1:].T[..., None, None]))[0]
    nearest_m = np.full((1 + len(ranges.ue_positions), 2, len(up_m)), np.inf)
    np.fmin.at(nearest_m, ranges.anchor[others] - BS, abs(expected_m - ranges.range_m[each]))
    nearest_m = nearest_m[np.isfinite(nearest_m[:, 0, 0])]
    return np.median(nearest_m, axis=0).min(axis=1) if len(nearest_m) >= 2 else np.empty(0)


def _scatter(range_m: Floats, time_s: Floats, azimuth: Floats, rows: Ints, tried: Ints) -> float:
    """How much an azimuth usually differs from that at the nearest range in the next scans."""
    changes = []
    for row in tried:
        since_s = time_s[rows] - time_s[row]
        if len(later := rows[(since_s > 0) & (since_s <= _NEXT_SCANS_S)]):
            changes.append(
                azimuth[later[abs(range_m[later] - range_m[row]).argmin()]] - azimuth[row]
            )
    return float(np.median(np.abs(changes))) if len(changes) >= _MANY else np.inf
