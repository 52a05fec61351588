"""The table of ranges that Phase I hands to Phase II."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import azimuths, checks, routes, times
from .basics import Bools, Floats, InputError, Ints
from .measurement import BS, PATHS

# Each angle of arrival: the column of its deviation, and its largest size. Azimuths may wrap.
ANGLE_COLUMNS = {
    "azimuth_deg": ("azimuth_accuracy_deg", 720.0),
    "elevation_deg": ("elevation_accuracy_deg", 90.0),
}
_DEVIATIONS = {"accuracy_m": "metres", "rate_accuracy_mps": "m/s"}
_DEVIATIONS |= {deviation: "degrees" for deviation, _ in ANGLE_COLUMNS.values()}
OPTIONAL_COLUMNS = ("snr_db", "time_s", "rate_mps", *ANGLE_COLUMNS, *_DEVIATIONS)

_WORTH_A_WARNING_S = 0.05
_LONGEST_FLIGHT_S = 1e-5  # times this close are those of the echoes, not of the scene


@dataclass(frozen=True, eq=False)
class Ranges:
    """What Phase I hands to Phase II: a table with one row a range, in any order.

    `path` is "own" (anchor to target), "bistatic" (BS to target to UE) or "excess" (bistatic less
    the direct path); the BS has only "own". An anchor without rows heard nothing. A range may be
    negative, as a wrong clock estimate can make it. The other fields are as in `Capture`.

    With `time_s` the table may hold many instants, for `track`, and each anchor may keep its own.
    With `ue_times_s` too, the UEs move: `ue_positions` is (M, F, 2 or 3), each UE's F reports, of
    which a NaN was lost. A row that has a rate or an angle may have NaN for its range.

    `background` lists the paths that are there without targets. If it has any, a snapshot's search
    expects walls.
    """

    bs_position: Floats
    ue_positions: Floats
    anchor: Ints  # (R,) who measured it: BS, or a UE's index
    path: NDArray[np.str_]  # (R,) "own", "bistatic" or "excess"
    range_m: Floats  # (R,)
    accuracy_m: Floats | None = None  # (R,) standard deviation; NaN where it is not known
    snr_db: Floats | None = None  # (R,) the echo's strength after the FFT, if known
    direct_snr_db: Floats | None = None  # (M,) that of each UE's first arrival; NaN if unknown
    target_height_m: float | None = None
    ue_accuracy_m: Floats | None = None  # (M,) once constructed
    ue_names: tuple[str, ...] | None = None
    warnings: tuple[str, ...] = ()  # from Phase I; passed on to the Fix
    background: "Ranges | None" = None
    origin_deg: Floats | None = None  # latitude and longitude of (0, 0); x is east, y north
    time_s: Floats | None = None  # (R,) when it was measured, on any clock
    rate_mps: Floats | None = None  # (R,) how fast `range_m` grows; NaN where it is not known
    rate_accuracy_mps: Floats | None = None  # (R,) standard deviation; NaN where it is not known
    ue_times_s: Floats | None = None  # (F,) when the UEs reported, on the clock of `time_s`
    azimuth_deg: Floats | None = None  # (R,) of the echo at its anchor, from +x towards +y; or NaN
    azimuth_accuracy_deg: Floats | None = None  # (R,) standard deviation; NaN where it is not known
    elevation_deg: Floats | None = None  # (R,) of the echo, above the horizontal; or NaN
    elevation_accuracy_deg: Floats | None = None  # (R,)

    def __post_init__(self) -> None:
        vars(self).update(_checked_anchors(self))
        if self.time_s is not None:
            time_s, warnings = times.in_seconds("time_s", self.time_s, times.COARSEST_S)
            vars(self).update(time_s=time_s, warnings=(*self.warnings, *warnings))
        vars(self).update(_checked_rows(self))
        if self.ue_times_s is not None and self.time_s is not None:
            routes.check_clock(self.ue_times_s, self.time_s)
        doubts = [each for each in azimuths.check_degrees(self) if each not in self.warnings]
        vars(self)["warnings"] += tuple(doubts)
        if not isinstance(self.background, Ranges | None):
            raise InputError(f"background: expected Ranges, got {type(self.background).__name__}")
        if self.origin_deg is not None:
            vars(self)["origin_deg"] = checks.latitude_longitude("origin_deg", self.origin_deg)
        if self.ue_names is not None:
            names = vars(self)["ue_names"] = checks.texts("ue_names", self.ue_names)
            if len(names) != len(self.ue_positions):
                raise InputError(
                    f"ue_names: expected {len(self.ue_positions)}, one a UE, got {len(names)}"
                )

    @property
    def last_reports(self) -> Floats:
        """(M, D): each UE's latest report that was not lost, or NaN if this part has none."""
        return routes.last_reports(self.ue_positions)

    @property
    def assumed_height_m(self) -> float:
        """The targets' z: `target_height_m`, or else the UEs' median. 0 in 2D."""
        if self.target_height_m is not None:
            return self.target_height_m
        ue_z = self.last_reports[:, 2:]
        ue_z = ue_z[~np.isnan(ue_z)]
        return float(np.median(ue_z)) if len(ue_z) else 0.0

    @property
    def heights_m(self) -> Floats:
        """(1 + M,): how far the BS, then each UE, was last above the targets. Zeros in 2D."""
        if len(self.bs_position) == 2:
            return np.zeros(1 + len(self.ue_positions))
        return np.append(self.bs_position[2], self.last_reports[:, 2]) - self.assumed_height_m

    def of(self, anchor: int, path: str) -> Floats:
        """One anchor's ranges of one kind, in ascending order."""
        range_m = self.range_m[(self.anchor == anchor) & (self.path == path)]
        return np.sort(range_m[~np.isnan(range_m)])


