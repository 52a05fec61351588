"""A scene from above. Each `plot_*` function adds one layer to an Axes; `plot_map` adds them all.

Positions are in metres and may be 3D: heights are left out of the drawing.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.legend_handler import HandlerPatch
from matplotlib.patches import Ellipse, Patch, Polygon
from numpy.typing import ArrayLike

from ..records import BS, Capture, Fix, Ranges
from ..records.basics import ELLIPSE_95, Floats
from ..records.measurement import BISTATIC, OWN, PATHS, predict
from ..records.routes import is_reported, last_reports
from ..records.text import printable
from .style import COLUMN, plain

__all__ = [
    "map_axes",
    "map_legend",
    "plot_anchors",
    "plot_circles",
    "plot_corrections",
    "plot_ellipses",
    "plot_estimates",
    "plot_map",
    "plot_ranges",
    "plot_targets",
    "plot_true_ues",
]

INK, TRUSTED, UNTRUSTED, CORRECTED, ESTIMATE = "0.15", "#0072B2", "#D55E00", "#009E73", "#CC3377"
_MOST_NAMES = 16  # more names than this would hide the map
_LONGEST_NAME = 16
_SMALLEST_MOVE_M = 0.5  # a shorter correction would be hidden under the UE's own marker
_RAYS = np.array([(np.cos(a), np.sin(a)) for a in np.radians(np.arange(0, 360, 0.5))])


def map_axes(ax: Axes | None = None) -> Axes:
    """An Axes with equal scales in metres: `ax`, or a new one that is a column wide."""
    if ax is None:
        _, ax = plt.subplots(figsize=(COLUMN[0], 1.1 * COLUMN[0]), layout="constrained")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.1)
    ax.ticklabel_format(style="plain", useOffset=False)  # UTM coordinates are read in full
    ax.locator_params(nbins=5)
    return ax


def plot_anchors(
    ax: Axes,
    bs_position: ArrayLike,
    ue_positions: ArrayLike,
    trusted: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    kinds: tuple[str, str] = ("UE, trusted", "UE, not trusted"),
) -> None:
    """The BS, and the UEs where they report to be, with their `names` or else their numbers.

    With `trusted`, (M,) bool, the two `kinds` are told apart. `names=()` leaves the names out.
    """
    ues = _points(ue_positions)
    _markers(ax, bs_position, "BS", marker="^", color=INK, markersize=8)
    if trusted is None:
        _markers(ax, ues, "UE, as reported", marker="s", color=TRUSTED)
    else:
        good = np.asarray(trusted, dtype=bool)
        _markers(ax, ues[good], kinds[0], marker="s", color=TRUSTED)
        _markers(ax, ues[~good], kinds[1], marker="s", color=UNTRUSTED, markerfacecolor="white")
    if len(ues) <= _MOST_NAMES:
        _write_names(ax, ues, [str(ue) for ue in range(len(ues))] if names is None else names)


def plot_routes(ax: Axes, ue_positions: Floats) -> None:
    """A line through the reports (M, F, D) of each UE that moves. UEs that stand draw nothing."""
    for route in ue_positions if ue_positions.ndim == 3 else ():
        points = route[is_reported(route), :2]
        if np.diff(points, axis=0).any():
            ax.plot(*points.T, "--", color=TRUSTED, linewidth=0.8, zorder=3, label="UE's route")


def plot_targets(ax: Axes, targets: ArrayLike, label: str = "target") -> None:
    """The true targets, as open circles that an estimate can sit in."""
    _markers(ax, targets, label, marker="o", color=INK, markerfacecolor="none", markersize=9)


def plot_true_ues(ax: Axes, true_positions: ArrayLike, reported: ArrayLike) -> None:
    """Where the UEs are, each tied to its report by a dotted line."""
    true = _points(true_positions)
    ties = np.stack([true, _points(reported)])
    ax.plot(ties[..., 0], ties[..., 1], ":", color=INK, linewidth=0.7)
    _markers(ax, true, "UE, true", marker=".", color=INK, markersize=4, zorder=5)


def plot_corrections(ax: Axes, reported: ArrayLike, corrected: ArrayLike) -> None:
    """An arrow from its report to its corrected position, for each UE that moved over 0.5 m."""
    starts, ends = _points(reported), _points(corrected)
    moved = np.linalg.norm(ends - starts, axis=1) > _SMALLEST_MOVE_M
    arrow = {"arrowstyle": "->", "color": CORRECTED, "linewidth": 0.9, "shrinkA": 3, "shrinkB": 3}
    for start, end in zip(starts[moved], ends[moved], strict=True):
        ax.annotate("", tuple(end), xytext=tuple(start), arrowprops=arrow)
    _markers(ax, ends[moved], "UE, corrected", marker="D", color=CORRECTED, markersize=4.5)


def plot_estimates(
    ax: Axes,
    targets: ArrayLike,
    covariances: ArrayLike | None = None,
    label: str = "estimate",
    magnify: float = 1.0,
    **style: Any,
) -> None:
    """Estimated targets, (K, 2), with the 95% ellipses of their covariances, (K, 2, 2).

    An ellipse of centimetres needs `magnify` to be seen on the map; the legend then says so.
    `style` goes to `Axes.plot`.
    """
    style = {"marker": "x", "color": ESTIMATE, "markeredgewidth": 1.4, "zorder": 6} | style
    _markers(ax, targets, label, **style)
    if covariances is None:
        return
    name = "95% ellipse" if magnify == 1 else f"95% ellipse, ×{magnify:g}"
    for centre, covariance in zip(_points(targets), np.asarray(covariances), strict=True):
        if np.isfinite(covariance).all():
            shape = ELLIPSE_95 * magnify**2 * covariance
            _ellipse(ax, centre, shape, label=name, color=style["color"], linewidth=0.9)


def plot_circles(ax: Axes, centre: ArrayLike, ranges_m: ArrayLike, **style: Any) -> None:
    """Where a target at each of an anchor's own ranges may be, in 2D. `style` goes to `Polygon`."""
    plot_ellipses(ax, centre, centre, ranges_m, None, OWN, **({"color": INK} | style))


