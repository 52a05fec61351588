"""A fix as text that a person reads."""

from collections.abc import Sequence

import numpy as np

from ..records import BS, Capture, Fix, Ranges
from ..records.basics import ELLIPSE_95, Floats
from ..records.degrees import to_latitude_longitude
from ..records.text import printable

__all__ = ["anchor_name", "describe_fix"]

_LONGEST_NAME = 40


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
    rows = [("target", "x (m)", "y (m)", "95% ellipse, half-axes (m)")]
    for number, ((x, y), covariance) in enumerate(zip(fix.targets, fix.covariances, strict=True)):
        ellipse = "unknown"
        if np.isfinite(covariance).all():
            minor, major = np.sqrt(ELLIPSE_95 * np.maximum(np.linalg.eigvalsh(covariance), 0))
            ellipse = f"{major:.2f} by {minor:.2f}"
        rows.append((str(number), f"{x:z.2f}", f"{y:z.2f}", ellipse))
    return _aligned(_with_degrees(rows, in_degrees(data, fix.targets)))


def _ues(data: Capture | Ranges, fix: Fix) -> str:
    moved_m = np.linalg.norm(fix.ue_positions - data.ue_positions[:, :2], axis=1)
    rows = [("UE", "x (m)", "y (m)", "moved (m)", "report trusted")]
    for ue, (x, y) in enumerate(fix.ue_positions):
        name = anchor_name(data, ue)
        trusted = "yes" if fix.ue_trusted[ue] else "no"
        rows.append((name, f"{x:z.2f}", f"{y:z.2f}", f"{moved_m[ue]:.2f}", trusted))
    return _aligned(_with_degrees(rows, in_degrees(data, fix.ue_positions)))


def _with_degrees(rows: Sequence[Sequence[str]], degrees: Floats | None) -> Sequence[Sequence[str]]:
    """The rows, whose second and third cells are x and y, with latitude and longitude after."""
    if degrees is None:
        return rows
    header, *body = rows
    return [
        (header[0], "east (m)", "north (m)", "latitude", "longitude", *header[3:]),
        *(
            (*row[:3], f"{latitude:z.7f}", f"{longitude:z.7f}", *row[3:])
            for row, (latitude, longitude) in zip(body, degrees, strict=True)
        ),
    ]


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    )
