"""Monte Carlo tables, drawn with seaborn: a curve for each scheme, in that scheme's style."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..records.basics import InputError
from .style import plain, styles_for

LABELS = {"missed": "Targets missed", "false": "False estimates per target"}
ARROW_RATIO = 0.6  # an upper bound's arrow reaches down to this share of it
# seaborn works from observations. It is given three: a value, and the ends of its interval.
BARS = {"estimator": "median", "errorbar": ("pi", 100), "err_style": "bars"}


def plot_curves(
    table: pd.DataFrame, x: str, y: str, *ends: str, by: str = "scheme", ax: Axes | None = None
) -> Axes:
    """Draw `y` against `x`, with bars between the columns `ends`, if given. NaN breaks a curve."""
    ax = ax or plt.subplots()[1]
    bars = BARS | {"err_kws": {"elinewidth": 0.7, "capsize": 1.5}} if ends else {"estimator": None}
    for name, rows, style in _curves(table, by, x):
        ax.plot([], [], label=name, **style)  # in the legend once, however many pieces it has
        rows = rows.sort_values(x)
        is_gap = rows[y].isna()
        for _, piece in rows[~is_gap].groupby(is_gap.cumsum().to_numpy()[~is_gap]):
            long = piece.melt(x, [y, *ends], value_name="_value")
            sns.lineplot(long, x=x, y="_value", ax=ax, legend=False, **bars, **_edged(style))
    ax.set(xlabel=plain(x), ylabel=plain(y))
    if table[x].dtype.kind in "iu" and table[x].nunique() <= 12:
        ax.set_xticks(sorted(set(table[x])))
    return ax


def plot_rates(
    table: pd.DataFrame,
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
    places, names = pd.factorize(table[x], use_na_sentinel=False)
    is_numeric = table[x].dtype.kind in "iuf"
    table = table.reset_index(drop=True).assign(**{} if is_numeric else {x: places})
    value, low, high = (f"{rate}_{part}" for part in ("rate", "low", "high"))
    seen = table.assign(**{value: table[value].where(table[value] > 0)})
    ax = plot_curves(seen, x, value, low, high, by=by, ax=ax)
    for _, rows, style in _curves(table, by, x):
        if len(unseen := rows[rows[value] == 0]):
            look: dict[str, Any] = {"color": style["color"], "linestyle": "none"}
            at, top = unseen[x], unseen[high]
            ax.errorbar(at, top, (1 - ARROW_RATIO) * top, uplims=True, capsize=2, lw=0.7, **look)
            ax.plot(at, top, marker=style["marker"], mfc="white", **look)
    if (table[value] == 0).any():
        ax.plot([], [], color="0.3", marker=r"$\downarrow$", ls="", label="none seen: upper bound")
    if not is_numeric:
        ax.set_xticks(range(len(names)), map(plain, names))
    ax.set(yscale="log", xlabel=xlabel or plain(x), ylabel=ylabel or LABELS.get(rate, plain(rate)))
    _percent_ticks(ax)
    _legend(ax)
    return ax


def plot_cdf(table: pd.DataFrame, *, by: str = "scheme", ax: Axes | None = None) -> Axes:
    """Draw each row's error CDF over all true targets. Lost targets keep a curve under 100%."""
    from ..study.metrics import ERROR_EDGES_M

    ax = ax or plt.subplots()[1]
    rising = np.zeros(len(ERROR_EDGES_M), dtype=bool)
    for number, (name, rows, style) in enumerate(_curves(table, by)):
        cdf = rows["error_cdf"].iloc[0]
        rising |= (cdf > 0.01 * cdf[-1]) & (cdf < 0.995 * cdf[-1])
        look = _edged(style) | {"label": name, "markevery": (25 * number % 100, 100)}
        sns.lineplot(x=ERROR_EDGES_M, y=cdf, estimator=None, ax=ax, **look)
    shown_m = np.r_[ERROR_EDGES_M[rising], 0.1, 2]
    ax.set(xscale="log", xlim=(shown_m.min(), shown_m.max()), ylim=(0, 1.02))
    ax.set(xlabel="Position error (m)", ylabel="Targets within that error")
    ax.yaxis.set_major_formatter(FuncFormatter(_percent))
    _legend(ax)
    return ax


def _curves(
    table: pd.DataFrame, by: str, *along: str
) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    if table.duplicated([by, *along]).any():
        shared = " and ".join([by, *along])
        raise InputError(f"several rows share one {shared}; select the rows of one figure")
    groups = list(table.groupby(by, sort=False, dropna=False))
    styles = styles_for(str(name) for name, _ in groups)
    return [(plain(name), rows, style) for (name, rows), style in zip(groups, styles, strict=True)]


def _edged(style: dict[str, Any]) -> dict[str, Any]:
    """seaborn's white edges would hide a marker that is hollow, or all lines."""
    return style | {"markeredgecolor": style["color"], "markeredgewidth": 1}


def _percent_ticks(ax: Axes) -> None:
    low, high = ax.get_ylim()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 5, 7)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(FuncFormatter(_percent))
    ax.yaxis.set_minor_formatter(NullFormatter())


def _percent(share: float, _position: int) -> str:
    return np.format_float_positional(100 * share, 3, fractional=False, trim="-") + "%"


def _legend(ax: Axes) -> None:
    """Above the axes, where it hides no point."""
    columns = 2 if max(map(len, ax.get_legend_handles_labels()[1]), default=0) <= 24 else 1
    title_pad = 0.09 if ax.get_title() else 0.0
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1 + title_pad), ncols=columns)
