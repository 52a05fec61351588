"""Monte Carlo tables, drawn."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..records.basics import Floats, InputError
from .style import plain, styles_for

if TYPE_CHECKING:
    import pandas as pd

LABELS = {"missed": "Targets missed", "false": "False estimates per target"}
ARROW_RATIO = 0.6  # an upper bound's arrow reaches down to this share of it


def plot_rates(
    table: "pd.DataFrame",
    x: str,
    rate: str = "missed",
    *,
    by: str = "scheme",
    ax: Axes | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
) -> Axes:
    """Draw a rate against the column `x` on a log axis, with 95% intervals: a curve per `by`.

    A log axis has no zero, so a count of zero is drawn as the upper end of its interval, with an
    arrow down, and is not joined to the curve.
    """
    ax = ax or plt.subplots()[1]
    if table.duplicated([by, x]).any():
        raise InputError(f"several rows share one {by} and {x}; select the rows of one figure")
    numeric = table[x].dtype.kind in "iuf"
    ticks = sorted(set(table[x])) if numeric else list(dict.fromkeys(table[x]))
    for name, rows, style in _curves(table, by):
        places = np.array([value if numeric else ticks.index(value) for value in rows[x]], float)
        order = np.argsort(places)
        columns = rows[[f"{rate}_rate", f"{rate}_low", f"{rate}_high"]].to_numpy(float)[order]
        _rate_curve(ax, places[order], columns, name, style)
    if not numeric:
        ax.set_xticks(range(len(ticks)), [plain(tick) for tick in ticks])
    elif table[x].dtype.kind != "f" and len(ticks) <= 12:
        ax.set_xticks(ticks)
    ax.set(yscale="log", xlabel=xlabel or plain(x), ylabel=ylabel or LABELS.get(rate, plain(rate)))
    _percent_ticks(ax)
    _legend(ax, upper_bounds=bool((table[f"{rate}_rate"] == 0).any()))
    return ax


def plot_cdf(table: "pd.DataFrame", *, by: str = "scheme", ax: Axes | None = None) -> Axes:
    """Draw each row's error CDF over all true targets. Lost targets keep a curve under 100%."""
    from ..study.metrics import ERROR_EDGES_M

    ax = ax or plt.subplots()[1]
    if table.duplicated(by).any():
        raise InputError(f"several rows share one {by}; select the rows of one figure")
    rising = np.zeros(len(ERROR_EDGES_M), dtype=bool)
    for number, (name, rows, style) in enumerate(_curves(table, by)):
        cdf = rows["error_cdf"].iloc[0]
        rising |= (cdf > 0.01 * cdf[-1]) & (cdf < 0.995 * cdf[-1])
        ax.plot(ERROR_EDGES_M, cdf, label=name, markevery=(25 * number % 100, 100), **style)
    shown_m = np.r_[ERROR_EDGES_M[rising], 0.1, 2]
    ax.set(xscale="log", xlim=(shown_m.min(), shown_m.max()), ylim=(0, 1.02))
    ax.set(xlabel="Position error (m)", ylabel="Targets within that error")
    ax.yaxis.set_major_formatter(FuncFormatter(_percent))
    _legend(ax, upper_bounds=False)
    return ax


def _curves(table: "pd.DataFrame", by: str) -> list[tuple[str, "pd.DataFrame", dict[str, Any]]]:
    groups = list(table.groupby(by, sort=False, dropna=False))
    styles = styles_for(str(name) for name, _ in groups)
    return [(plain(name), rows, style) for (name, rows), style in zip(groups, styles, strict=True)]


def _rate_curve(ax: Axes, x: Floats, columns: Floats, name: str, style: dict[str, Any]) -> None:
    rate, low, high = columns.T
    seen, zero = rate > 0, rate == 0
    ax.plot(x, np.where(seen, rate, np.nan), label=name, **style)
    bars = {"color": style["color"], "elinewidth": 0.7, "linestyle": "none"}
    if seen.any():
        ax.errorbar(x[seen], rate[seen], np.abs([low, high] - rate)[:, seen], capsize=1.5, **bars)
    if zero.any():
        reach = (1 - ARROW_RATIO) * high[zero]
        ax.errorbar(x[zero], high[zero], reach, uplims=True, capsize=2, **bars)
        hollow: dict[str, Any] = style | {"linestyle": "none", "markerfacecolor": "white"}
        ax.plot(x[zero], high[zero], **hollow)


def _percent_ticks(ax: Axes) -> None:
    low, high = ax.get_ylim()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 5, 7)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(FuncFormatter(_percent))
    ax.yaxis.set_minor_formatter(NullFormatter())


def _percent(share: float, _position: int) -> str:
    return np.format_float_positional(100 * share, 3, fractional=False, trim="-") + "%"


def _legend(ax: Axes, upper_bounds: bool) -> None:
    """Above the axes, where it hides no point."""
    handles, labels = ax.get_legend_handles_labels()
    if upper_bounds:
        handles.append(Line2D([], [], color="0.3", marker=r"$\downarrow$", linestyle="none"))
        labels.append("none seen: upper bound")
    columns = 2 if max(map(len, labels), default=0) <= 24 else 1
    title_pad = 0.09 if ax.get_title() else 0.0
    ax.legend(handles, labels, loc="lower left", bbox_to_anchor=(0, 1 + title_pad), ncols=columns)