def with_rows(ranges: Ranges, rows: Bools | Ints, **changes: Any) -> Ranges:
    """Only those rows, in every column. `changes` are as for `replace`, with a column whole."""
    fields = vars(ranges) | changes
    names = ("anchor", "path", "range_m", *OPTIONAL_COLUMNS)
    kept = {name: fields[name][rows] for name in names if fields[name] is not None}
    return Ranges(**fields | kept)


def with_ranges_only(ranges: Ranges) -> Ranges:
    """For a method that can use neither a rate nor an angle alone. It warns of rows left out."""
    return _without(ranges, np.isnan(ranges.range_m), "this method needs one")


def as_whole(ranges: Ranges) -> Ranges:
    """With the checks of routes that a part of a stream is spared, since others may follow it."""
    warnings = [each for each in routes.check_whole(ranges) if each not in ranges.warnings]
    return replace(ranges, warnings=(*ranges.warnings, *warnings)) if warnings else ranges


def as_snapshot(ranges: Ranges) -> Ranges:
    """Without its times and rates, and with the UEs where they were then.

    Several times are refused, unless each anchor reported once, all close by.
    """
    changes = {} if ranges.time_s is None else _at_one_instant(ranges, ranges.time_s)
    is_empty = ~_is_measured(vars(ranges), "range_m", *ANGLE_COLUMNS)
    return _without(ranges, is_empty, "a snapshot has no use for a rate", **changes)


def _without(ranges: Ranges, rows: Bools, reason: str, **changes: Any) -> Ranges:
    if rows.any():
        warning = f"range_m: rows without a range were left out, as {reason}: {rows.sum():,}"
        changes["warnings"] = (*changes.get("warnings", ranges.warnings), warning)
    return with_rows(ranges, ~rows, **changes) if changes else ranges


def _is_measured(columns: dict[str, Any], *names: str) -> Bools:
    """(R,): whether a row has a value in any of those columns."""
    given = [~np.isnan(columns[name]) for name in names if columns.get(name) is not None]
    return np.asarray(np.any(given, axis=0))


def _at_one_instant(ranges: Ranges, time_s: Floats) -> dict[str, Any]:
    """The fields that change."""
    span_s = np.ptp(time_s) if len(time_s) else 0.0
    reports = np.unique(ranges.anchor + 1j * time_s)
    is_once_each = len(reports) == len(np.unique(ranges.anchor))
    if span_s > (times.LONGEST_SNAPSHOT_S if is_once_each else _LONGEST_FLIGHT_S):
        raise InputError(
            f"time_s: the table has {len(np.unique(time_s)):,} different instants over "
            f"{span_s:.3g} s, but localize takes one snapshot; follow the targets with track, or "
            "keep the rows of one instant"
            + ". If these are not seconds, name their unit, as in time_ms"
            * is_once_each
        )
    warning = (
        f"time_s: the anchors reported over {span_s:.2f} s, which was taken as one snapshot; "
        "a fast target will be misplaced"
    )
    warnings = as_whole(ranges).warnings + (warning,) * bool(span_s > _WORTH_A_WARNING_S)
    ues = np.arange(len(ranges.ue_positions))
    then_s = np.full(len(ues), time_s.mean()) if len(time_s) else None
    timed = dict.fromkeys(("time_s", "rate_mps", "rate_accuracy_mps", "ue_times_s"))
    return timed | {"ue_positions": routes.anchors_at(ranges, ues, then_s), "warnings": warnings}


