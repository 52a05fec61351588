"""Pictures of one scene and of the steps of the paper's method, for notebooks 01 to 05."""

from collections.abc import Mapping
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..records.basics import Complexes, Floats
from ..simulate import Scene
from . import scene as layers
from .style import WIDE

__all__ = [
    "plot_gps_errors",
    "plot_range_circles",
    "plot_residuals_by_size",
    "plot_scene",
    "plot_taps",
    "plot_three_paths",
]

FLOOR_DB = -10
MAP = (4.4, 4.3)


def plot_three_paths() -> Figure:
    """A sketch of a BS, a target and a UE, with the direct path and the two echoes."""
    figure, ax = plt.subplots(figsize=(6.0, 2.8), dpi=130, layout="constrained")
    bs, target, ue = (0.0, 0.0), (4.5, 3.0), (10.0, 0.0)
    for place, marker, name, rise in [
        (bs, "^", "base station (BS)", -22),
        (target, "o", "target", 13),
        (ue, "s", "user equipment (UE)", -22),
    ]:
        ax.plot(*place, marker, color=layers.INK, markersize=14, fillstyle="none")
        ax.annotate(name, place, (0, rise), textcoords="offset points", ha="center", size=9)
    for name, at, colour, line, bend, stops in [
        ("1. the BS's own echo", (0.3, 2.5), layers.UNTRUSTED, "--", -0.17, [bs, target, bs]),
        ("2. the UE's echo", (8.7, 1.9), layers.TRUSTED, "-", 0, [bs, target, ue]),
        ("3. the direct path", (5.6, 0.2), layers.INK, ":", 0, [bs, ue]),
    ]:
        arrow = {"arrowstyle": "-|>", "color": colour, "linestyle": line, "linewidth": 1.3}
        arrow |= {"shrinkA": 12, "shrinkB": 12, "connectionstyle": f"arc3,rad={bend}"}
        for start, end in pairwise(stops):
            ax.annotate("", end, start, arrowprops=arrow)
        ax.text(*at, name, color=colour, ha="center", size=9)
    ax.set(xlim=(-1.8, 12), ylim=(-1, 3.9), aspect="equal")
    ax.set_axis_off()
    return figure


def plot_scene(
    scene: Scene,
    estimates: ArrayLike | None = None,
    used: ArrayLike | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The truth and the UEs' reports; where given, estimates and a ring round each UE `used`.

    `used` is a mask, or the UEs' numbers.
    """
    ax = layers.map_axes(ax or plt.subplots(figsize=MAP)[1])
    kinds = ("effective UE", "ineffective UE")
    layers.plot_anchors(ax, scene.bs, scene.reported_ues, scene.effective, kinds=kinds)
    layers.plot_true_ues(ax, scene.ues, scene.reported_ues)
    layers.plot_targets(ax, scene.targets)
    if estimates is not None:
        layers.plot_estimates(ax, estimates)
    if used is not None:
        rings = scene.reported_ues[list(np.ravel(used))].T
        ax.plot(*rings, "o", color=layers.CORRECTED, fillstyle="none", markersize=12, label="used")
    layers.map_legend(ax)
    if title and (legend := ax.get_legend()):
        legend.set_title(title)
    return ax


def plot_range_circles(scene: Scene, bs_ranges_m: ArrayLike, ue_ranges_m: Floats) -> Figure:
    """A circle for each range, from the reported positions: whole, and close to the target."""
    figure, (whole, close) = plt.subplots(1, 2, figsize=(WIDE[0], 3.8))
    plot_scene(scene, ax=whole)
    layers.plot_targets(close, scene.targets[:1])
    for ax in (whole, close):
        layers.plot_circles(ax, scene.bs, bs_ranges_m, linewidth=1.2, alpha=1)
        for ue, ranges_m in enumerate(ue_ranges_m):
            good = {"color": layers.TRUSTED}
            style = good if scene.effective[ue] else {"color": layers.UNTRUSTED, "linestyle": "--"}
            layers.plot_circles(ax, scene.reported_ues[ue], ranges_m, linewidth=0.8, **style)
    x, y = scene.targets[0]
    close.set(xlim=(x - 6, x + 6), ylim=(y - 6, y + 6), aspect="equal", title="Close to the target")
    close.set(xlabel="x (m)", ylabel="y (m)")
    return figure


def plot_taps(
    channels: Mapping[str, Complexes],
    shown: range,
    threshold: float | None = None,
    marked: Mapping[str, ArrayLike] | None = None,
    mark_label: str = "",
) -> Figure:
    """A panel for each named channel, in units of the noise, with dotted lines at `marked` taps."""
    size = (WIDE[0], 0.7 + 1.35 * len(channels))
    figure, panels = plt.subplots(len(channels), figsize=size, sharex=True, squeeze=False)
    for ax, (name, channel) in zip(panels[:, 0], channels.items(), strict=True):
        power_db = 20 * np.log10(np.abs(channel.take(shown, mode="wrap")) + 1e-9)
        ax.vlines(shown, FLOOR_DB, np.maximum(power_db, FLOOR_DB), color=layers.TRUSTED, lw=1.2)
        if threshold is not None:
            ax.axhline(20 * np.log10(threshold), color=layers.UNTRUSTED, lw=0.8, label="threshold")
        if marked and name in marked:
            top_db = power_db.max() + 5
            ax.vlines(marked[name], FLOOR_DB, top_db, "k", ":", lw=0.9, label=mark_label)
        ax.set(ylabel="dB above the noise", ylim=(FLOOR_DB, None))
        ax.set_title(name, loc="left")
    panels[-1, 0].set_xlabel("Tap")
    handles, labels = panels[-1, 0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper right", ncols=2)
    return figure


def plot_residuals_by_size(sizes: ArrayLike, residuals_m2: ArrayLike, limit_m2: float) -> Figure:
    """Each outcome of Algorithm 1, by the number of UEs that it keeps and its residual."""
    figure, ax = plt.subplots()
    ax.set(yscale="log", xlabel="UEs kept", ylabel="Normalised residual (m²)")
    dots = {"color": layers.TRUSTED, "size": 2.5, "warn_thresh": 1}  # crowded dots may overlap
    sns.swarmplot(x=np.asarray(sizes), y=np.asarray(residuals_m2), ax=ax, **dots)
    ax.axhline(limit_m2, color=layers.UNTRUSTED, linewidth=0.8, label="limit")
    figure.legend(loc="outside upper center")
    return figure


def plot_gps_errors(errors_m: Mapping[str, Floats]) -> Figure:
    """A panel for each named (n, 3) array of: error along the line from the BS, across, passed."""
    figure, panels = plt.subplots(1, len(errors_m), figsize=WIDE, sharey=True, squeeze=False)
    colours = {"removed": "0.65", "passes the test": layers.UNTRUSTED}
    look = {"palette": colours, "markers": dict(zip(colours, "Xo", strict=True)), "s": 12}
    for ax, (name, rows) in zip(panels[0], errors_m.items(), strict=True):
        along, across, passed = rows[rows[:, 2].argsort()].T  # those that pass are drawn on top
        fate = np.where(passed, "passes the test", "removed")
        sns.scatterplot(x=along, y=across, hue=fate, style=fate, linewidth=0, ax=ax, **look)
        ax.set(title=name, xlabel="GPS error along the line from the BS (m)")
        ax.legend(loc="upper right", frameon=True)
    panels[0, 0].set_ylabel("GPS error across it (m)")
    return figure
