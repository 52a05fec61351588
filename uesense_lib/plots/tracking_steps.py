"""The pictures of notebook 10."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..records import BS, Ranges
from ..records.basics import Floats
from ..simulate import Walk
from . import scene
from .style import WIDE, plain, styles_for

__all__ = [
    "plot_detections",
    "plot_image",
    "plot_missed_and_false",
    "plot_ue_votes",
    "plot_votes",
    "plot_walk",
]

_FASTEST_MPS = 2.5  # the ends of the colour scale of rates


def plot_image() -> Figure:
    """A person beside a wall, the two ways from the BS to them, and where the longer one points."""
    figure, ax = plt.subplots(figsize=(4.4, 2.9))
    bs, person, image = np.array([(0, 3), (9, 2), (9, -2)])
    bounce = bs + (image - bs) * bs[1] / (bs[1] - image[1])
    ax.axhline(0, color="0.55", linewidth=3)
    ax.plot(*np.transpose([bs, person]), color=scene.TRUSTED)
    ax.plot(*np.transpose([bs, bounce, person]), "--", color=scene.UNTRUSTED)
    ax.plot(*np.transpose([bounce, image]), ":", color=scene.UNTRUSTED)
    ax.plot(*bs, "^", color=scene.INK, markersize=9)
    for place, step, face in [(person, (1.3, 0.9), scene.INK), (image, (1.3, -0.9), "white")]:
        ax.plot(*place, "o", color=scene.INK, markerfacecolor=face, markersize=8)
        ax.annotate("", tuple(place + step), tuple(place), arrowprops={"arrowstyle": "->"})
    words = {
        "BS": (-0.3, 3.4),
        "person": (8.0, 2.5),
        "image": (8.0, -2.7),
        "wall": (0, -0.6),
        "directly": (4, 2.8),
        "by way of the wall": (0.2, 0.6),
    }
    for text, place in words.items():
        ax.text(*place, text)
    ax.set(aspect="equal", xlim=(-1, 11), ylim=(-3.2, 4))
    ax.set_axis_off()
    return figure


def plot_walk(walk: Walk) -> Figure:
    """The truth: the anchors, the walls, and each route from its circle on."""
    ax, truth = scene.map_axes(), walk.scene
    for wall in walk.setup.wall_ends:
        ax.plot(*wall.T, color="0.55", linewidth=3, solid_capstyle="butt", label="wall")
    kinds = "UE, good GPS", "UE, poor GPS"
    scene.plot_anchors(ax, truth.bs, truth.reported_ues, truth.effective, kinds=kinds)
    scene.plot_true_ues(ax, truth.ues, truth.reported_ues)
    scene.plot_targets(ax, truth.targets, "start")
    for route in walk.routes:
        ax.plot(*route[:, 1:].T, color=scene.ESTIMATE, label="route")
    scene.map_legend(ax)
    return plt.gcf()


def plot_detections(table: Ranges, ue: int = 0) -> Figure:
    """The ranges of the BS and of one UE against time, coloured by their rates."""
    assert table.time_s is not None and table.rate_mps is not None
    figure, axes = plt.subplots(1, 2, figsize=WIDE)
    names = {BS: "Range from the BS (m)", ue: f"Excess range at UE {ue} (m)"}
    for ax, (anchor, name) in zip(axes, names.items(), strict=True):
        rows = table.anchor == anchor
        dots = ax.scatter(
            table.time_s[rows],
            table.range_m[rows],
            c=table.rate_mps[rows],
            s=10,
            cmap="coolwarm",
            vmin=-_FASTEST_MPS,
            vmax=_FASTEST_MPS,
            edgecolors="0.3",
            linewidths=0.3,
        )
        ax.set(xlabel="Time (s)", ylabel=name)
    figure.colorbar(dots, ax=axes, label="Rate (m/s)", extend="both")
    return figure


def plot_votes(bearings: Floats, sideways_mps: Floats, votes: Floats) -> Figure:
    """The votes (bearings, speeds) for one BS detection."""
    figure, ax = plt.subplots(figsize=(WIDE[0], 2))
    mesh = ax.pcolormesh(np.degrees(bearings), sideways_mps, votes.T, cmap="Greys", vmin=0)
    ax.set(xlabel="Bearing from the BS (degrees)", ylabel="Sideways speed (m/s)")
    figure.colorbar(mesh, label="Votes")
    return figure


def plot_ue_votes(
    x_m: Floats, y_m: Floats, panels: Mapping[str, Floats], true: Floats, reported: Floats
) -> Figure:
    """Maps (y, x) of the votes for a UE's place, with where it is and where it says that it is."""
    figure, axes = plt.subplots(1, len(panels), figsize=WIDE, sharex=True, sharey=True)
    for ax, (title, votes) in zip(axes, panels.items(), strict=True):
        ax.pcolormesh(x_m, y_m, votes, cmap="Greys", vmin=0, rasterized=True)
        hollow = {"markerfacecolor": "none", "linestyle": "none"}
        ax.plot(*reported, marker="s", color=scene.UNTRUSTED, label="reported", **hollow)
        ax.plot(*true, marker="o", color=scene.CORRECTED, markersize=11, label="true", **hollow)
        ax.set(title=title, xlabel="x (m)", aspect="equal")
    axes[0].set(ylabel="y (m)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def plot_missed_and_false(results: pd.DataFrame) -> Figure:
    """Both rates against the walls, with intervals. The axes are linear, as many counts are 0."""
    figure, axes = plt.subplots(1, 2, figsize=WIDE)
    names = list(dict.fromkeys(results["scheme"]))
    for ax, rate in zip(axes, ("missed", "false"), strict=True):
        for number, (name, style) in enumerate(zip(names, styles_for(names), strict=True)):
            rows = results[results["scheme"] == name].sort_values("walls")
            x = rows["walls"] + 0.05 * (number - (len(names) - 1) / 2)  # keeps the bars apart
            ax.vlines(x, rows[f"{rate}_low"], rows[f"{rate}_high"], style["color"], linewidth=0.7)
            ax.plot(x, rows[f"{rate}_rate"], label=plain(name), clip_on=False, **style)
        ax.set(xlabel="Walls", ylabel=f"{rate.capitalize()}, a person and burst", ylim=(0, None))
        ax.set_xticks(results["walls"].unique())
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
