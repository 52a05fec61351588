"""The pictures of notebook 09: people on the move, and a link's range-Doppler map."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..records.basics import Floats
from ..simulate import Walk
from . import scene
from .style import WIDE, plain

__all__ = ["plot_profile", "plot_range_doppler", "plot_walkers"]

ARROW_S = 2.0  # an arrow is the way of this many seconds
SHOWN_DB = 80.0
TRUE, FOUND = "#CC3377", "#0072B2"


def plot_walkers(walk: Walk, time_s: float) -> Figure:
    """The anchors where they truly are, the walls, and each person with an arrow for velocity."""
    ax = scene.map_axes()
    for wall in walk.setup.wall_ends:
        ax.plot(*wall.T, color="0.55", linewidth=3, solid_capstyle="butt", label="wall")
    scene.plot_anchors(ax, walk.scene.bs, walk.scene.ues)
    places, velocities = walk.positions(time_s)[0], walk.velocities(time_s)[0]
    scene.plot_targets(ax, places, "person")
    for place, ahead in zip(places, places + ARROW_S * velocities, strict=True):
        arrow = {"arrowstyle": "->", "color": TRUE, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(ahead), xytext=tuple(place), arrowprops=arrow)
    scene.map_legend(ax, columns=4)
    return plt.gcf()


def plot_profile(power: Floats, lengths_m: Floats, true_m: ArrayLike, longest_m: float) -> Figure:
    """One sounding's power by path length, with a line where each person's echo is."""
    figure, ax = plt.subplots(figsize=(WIDE[0], 2.2))
    order = np.argsort(lengths_m)
    ax.plot(lengths_m[order], _decibels(power, power.max())[order], color="0.2", linewidth=0.9)
    ax.vlines(np.ravel(true_m), -SHOWN_DB, 0, TRUE, linestyles=":", label="a person's echo")
    ax.set(xlim=(-0.05 * longest_m, longest_m), ylim=(-SHOWN_DB, 3))
    ax.set(xlabel="Path length (m)", ylabel="Power (dB)")
    ax.legend(loc="upper right")
    return figure


def plot_range_doppler(
    maps: Mapping[str, Floats],
    lengths_m: Floats,
    rates_mps: Floats,
    longest_m: float,
    true: ArrayLike = (),
    found: ArrayLike = (),
) -> Figure:
    """Maps of power (rates, lengths) side by side under their titles, on one scale.

    `true` and `found` are rows of length and rate. The last map alone shows those found.
    """
    size = (min(WIDE[0], 4.8 * len(maps)), WIDE[1])
    figure, axes = plt.subplots(1, len(maps), figsize=size, sharey=True, squeeze=False)
    columns, rows = np.argsort(lengths_m), np.argsort(rates_mps)
    columns = columns[abs(lengths_m[columns] - 0.475 * longest_m) <= 0.525 * longest_m]
    strongest = max(power.max() for power in maps.values())
    floor_db = min(np.median(_decibels(power, strongest)) for power in maps.values())
    for ax, (title, power) in zip(axes[0], maps.items(), strict=True):
        levels_db = _decibels(power[np.ix_(rows, columns)], strongest)
        mesh = ax.pcolormesh(lengths_m[columns], rates_mps[rows], levels_db, rasterized=True)
        mesh.set(cmap="Greys", clim=(np.clip(floor_db, -SHOWN_DB, -20), 0))
        ax.plot(*np.reshape(true, (-1, 2)).T, "o", color=TRUE, ms=11, mfc="none", label="person")
        ax.set(title=plain(title), xlabel="Path length (m)", xlim=(-0.05 * longest_m, longest_m))
        ax.grid(visible=False)
    if np.size(found):
        ax.plot(*np.reshape(found, (-1, 2)).T, "x", color=FOUND, label="detection")
    axes[0, 0].set_ylabel("Rate (m/s)")
    ax.legend(loc="upper right")
    figure.colorbar(mesh, ax=axes, label="Power (dB)")
    return figure


def _decibels(power: Floats, reference: float) -> Floats:
    return 10 * np.log10(np.maximum(power / reference, 1e-20))
