"""Notebook 10: its own lines make its results, and whatever a reader may set runs."""

import pytest
from notebook_harness import run_notebook, things_to_try

STEM = "10_tracking"
SMALL = {"trials": 1, "wall_counts": [1], "walk_duration_s": 1.6}


def false_rows(edits=()):
    sizes = SMALL | {"walk_duration_s": 3.0, "trials": 2}
    results = run_notebook(STEM, edits, until="plot_missed_and_false", **sizes)["results"]
    return results.set_index("scheme")["false"]


def test_an_edit_moves_the_notebooks_result_and_not_the_librarys():
    before, after = false_rows(), false_rows({"found.append(far)": "pass"})
    assert before["This notebook"] < after["This notebook"] == before["Images kept"]
    assert after["Library"] == before["Library"]


@pytest.mark.parametrize(
    "values",
    [
        {"targets": 0, "strays": 0, "ineffective_ues": 0},
        {"targets": 6, "walls": 2, "effective_ues": 2, "least_votes": 12, "walk_duration_s": 1},
        {"missed_share": 1, "strays": 8, "least_votes": 1, "walk_duration_s": 1, "scene_index": 7},
    ],
    ids=["silence", "crowd", "strays alone"],
)
def test_the_ends_of_the_ranges_run(values):
    assert len(run_notebook(STEM, **SMALL | values)["results"]) == 3


@pytest.mark.parametrize(("stem", "thing"), things_to_try(STEM))
def test_a_thing_to_try_runs(stem, thing):
    results = run_notebook(stem, until="plot_missed_and_false", **SMALL | thing)["results"]
    assert not results["refused"].any()
