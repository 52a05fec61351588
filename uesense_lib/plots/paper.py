"""The paper's five result figures, from the tables that notebook 06 makes."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..study.paper_schemes import hypotheses_interval
from .rates import plot_curves, plot_rates
from .style import WIDE

__all__ = ["plot_cost", "plot_many_targets", "plot_one_target", "plot_sto"]

ERROR = "Localization error probability"
TARGETS = "Number of targets"
TALL = (4.0, 3.5)  # room for three rows of legend


def plot_sto(table: pd.DataFrame) -> Figure:
    """Figure 1: a panel for each pair of GPS error and noise figure, a curve for each power."""
    panels = table.groupby(["effective_error_m", "noise_figure_db"], sort=False)
    figure, axes = plt.subplots(1, len(panels), figsize=WIDE, squeeze=False)
    for ax, ((error_m, noise_db), rows) in zip(axes[0], panels, strict=True):
        positions = f"GPS error {error_m:g} m" if error_m else "Exact positions"
        ax.set_title(f"{positions}, noise figure {noise_db:g} dB")
        rows = rows.assign(scheme=[f"{power:g} W" for power in rows["bs_power_w"]])
        labels = {"xlabel": "Number of UEs", "ylabel": "STO error probability"}
        plot_rates(rows, "effective_ues", "sto_wrong", ax=ax, **labels)
    return figure


def plot_one_target(table: pd.DataFrame) -> Figure:
    """Figure 2: error against the number of ineffective UEs."""
    return _errors(table, "ineffective_ues", "Number of ineffective UEs")


def plot_many_targets(table: pd.DataFrame) -> Figure:
    """Figures 3 and 4: error against the number of targets."""
    return _errors(table, "targets", TARGETS)


def plot_cost(table: pd.DataFrame) -> Figure:
    """Figure 5: the associations on which the paper would run Algorithm 1.

    The paper draws CPU time. Ours would be that of a pruned search, which is other work.
    """
    figure, ax = plt.subplots(figsize=TALL)
    low, high = hypotheses_interval(table)
    plot_curves(
        table.assign(low=low, high=high), "targets", "hypotheses_mean", "low", "high", ax=ax
    )
    ax.set(xlabel=TARGETS, ylabel="Associations a scene", yscale="log")
    return _with_legend(figure, ax)


def _errors(table: pd.DataFrame, x: str, xlabel: str) -> Figure:
    figure, ax = plt.subplots(figsize=TALL)
    plot_rates(table, x, ax=ax, xlabel=xlabel, ylabel=ERROR)
    return _with_legend(figure, ax)


def _with_legend(figure: Figure, ax: Axes) -> Figure:
    """The legend is the figure's: one of the axes would squeeze them when names are long."""
    ax.legend().remove()
    figure.legend(loc="outside upper center", ncols=2)
    return figure