def plot_ellipses(
    ax: Axes,
    bs_position: ArrayLike,
    ue_position: ArrayLike,
    bistatic_m: ArrayLike,
    height_m: float | None = None,
    kind: int = BISTATIC,
    **style: Any,
) -> None:
    """Where a target at each bistatic range may be, or at each range of another `kind`.

    With `height_m` the positions are 3D and the curve is that at the targets' height. A range too
    short to reach draws nothing. The curves do not widen the view. `style` goes to `Polygon`.
    """
    ends = np.array([bs_position, ue_position], dtype=float)
    bs, ue = np.c_[ends[:, :2], np.zeros(2)] if height_m is None else ends
    look: dict[str, Any] = {"color": TRUSTED, "linewidth": 0.6, "alpha": 0.6} | style
    for range_m in np.ravel(bistatic_m):
        if len(curve := _curve(kind, ue - bs, (height_m or 0.0) - bs[2], range_m)):
            _outline(ax, Polygon(bs[:2] + curve, fill=False, **look))


def plot_ranges(
    ax: Axes,
    ranges: Ranges,
    anchors: Iterable[int] | None = None,
    ue_positions: ArrayLike | None = None,
    **style: Any,
) -> None:
    """The curve of every range of `anchors` (by default all), from the UEs' last reports.

    Pass other `ue_positions`, (M, 2), to see the curves meet once the UEs are put right.
    """
    bs, ues = ranges.bs_position, ranges.last_reports.copy()
    height_m = ranges.assumed_height_m if len(bs) == 3 else None
    if ue_positions is not None:
        ues[:, :2] = _points(ue_positions)
    for anchor in range(BS, len(ues)) if anchors is None else anchors:
        here = bs if anchor == BS else ues[anchor]
        own = {"label": "BS range", "color": INK} if anchor == BS else {"label": "UE's own range"}
        for kind, path in enumerate(PATHS):
            look = own | {"linestyle": "--"} if kind == OWN else {"label": "bistatic range"}
            plot_ellipses(ax, bs, here, ranges.of(anchor, path), height_m, kind, **(look | style))


