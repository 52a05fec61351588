"""A fix as text that a person reads."""

import numpy as np

from ..records import BS, Capture, Fix, Ranges
from ..records.basics import ELLIPSE_95, Floats
from ..records.degrees import to_latitude_longitude
from ..records.text import printable

__all__ = ["anchor_name", "describe_fix"]

_LONGEST_NAME = 40

Columns = dict[str, list[str]]  # the cells under each title


def describe_fix(data: Capture | Ranges, fix: Fix) -> str:
    """A table of the targets, a table of the UEs, and the warnings."""
    warnings = "\n".join(f"Warning: {printable(warning)}" for warning in fix.warnings)
    return "\n\n".join(filter(None, [_targets(data, fix), _ues(data, fix), warnings]))


def in_degrees(data: Capture | Ranges, points: Floats) -> Floats | None:
    """(K, 2) latitudes and longitudes of `points`, if the table gave its positions so."""
    if not isinstance(data, Ranges) or data.origin_deg is None:
        return None
    return to_latitude_longitude(points, data.origin_deg, data.bs_position[2:].sum())


def anchor_name(data: Capture | Ranges, anchor: int) -> str:
    """Safe to print: "BS", a UE's name in a range table, or else one such as "UE 3"."""
    if anchor == BS:
        return "BS"
    names = data.ue_names if isinstance(data, Ranges) else None
    return printable(names[anchor], _LONGEST_NAME) if names else f"UE {anchor}"


def _targets(data: Capture | Ranges, fix: Fix) -> str:
    if not len(fix.targets):
        return "No target found."
    numbers = {"target": [str(number) for number in range(len(fix.targets))]}
    ellipses = {"95% ellipse, half-axes (m)": [_ellipse(each) for each in fix.covariances]}
    return _aligned(numbers | _places(data, fix.targets) | ellipses)


def _ues(data: Capture | Ranges, fix: Fix) -> str:
    moved_m = np.linalg.norm(fix.ue_positions - data.ue_positions[:, :2], axis=1)
    names = {"UE": [anchor_name(data, ue) for ue in range(len(moved_m))]}
    verdicts = {
        "moved (m)": [f"{each:.2f}" for each in moved_m],
        "report trusted": ["yes" if each else "no" for each in fix.ue_trusted],
    }
    return _aligned(names | _places(data, fix.ue_positions) | verdicts)


def _ellipse(covariance: Floats) -> str:
    if not np.isfinite(covariance).all():
        return "unknown"
    minor, major = np.sqrt(ELLIPSE_95 * np.maximum(np.linalg.eigvalsh(covariance), 0))
    return f"{major:.2f} by {minor:.2f}"


def _places(data: Capture | Ranges, points: Floats) -> Columns:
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