def _checked_anchors(ranges: Ranges) -> dict[str, Any]:
    if ranges.ue_times_s is None:
        if (given := checks.numeric("ue_positions", ranges.ue_positions)).squeeze().ndim == 3:
            raise InputError(
                f"ue_positions: expected shape (M, 2) or (M, 3), one row a UE, got {given.shape}; "
                "routes need ue_times_s, which says when each report was made"
            )
        return checks.shared_fields(ranges)
    if ranges.time_s is None:
        raise InputError("time_s: is needed with ue_times_s, to tell where a UE was for each range")
    return routes.checked_routes(ranges)


def _checked_rows(ranges: Ranges) -> dict[str, Any]:
    range_m = checks.vector("range_m", ranges.range_m)
    rows, ues = len(range_m), len(ranges.ue_positions)
    most = checks.MAX_RANGES if ranges.time_s is None else checks.MAX_TIMED_RANGES
    if rows > most:
        raise InputError(f"range_m: {rows:,} ranges is past the limit of {most:,}")
    anchor = _checked_anchor_column(ranges.anchor, rows, ues)
    path = _checked_path_column(ranges.path, anchor)
    fields = {"range_m": range_m, "anchor": anchor, "path": path}
    optional = dict.fromkeys(OPTIONAL_COLUMNS, (rows, "range")) | {"direct_snr_db": (ues, "UE")}
    for name, each in optional.items():
        if vars(ranges)[name] is not None:
            fields[name] = checks.one_or_each(name, vars(ranges)[name], *each)
    is_spared = np.isnan(range_m) & _is_measured(fields, "rate_mps", *ANGLE_COLUMNS)
    is_good = is_spared | (abs(range_m) <= checks.MAX_LENGTH_M)
    checks.require("range_m", range_m, is_good, "metres, within ±1e8, or else a rate or an angle")
    for name, (_, largest) in ANGLE_COLUMNS.items():
        if (angle := fields.get(name)) is not None:
            expected = f"degrees, within ±{largest:g}, or NaN if unknown"
            checks.require(name, angle, ~(abs(angle) > largest), expected)
    for name, unit in _DEVIATIONS.items():
        if (accuracy := fields.get(name)) is not None:
            wrong = (accuracy < 0) | (accuracy == np.inf)
            checks.require(name, accuracy, ~wrong, f"{unit}, at least 0, or NaN if unknown")
    if (rate := fields.get("rate_mps")) is not None:
        checks.require("rate_mps", rate, ~np.isinf(rate), "m/s, or NaN if unknown")
    if (time := fields.get("time_s")) is not None:
        checks.require("time_s", time, np.isfinite(time), "a time in seconds")
    return fields


def _checked_anchor_column(value: Any, rows: int, ues: int) -> Ints:
    anchor = checks.vector("anchor", value, rows, "range")
    if not set(anchor.tolist()).issubset(range(BS, ues)):
        known = np.isin(anchor, range(BS, ues))
        checks.require("anchor", anchor, known, f"{BS} for the BS, or a UE from 0 to {ues - 1}")
    return checks.read_only(anchor.astype(np.int64))


def _checked_path_column(value: Any, anchor: Ints) -> NDArray[np.str_]:
    path = checks.vector("path", value, len(anchor), "range", str)
    if not set(path.tolist()).issubset(PATHS):
        path = np.strings.lower(np.strings.strip(path))
        checks.require("path", path, np.isin(path, PATHS), f"one of {', '.join(PATHS)}")
    checks.require("path", path, (anchor != BS) | (path == "own"), "own for a range of the BS")
    return checks.read_only(path)
