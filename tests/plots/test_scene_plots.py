import numpy as np
import pytest
from matplotlib.figure import Figure

import uesense_lib as ues
from uesense_lib.plots.scene import plot_estimates, plot_map, plot_ranges


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("dimensions", [2, 3])
def test_every_point_of_a_curve_has_its_range(ax, dimensions):
    bs, ue = np.array([1, 2, 10.0])[:dimensions], np.array([30, -12, 2.0])[:dimensions]
    paths, height_m = (
        ["own", "own", "bistatic", "excess", "bistatic"],
        {2: None, 3: 1.2}[dimensions],
    )
    too_short_m = 5
    ranges_m = [20, 15, 60, 7, too_short_m]
    plot_ranges(
        ax, ues.Ranges(bs, [ue, -ue], [-1, 0, 0, 0, 0], paths, ranges_m, target_height_m=height_m)
    )
    points = np.array([np.insert(patch.xy, 2, 1.2, axis=1) for patch in ax.patches])
    to_bs, to_ue = (np.linalg.norm(points[..., :dimensions] - end, axis=2) for end in (bs, ue))
    lengths_m = [to_bs[0], to_ue[1], *(to_bs + to_ue)[2:]]
    expected_m = [20, 15, 60, 7 + np.linalg.norm(ue - bs)]
    np.testing.assert_allclose(np.transpose(lengths_m) - expected_m, 0, atol=1e-6)
    np.testing.assert_allclose(np.ptp(points[1, :, :2], axis=0), 30, atol=0.1)  # all the way round


def test_an_error_ellipse_holds_95_percent(ax):
    covariance = np.array([[4, -1.5], [-1.5, 1]])
    plot_estimates(ax, [[3, 4]], [covariance])
    points = np.random.default_rng(1).multivariate_normal([3, 4], covariance, 20_000)
    on_unit_disc = ax.patches[0].get_patch_transform().inverted().transform(points)
    assert np.mean(np.linalg.norm(on_unit_disc, axis=1) < 1) == pytest.approx(0.95, abs=0.006)


def test_the_legend_names_what_is_drawn_once_and_curves_leave_the_view(ax):
    ranges = ues.Ranges([0, 0], [[10, 0], [0, 10]], [-1, -1], ["own", "own"], [5, 900])
    fix = ues.Fix(np.empty((0, 2)), np.empty((0, 2, 2)), np.ones(2, bool), ranges.ue_positions)
    plot_map(ranges, fix, curves=True, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["BS", "UE, trusted", "BS range"]
    assert max(ax.get_xlim()) < 50