def map_legend(ax: Axes, columns: int = 3) -> None:
    """A legend above the map, where it hides nothing, with one entry for each label."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.legend(
        entries.values(),
        entries.keys(),
        handler_map={Patch: HandlerPatch(patch_func=_legend_ellipse)},
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=1.4,
        handletextpad=0.4,
        columnspacing=1.0,
    )


def plot_map(
    data: Capture | Ranges,
    fix: Fix | None = None,
    *,
    true_targets: ArrayLike | None = None,
    true_ues: ArrayLike | None = None,
    curves: bool = False,
    magnify: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """The anchors, with the fix and the truth where given, and a legend.

    With `curves`, a `Ranges` also shows its circles and ellipses, from the fix's UE positions.
    A UE that moves is drawn at its last report, with its route.
    """
    ax = map_axes(ax)
    names = data.ue_names if isinstance(data, Ranges) else None
    trusted = None if fix is None else fix.ue_trusted
    reported = last_reports(data.ue_positions)
    plot_routes(ax, data.ue_positions)
    plot_anchors(ax, data.bs_position, reported, trusted, names)
    if true_ues is not None:
        plot_true_ues(ax, true_ues, reported)
    if true_targets is not None:
        plot_targets(ax, true_targets)
    if fix is not None:
        plot_corrections(ax, reported, fix.ue_positions)
        plot_estimates(ax, fix.targets, fix.covariances, magnify=magnify)
    if curves and isinstance(data, Ranges):
        plot_ranges(ax, data, ue_positions=None if fix is None else fix.ue_positions)
    map_legend(ax)
    return ax


def name_label(name: str, otherwise: str) -> str:
    """A user's name for a UE as a short label, or `otherwise` if the font cannot draw it."""
    text = printable(name, _LONGEST_NAME)
    font = get_font(findfont(FontProperties()))
    return plain(text) if all(font.get_char_index(ord(letter)) for letter in text) else otherwise


def _write_names(ax: Axes, ues: Floats, names: Sequence[str]) -> None:
    for ue, (name, (x, y)) in enumerate(zip(names, ues, strict=False)):
        is_right = x > np.nanmean(ues[:, 0])  # a name points inwards, to stay on the map
        ax.annotate(
            name_label(str(name), str(ue)),
            (x, y),
            xytext=(-3 if is_right else 3, 5),
            textcoords="offset points",
            horizontalalignment="right" if is_right else "left",
            fontsize="small",
            zorder=7,
        )


def _points(positions: ArrayLike) -> Floats:
    array = np.asarray(positions, dtype=float)
    return np.atleast_2d(array)[:, :2] if array.size else np.empty((0, 2))


def _markers(ax: Axes, positions: ArrayLike, label: str, **style: Any) -> None:
    points = _points(positions)
    if len(points):
        style = {"markersize": 5.5, "zorder": 4} | style | {"linestyle": "none"}
        ax.plot(points[:, 0], points[:, 1], label=label, **style)


def _ellipse(ax: Axes, centre: Floats, shape: Floats, **style: Any) -> None:
    """The curve (p - centre)' inverse(shape) (p - centre) = 1."""
    squares, directions = np.linalg.eigh(shape)
    width, height = 2 * np.sqrt(np.maximum(squares, 0))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    _outline(ax, Ellipse(tuple(centre), width, height, angle=angle, fill=False, **style))


def _curve(kind: int, anchor: Floats, z: float, range_m: float) -> Floats:
    """The points (N, 2) at the height `z` for which `predict` gives `range_m`, all from the BS.

    A range is convex in the target's position, and least between the BS and the anchor. So each
    ray from there meets the curve once, and Newton's method finds where, coming from outside.
    """

    def at(points: Floats) -> Any:
        return predict(kind, (points[:, 0], points[:, 1], z), tuple(anchor))

    between = np.linspace(0, anchor[:2], 201)
    inside = between[at(between)[0] < range_m]
    if not len(inside):
        return inside
    centre, reach_m = inside.mean(axis=0), range_m + np.linalg.norm(anchor)
    for _ in range(20):
        points = centre + _RAYS * np.reshape(reach_m, (-1, 1))
        found_m, slopes, _ = at(points)
        reach_m = reach_m - (found_m - range_m) / np.sum(slopes[:2] * _RAYS.T, axis=0)
    return points


def _outline(ax: Axes, patch: Patch) -> None:
    patch.set_in_layout(False)
    ax.add_artist(patch)  # unlike add_patch, this leaves the view as it is


def _legend_ellipse(width: float, height: float, **_: Any) -> Ellipse:
    return Ellipse((width / 2, height / 2), width, height)
