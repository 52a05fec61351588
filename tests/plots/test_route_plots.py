"""UEs that move, on the maps."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from uesense_lib import Fix, Ranges, Tracks, plots

ROUTES = np.array([[[10, 0, 2], [12, 0, 2], [14, 0, 2], [np.nan] * 3], [[0, 9, 2]] * 4])
ROWS = [-1, 0, 1], ["own", "excess", "own"], [15, 6, np.nan]
TABLE = Ranges([0, 0, 9], ROUTES, *ROWS, time_s=[0, 1, 3], rate_mps=1, ue_times_s=range(4))
CORRECTED = np.array([[14, 5.0], [0, 9]])
ONE = np.ones((1, 2)), np.eye(2)[None], np.ones(2, bool), CORRECTED
TRACKS = Tracks(np.zeros(1), np.zeros(1, int), np.ones((1, 2)), *ONE)


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")


def points(ax, label):
    return [line.get_xydata().tolist() for line in ax.lines if line.get_label() == label]


@pytest.mark.parametrize(
    ("draw", "x"),
    [
        (lambda: plots.plot_map(TABLE, Fix(*ONE), curves=True, true_ues=CORRECTED), 14),
        (lambda: plots.plot_tracks(TRACKS, TABLE, true_ues=CORRECTED), 14),
        (lambda: plots.plot_tracks(TRACKS, TABLE, time_s=0.5), 11),
    ],
)
def test_a_ue_that_moves_is_drawn_on_its_route(draw, x):
    ax = draw()
    assert points(ax, "UE's route") == [[[10, 0], [12, 0], [14, 0]]]
    assert points(ax, "UE, trusted") == [[[x, 0], [0, 9]]]
    assert points(ax, "UE, corrected") == [[[x, 5]]]
