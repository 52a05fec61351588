"""The table of ranges that Phase I hands to Phase II."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks, times
from .basics import Floats, InputError, Ints
from .measurement import BS, PATHS

_COARSEST_TIME_S = 0.01
_WORTH_A_WARNING_S = 0.05
_LONGEST_FLIGHT_S = 1e-5  # times this close are those of the echoes, not of the scene


@dataclass(frozen=True, eq=False)
class Ranges:
    """What Phase I hands to Phase II: a table with one row a range, in any order.

    `path` is "own" (anchor to target), "bistatic" (BS to target to UE) or "excess" (bistatic less
    the direct path); the BS has only "own". An anchor without rows heard nothing. A range may be
    negative, as a wrong clock estimate can make it. The other fields are as in `Capture`.

    With `time_s` the table may hold many instants, for `track`, and each anchor may keep its own.

    `background` lists the paths that are there without targets, which show the ground and walls.
    It is used only if it has `snr_db`, `direct_snr_db` and as many UEs as this table.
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

    def __post_init__(self) -> None:
        vars(self).update(checks.shared_fields(self))
        if self.time_s is not None:
            time_s, warnings = times.in_seconds("time_s", self.time_s, _COARSEST_TIME_S)
            vars(self).update(time_s=time_s, warnings=(*self.warnings, *warnings))
        vars(self).update(_checked_rows(self))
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
    def heights_m(self) -> Floats:
        """(1 + M,): how far the BS, then each UE, is above the targets. Zeros in 2D."""
        if len(self.bs_position) == 2:
            return np.zeros(1 + len(self.ue_positions))
        ue_z = self.ue_positions[:, 2]
        plane = np.median(ue_z) if self.target_height_m is None else self.target_height_m
        return np.append(self.bs_position[2], ue_z) - plane

    def of(self, anchor: int, path: str) -> Floats:
        """One anchor's ranges of one kind, in ascending order."""
        return np.sort(self.range_m[(self.anchor == anchor) & (self.path == path)])


def as_snapshot(ranges: Ranges) -> Ranges:
    """Without its times. Several are refused, unless each anchor reported once, all close by."""
    if ranges.time_s is None:
        return ranges
    span_s = np.ptp(ranges.time_s) if len(ranges.time_s) else 0.0
    reports = np.unique(ranges.anchor + 1j * ranges.time_s)
    is_once_each = len(reports) == len(np.unique(ranges.anchor))
    if span_s > (times.LONGEST_SNAPSHOT_S if is_once_each else _LONGEST_FLIGHT_S):
        raise InputError(
            f"time_s: the table has {len(np.unique(ranges.time_s)):,} different instants over "
            f"{span_s:.3g} s, but localize takes one snapshot; follow the targets with track, or "
            "keep the rows of one instant"
            + ". If these are not seconds, name their unit, as in time_ms"
            * is_once_each
        )
    warning = (
        f"time_s: the anchors reported over {span_s:.2f} s, which was taken as one snapshot; "
        "a fast target will be misplaced"
    )
    warnings = (*ranges.warnings, warning) if span_s > _WORTH_A_WARNING_S else ranges.warnings
    return replace(ranges, time_s=None, rate_mps=None, rate_accuracy_mps=None, warnings=warnings)


def _checked_rows(ranges: Ranges) -> dict[str, Any]:
    range_m = checks.vector("range_m", ranges.range_m)
    rows, ues = len(range_m), len(ranges.ue_positions)
    most = checks.MAX_RANGES if ranges.time_s is None else checks.MAX_TIMED_RANGES
    if rows > most:
        raise InputError(f"range_m: {rows:,} ranges is past the limit of {most:,}")
    checks.require("range_m", range_m, abs(range_m) <= checks.MAX_LENGTH_M, "metres, within ±1e8")
    anchor = _checked_anchor_column(ranges.anchor, rows, ues)
    path = _checked_path_column(ranges.path, anchor)
    fields = {"range_m": range_m, "anchor": anchor, "path": path}
    by_row = ("accuracy_m", "snr_db", "time_s", "rate_mps", "rate_accuracy_mps")
    optional = dict.fromkeys(by_row, (rows, "range")) | {"direct_snr_db": (ues, "UE")}
    for name, each in optional.items():
        if vars(ranges)[name] is not None:
            fields[name] = checks.one_or_each(name, vars(ranges)[name], *each)
    for name, unit in (("accuracy_m", "metres"), ("rate_accuracy_mps", "m/s")):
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
