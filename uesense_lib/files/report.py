"""A fix or tracks as text that a person reads, and tracks as CSV."""

import os

import numpy as np

from ..records import BS, Capture, Fix, Ranges, Recording, Tracks
from ..records.basics import ELLIPSE_95, Floats, Ints
from ..records.degrees import to_latitude_longitude
from ..records.routes import last_reports
from ..records.text import printable
from .atomic import replacing

__all__ = ["anchor_name", "describe_fix", "describe_tracks", "save_tracks"]

TRACKS_FORMAT_VERSION = 2

_LONGEST_NAME = 40

Measured = Capture | Recording | Ranges
Columns = dict[str, list[str]]  # the cells under each title


def describe_fix(data: Capture | Ranges, fix: Fix) -> str:
    """A table of the targets, a table of the UEs, and the warnings."""
    return _described(_targets(data, fix), data, fix)


def describe_tracks(data: Recording | Ranges, tracks: Tracks) -> str:
    """A line for each target, a table of the UEs, and the warnings."""
    return _described(_routes(data, tracks), data, tracks)


def save_tracks(data: Recording | Ranges, tracks: Tracks, path: str | os.PathLike[str]) -> None:
    """Write `tracks.to_frame()` as CSV, whole or not at all, and in degrees too if the data was."""
    table = tracks.to_frame()
    # Programs may count columns, so those of version 1 keep their places.
    heights = {name: table.pop(name) for name in ("z_m", "height_accuracy_m", "climb_mps")}
    if (degrees := in_degrees(data, tracks.positions)) is not None:
        table["latitude"], table["longitude"] = degrees.T
    with replacing(path) as file:
        table.assign(format_version=TRACKS_FORMAT_VERSION, **heights).to_csv(file, index=False)


def in_degrees(data: Measured, points: Floats) -> Floats | None:
    """(K, 2) latitudes and longitudes of `points`, if the table gave its positions so."""
    if not isinstance(data, Ranges) or data.origin_deg is None:
        return None
    return to_latitude_longitude(points, data.origin_deg, data.bs_position[2:].sum())


def anchor_name(data: Measured, anchor: int) -> str:
    """Safe to print: "BS", a UE's name in a range table, or else one such as "UE 3"."""
    if anchor == BS:
        return "BS"
    names = data.ue_names if isinstance(data, Ranges) else None
    return printable(names[anchor], _LONGEST_NAME) if names else f"UE {anchor}"


def _described(targets: str, data: Measured, result: Fix | Tracks) -> str:
    warnings = "\n".join(f"Warning: {printable(warning)}" for warning in result.warnings)
    return "\n\n".join(filter(None, [targets, _ues(data, result), warnings]))


def _routes(data: Recording | Ranges, tracks: Tracks) -> str:
    if not len(tracks.ids):
        return "No moving target found."
    order = np.lexsort((tracks.times_s, tracks.ids))
    ids, starts, counts = np.unique(tracks.ids[order], return_index=True, return_counts=True)
    first, last = order[starts], order[starts + counts - 1]
    speeds_mps = np.add.reduceat(np.hypot(*tracks.velocities[order].T), starts) / counts
    spans = {
        "id": list(map(str, ids)),
        "from (s)": [f"{time_s:z.2f}" for time_s in tracks.times_s[first]],
        "to (s)": [f"{time_s:z.2f}" for time_s in tracks.times_s[last]],
        "rows": list(map(str, counts)),
        "mean speed (m/s)": [f"{speed:.2f}" for speed in speeds_mps],
    }
    ends = _places(data, tracks.positions[last]) | _heights(tracks, last)
    return _aligned(spans | {f"last {name}": cells for name, cells in ends.items()})


def _targets(data: Capture | Ranges, fix: Fix) -> str:
    if not len(fix.targets):
        return "No target found."
    numbers = {"target": [str(number) for number in range(len(fix.targets))]}
    ellipses = {"95% ellipse, half-axes (m)": [_ellipse(each) for each in fix.covariances]}
    return _aligned(numbers | _places(data, fix.targets) | _heights(fix, slice(None)) | ellipses)


def _ues(data: Measured, fix: Fix | Tracks) -> str:
    moved_m = np.linalg.norm(fix.ue_positions - last_reports(data.ue_positions)[:, :2], axis=1)
    names = {"UE": [anchor_name(data, ue) for ue in range(len(moved_m))]}
    verdicts = {
        "moved (m)": [f"{each:.2f}" for each in moved_m],
        "report trusted": ["yes" if each else "no" for each in fix.ue_trusted],
    }
    return _aligned(names | _places(data, fix.ue_positions) | verdicts)


def _heights(result: Fix | Tracks, rows: Ints | slice) -> Columns:
    """Nothing, if every target is at the assumed height."""
    if not (result.height_accuracy_m > 0).any():
        return {}
    pairs = zip(result.heights_m[rows], result.height_accuracy_m[rows], strict=True)
    return {"z (m)": [f"{z:z.2f} ± {error:.2f}" if error else f"{z:z.2f}" for z, error in pairs]}


def _ellipse(covariance: Floats) -> str:
    if not np.isfinite(covariance).all():
        return "unknown"
    minor, major = np.sqrt(ELLIPSE_95 * np.maximum(np.linalg.eigvalsh(covariance), 0))
    return f"{major:.2f} by {minor:.2f}"


def _places(data: Measured, points: Floats) -> Columns:
    x, y = ([f"{metres:z.2f}" for metres in axis] for axis in points.T)
    if (degrees := in_degrees(data, points)) is None:
        return {"x (m)": x, "y (m)": y}
    latitude, longitude = ([f"{angle:z.7f}" for angle in axis] for axis in degrees.T)
    return {"east (m)": x, "north (m)": y, "latitude": latitude, "longitude": longitude}


def _aligned(columns: Columns) -> str:
    widths = [max(map(len, [title, *cells])) for title, cells in columns.items()]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in [columns, *zip(*columns.values(), strict=True)]
    )
