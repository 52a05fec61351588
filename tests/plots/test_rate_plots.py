import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from uesense_lib import InputError, plots, study
from uesense_lib.plots.style import SCHEMES, styles_for
from uesense_lib.simulate import Setup

ODD_NAME = r"_cost in $\oops$"


@pytest.fixture(scope="module")
def table():
    schemes = {"Joint": lambda scene: scene.targets, ODD_NAME: lambda scene: scene.targets[1:]}
    yield study.monte_carlo(Setup(sampling="all"), schemes, 10, 1, over={"targets": [4, 2]})
    plt.close("all")


def curves(ax):
    joined = [line for line in ax.lines if line.get_linestyle().lower() != "none"]
    return [line.get_xydata().tolist() for line in joined if len(line.get_xdata())]


def test_bars_span_the_intervals_and_no_curve_passes_over_a_zero():
    columns = {"missed_rate": [0.3, 0, 0.2], "missed_low": [0.25, 0, 0.1], "missed_high": 0.5}
    table = pd.DataFrame({"scheme": "a", "site": ["z", "$", "b"], **columns}, index=[0, 0, 0])
    ax = plots.plot_rates(table, "site")
    assert curves(ax) == [[[0, 0.3]], [[2, 0.2]]]
    bars = [bar.get_segments()[0][:, 1] for bar in ax.collections[:2]]
    np.testing.assert_allclose(bars, [[0.25, 0.5], [0.1, 0.5]])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["z", r"\$", "b"]


def test_zero_counts_are_upper_bounds_and_names_stay_text(table):
    ax = plots.plot_rates(table, "targets")
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert curves(ax) == [[[2, 0.5], [4, 0.25]]]
    (bounds,) = [line for line in ax.lines if line.get_markerfacecolor() == "white"]
    assert bounds.get_ydata() == pytest.approx([1 - 0.025 ** (1 / 10)] * 2)  # of ten scenes
    assert ax.get_yscale() == "log" and len(ax.get_legend().get_texts()) == 3


def test_a_cdf_ends_at_the_share_of_targets_with_an_estimate(table):
    ax = plots.plot_cdf(table[table["targets"] == 4])
    assert [line.get_ydata()[-1] for line in ax.lines] == [1, 0.75]
    with pytest.raises(InputError, match="select the rows"):
        plots.plot_cdf(table)


def test_schemes_differ_without_colour():
    names = [f"Benchmark {number}" for number in ("I-S", "I", "II", "III", "IV")]
    names += [
        "Proposed",
        "Proposed, literal",
        "Active, 20 MHz",
        "Active, 100 MHz",
        "Joint",
        "a",
        "b",
    ]
    assert len({style["marker"] for style in styles_for(names)}) == len(names)
    assert len({marker for _, _, marker, _ in SCHEMES}) == len(SCHEMES)
    assert plots.scheme_style("Paper") == plots.scheme_style("proposed")
    first, second = styles_for(["Joint", "Joint, K known"])
    assert first["color"] == second["color"] and first["linestyle"] != second["linestyle"]
