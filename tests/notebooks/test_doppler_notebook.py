"""Notebook 09 is its own method, and runs at any legal value."""

import pytest
from notebook_harness import run_notebook, things_to_try

STEM = "09_doppler"
SMALL = {"trials": 1, "speeds_mps": [1.3]}


def test_an_edit_moves_the_notebooks_curve_and_not_the_librarys():
    before, after = (
        run_notebook(STEM, edits, until="empty =", **SMALL)["table"].set_index("scheme")
        for edits in ({}, {"turned / gains[:, None]": "turned"})
    )
    moved = after.echoes_missed - before.echoes_missed
    assert moved["This notebook"] >= 3
    assert moved["Library"] == 0


@pytest.mark.parametrize(
    "values",
    [
        {"targets": 0, "walls": 0, "burst_soundings": 8, "sounding_interval_s": 0.0002, "ue": 2},
        {"targets": 8, "walls": 4, "speed_mps": 5, "burst_soundings": 9, "threshold_db": 6},
        {"sounding_interval_s": 0.01, "rcs_dbsm": -100, "threshold_db": 40, "scene_index": 10**9},
    ],
)
def test_the_ends_of_the_ranges_run(values):
    assert "links_detecting" in run_notebook(STEM, **SMALL | values)["printed"]


@pytest.mark.parametrize(("stem", "thing"), things_to_try(STEM))
def test_the_things_to_try_run(stem, thing):
    assert "links_detecting" in run_notebook(stem, **SMALL | thing)["printed"]
