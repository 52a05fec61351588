"""What each anchor heard: delay profiles, and the echoes found in them."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files.report import anchor_name
from ..ranging.offgrid import Profiles
from ..records import BS, Ranges
from ..records.basics import Bools, Floats
from .scene import name_label
from .style import WIDE

__all__ = ["plot_echoes", "plot_profiles"]

BEFORE, AFTER, ECHO = "0.6", "#0072B2", "#D55E00"
_FLOOR_DB = -10
_MOST_ROWS_NAMED = 24


def plot_profiles(
    profiles: Mapping[int, Profiles], ranges: Ranges, floors_db: Mapping[int, Floats] | None = None
) -> Figure:
    """A panel for each anchor in `profiles`, with its echoes in `ranges` and any floor."""
    size = (WIDE[0], 0.4 + 1.7 * len(profiles))
    figure, panels = plt.subplots(len(profiles), squeeze=False, figsize=size, layout="constrained")
    for ax, (anchor, profile) in zip(panels[:, 0], profiles.items(), strict=True):
        kind = "own" if anchor == BS else "excess"
        ax.set(xlabel=f"{kind} range (m)", ylabel="dB above the noise")
        ax.set_title(_label(ranges, anchor), loc="left")
        if len(profile.range_m):
            _plot_profile(
                ax, profile, ranges.of(anchor, kind).tolist(), (floors_db or {}).get(anchor)
            )
        else:
            ax.text(0.5, 0.5, "heard nothing", ha="center", transform=ax.transAxes)
    entries = {line.get_label(): line for ax in panels[:, 0] for line in ax.lines}
    if entries:
        figure.legend(entries.values(), map(str, entries), loc="outside upper center", ncols=4)
    return figure


def plot_echoes(ranges: Ranges, explained: Bools, ax: Axes | None = None) -> Axes:
    """Every range on its anchor's line, filled where `explained`, (R,), says so."""
    anchors = range(BS, len(ranges.ue_positions))
    if ax is None:
        _, ax = plt.subplots(figsize=WIDE, layout="constrained")
    for rows, label, look in (
        (explained, "fits a target", {"color": AFTER, "zorder": 3}),
        (~explained, "fits none", {"color": ECHO, "markerfacecolor": "none"}),
    ):
        ax.plot(ranges.range_m[rows], ranges.anchor[rows], "o", label=label, **look)
    named = anchors[:: -(-len(anchors) // _MOST_ROWS_NAMED)]
    ax.set_yticks(named, [_label(ranges, anchor) for anchor in named])
    ax.set(xlabel="range as measured (m)", ylim=(anchors[-1] + 0.5, BS - 0.5))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def _plot_profile(
    ax: Axes, profile: Profiles, echoes_m: list[float], floor_db: Floats | None
) -> None:
    farthest_m = 1.15 * max(echoes_m, default=profile.range_m[-1] / 4)
    shown = (profile.range_m > -farthest_m / (20 if floor_db is None else 4)) & (
        profile.range_m < farthest_m
    )
    range_m = profile.range_m[shown]
    ax.plot(range_m, profile.before_db[shown], color=BEFORE, lw=1.6, label="before subtraction")
    ax.plot(range_m, profile.after_db[shown], color=AFTER, lw=0.8, label="after subtraction")
    if floor_db is not None:
        ax.plot(range_m, floor_db[shown], "--", color="black", lw=1.0, label="learnt floor")
    tops_db = np.interp(echoes_m, profile.range_m, profile.after_db)
    ax.plot(echoes_m, tops_db + 4, "v", color=ECHO, markersize=4, label="echo found")
    ax.set_ylim(bottom=_FLOOR_DB)
    ax.margins(x=0)


def _label(ranges: Ranges, anchor: int) -> str:
    return name_label(anchor_name(ranges, anchor), f"UE {anchor}")
