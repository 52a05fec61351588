"""What `plot_tracks` puts on the map."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import Ellipse

from uesense_lib import Tracks, plots
from uesense_lib.plots import explorer
from uesense_lib.simulate import Walk

WALK = Walk(seed=2)
TIMES_S = WALK.setup.frame_times_s
KEPT = np.column_stack([TIMES_S < 6, TIMES_S < 2]).ravel()  # the second track ends at 2 s
TRACKS = Tracks(
    TIMES_S.repeat(2)[KEPT],
    np.tile([3, 9], len(TIMES_S))[KEPT],
    WALK.positions(TIMES_S).reshape(-1, 2)[KEPT],
    WALK.velocities(TIMES_S).reshape(-1, 2)[KEPT],
    np.tile(np.diag([0.04, 0.01]), (KEPT.sum(), 1, 1)),
    WALK.scene.effective,
    WALK.scene.ues,
)
ROWS = ("times_s", "ids", "positions", "velocities", "covariances")
NO_TRACKS = replace(TRACKS, **{name: getattr(TRACKS, name)[:0] for name in ROWS})


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")


def points(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def test_tracks_their_ellipses_and_the_repaired_ue_are_drawn():
    ax = plots.plot_tracks(TRACKS, WALK.detections)
    assert [len(line) for line in points(ax, "track")] == [30, 10]
    assert points(ax, "UE, corrected")[0] == pytest.approx(WALK.scene.ues[~WALK.scene.effective])
    ellipse = next(child for child in ax.get_children() if isinstance(child, Ellipse))
    assert ellipse.center == pytest.approx(WALK.positions(5.9)[0, 0])
    assert (ellipse.width, ellipse.height) == pytest.approx((0.49, 0.98), abs=0.01)


def test_an_instant_shows_nothing_later_and_keeps_the_view():
    whole, still = (plots.plot_tracks(TRACKS, time_s=time_s) for time_s in (None, 3.0))
    assert [len(line) for line in points(still, "track")] == [15, 10]
    assert [text.get_text() for text in still.texts] == ["id 3"]
    assert still.dataLim.bounds == pytest.approx(whole.dataLim.bounds)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(("tracks", "span_s"), [(TRACKS, 5.8), (NO_TRACKS, 0)])
def test_the_slider_spans_the_rows_even_on_a_unix_clock(tracks, span_s, monkeypatch):
    sliders, control = [], explorer._control
    monkeypatch.setattr(explorer, "_control", lambda one: sliders.append(one) or control(one))
    plots.explore_tracks(replace(tracks, times_s=tracks.times_s + 1.7e9))
    assert (sliders[0].low, sliders[0].high) == pytest.approx((0, span_s), abs=1e-5)
