"""The pictures of the joint method's notebook."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from ..records import Fix, Ranges
from ..records.basics import Floats
from ..simulate import Scene
from .rates import plot_rates
from .scene import INK, map_axes, map_legend, plot_anchors, plot_map, plot_ranges, plot_targets
from .style import WIDE, plain, scheme_style, styles_for

if TYPE_CHECKING:
    import pandas as pd

MAPS = (WIDE[0], 4.0)

__all__ = [
    "plot_agreement",
    "plot_before_and_after",
    "plot_bound_maps",
    "plot_fix",
    "plot_tap_powers",
    "plot_trend",
]


def plot_tap_powers(powers: Mapping[str, Floats], echo_taps: Floats, threshold: float) -> Figure:
    """One link's power in each tap, over the noise, with a panel for each channel model."""
    figure, axes = plt.subplots(1, len(powers), figsize=WIDE, sharey=True)
    shown = np.arange(-20, int(echo_taps.max()) + 40)
    for ax, (name, power) in zip(axes, powers.items(), strict=True):
        ax.plot(shown, 10 * np.log10(power[shown]), color=scheme_style("paper")["color"], lw=0.8)
        ax.axhline(10 * np.log10(threshold), color=INK, linestyle="--", label="threshold")
        ax.plot(echo_taps, np.full(len(echo_taps), -12), "^", color=INK, label="true echo")
        ax.set(title=name, xlabel="Delay (taps)", ylim=(-16, None))
    axes[0].set_ylabel("Power over the noise (dB)")
    axes[0].legend(loc="upper right")
    return figure


def plot_agreement(
    bearings: Floats, scores: Floats, true_bearing: float, label: str = "UEs that agree"
) -> Figure:
    """How well the UEs agree with a target at each bearing of one circle."""
    figure, ax = plt.subplots(figsize=(WIDE[0], 2.0))
    ax.plot(np.degrees(bearings), scores, color=scheme_style("joint")["color"], linewidth=0.9)
    above = scores.max() + 0.1 * np.ptp(scores)
    ax.plot(np.degrees(true_bearing), above, "v", color=INK, label="true bearing")
    ax.set(xlabel="Bearing from the BS (degrees)", ylabel=label, xlim=(-180, 180))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def plot_before_and_after(scene: Scene, ranges: Ranges, fix: Fix, magnify: float) -> Figure:
    """The range curves drawn from the reported UE positions, and the fix beside them."""
    figure, (before, after) = plt.subplots(1, 2, figsize=MAPS)
    map_axes(before)
    plot_anchors(before, scene.bs, scene.reported_ues)
    plot_targets(before, scene.targets)
    plot_ranges(before, ranges, linewidth=0.5)
    map_legend(before)
    plot_fix(scene, ranges, fix, magnify, after)
    return figure


def plot_fix(
    scene: Scene, ranges: Ranges, fix: Fix, magnify: float = 1.0, ax: plt.Axes | None = None
) -> Figure:
    """A fix over the truth."""
    ax = ax or plt.subplots(figsize=(4.2, 4.4))[1]
    plot_map(ranges, fix, true_targets=scene.targets, true_ues=scene.ues, magnify=magnify, ax=ax)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def plot_trend(table: "pd.DataFrame", x: str, xlabel: str, log_x: bool = False) -> Figure:
    """The median error, and the share of targets missed, against one column."""
    figure, (errors, rates) = plt.subplots(1, 2, figsize=WIDE)
    groups = list(table.groupby("scheme", sort=False))
    for (name, rows), style in zip(groups, styles_for(name for name, _ in groups), strict=True):
        errors.plot(rows[x], rows["error_p50_m"], label=plain(name), **style)
    errors.set(yscale="log", xlabel=xlabel, ylabel="Median error (m)")
    errors.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    low, high = errors.get_ylim()
    errors.yaxis.set_minor_formatter(
        FormatStrFormatter("%g") if high < 8 * low else NullFormatter()
    )
    errors.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    plot_rates(table[~table["scheme"].str.contains("Bound")], x, ax=rates, xlabel=xlabel)
    low, high = rates.get_ylim()
    rates.set_ylim(min(low, high / 5), high)
    if not log_x:
        errors.set_xticks(rates.get_xticks())
        errors.set_xlim(rates.get_xlim())
    for ax in (errors, rates) if log_x else ():
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    return figure


def plot_bound_maps(
    side_m: float, bounds_m: Mapping[str, Floats], bs: Floats, ues: Floats
) -> Figure:
    """Maps of a bound over the square; each is indexed [y, x] and has a colour scale of its own."""
    figure, axes = plt.subplots(1, len(bounds_m), figsize=(WIDE[0], 3.4))
    for ax, (label, bound_m) in zip(axes, bounds_m.items(), strict=True):
        scale = LogNorm(bound_m.min(), min(bound_m.max(), 30 * bound_m.min()))
        image = ax.imshow(bound_m, "Oranges", scale, origin="lower", extent=(0, side_m, 0, side_m))
        bar = figure.colorbar(image, ax=ax, label=label, shrink=0.7)
        bar.set_ticks(np.geomspace(scale.vmin or 0, scale.vmax or 0, 5).tolist())
        bar.ax.yaxis.set_major_formatter(FormatStrFormatter("%.2g"))
        bar.ax.minorticks_off()
        plot_anchors(ax, bs, ues, names=())
        ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        ax.grid(False)
        map_legend(ax)
    return figure
