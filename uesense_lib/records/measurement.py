"""The measurement model: what range an anchor measures for a target in a given place."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .basics import Floats

if TYPE_CHECKING:
    from .ranges import Ranges

BS = -1  # the base station's number in `Ranges.anchor`; UEs count from 0
PATHS = ("own", "bistatic", "excess")
OWN, BISTATIC, EXCESS = range(3)  # a path's kind is its place in PATHS
TINY_M = 1e-9  # keeps a derivative finite when two nodes coincide

Point = tuple[Any, Any, Any]  # x, y, z from the BS: numbers, or arrays that broadcast


def predict(kind: Any, target: Point, anchor: Point) -> tuple[Any, Point, Point]:
    """A range, and its gradients by the target's position a and by the anchor's u.

        own        |a - u|
        bistatic   |a - u| + |a|
        excess     |a - u| + |a| - |u|

    The BS is at the origin, and measures its own range with u = (0, 0, 0). A leg by way of a wall
    is an own range from the anchor's mirror image. The rate of a range is the first gradient times
    the target's velocity. Not modelled: a target's size.

    It is plain arithmetic, so NumPy broadcasts it and numba compiles it.
    """
    x, y, z = target
    ux, uy, uz = anchor
    dx, dy, dz = x - ux, y - uy, z - uz
    back = np.sqrt(dx * dx + dy * dy + dz * dz) + TINY_M
    out = np.sqrt(x * x + y * y + z * z) + TINY_M
    direct = np.sqrt(ux * ux + uy * uy + uz * uz) + TINY_M
    via_bs, less_direct = kind != OWN, kind == EXCESS
    b, o, d = 1 / back, via_bs / out, less_direct / direct
    return (
        back + via_bs * out - less_direct * direct,
        (b * dx + o * x, b * dy + o * y, b * dz + o * z),
        (-b * dx - d * ux, -b * dy - d * uy, -b * dz - d * uz),
    )


def kinds_of(ranges: "Ranges") -> Any:
    """(R,): each row's OWN, BISTATIC or EXCESS."""
    return BISTATIC * (ranges.path == "bistatic") + EXCESS * (ranges.path == "excess")


def expected_ranges(
    ranges: "Ranges", targets: Floats, ues: Floats | None = None, rise_m: float | Floats = 0.0
) -> Floats:
    """(R, K): what each row of a table would hold for each of the targets (K, 2).

    The UEs are at `ues` (M, 2), or else where they last reported. The targets are `rise_m` above
    the table's height for them.
    """
    bs, heights_m = ranges.bs_position[:2], ranges.heights_m
    places = ranges.last_reports[:, :2] if ues is None else ues
    anchors = np.column_stack([np.vstack([bs, places]) - bs, heights_m - heights_m[0]])
    x, y = (np.reshape(targets, (-1, 2)) - bs).T
    anchor = tuple(anchors[ranges.anchor - BS].T[..., None])
    return predict(kinds_of(ranges)[:, None], (x, y, rise_m - heights_m[0]), anchor)[0]
