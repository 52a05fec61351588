"""Notebook 10: its own lines make its results, and whatever a reader may set runs."""

import ast
import json

import numpy as np
import pytest
from notebook_harness import NOTEBOOKS, run_notebook, things_to_try

STEM, SNAPSHOT = "10_tracking", "07_joint_estimation"
SMALL = {"trials": 1, "wall_counts": [1], "walk_duration_s": 1.6}


def definitions(stem):
    cells = json.loads((NOTEBOOKS / f"{stem}.ipynb").read_bytes())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return {node.name: ast.dump(node) for node in ast.parse(code).body if hasattr(node, "name")}


def test_the_estimator_is_that_of_the_snapshots_notebook():
    here, there = definitions(STEM), definitions(SNAPSHOT)
    assert {"ratios", "associate", "gps", "fit", "log_evidence", "search"} <= here.keys() & there
    differing = {name for name in here.keys() & there if here[name] != there[name]}
    assert differing == {"measure", "births", "show"}


@pytest.mark.parametrize(("stem", "n"), [(SNAPSHOT, 2), (STEM, 4)])
def test_the_jacobians_agree_with_differences(stem, n):
    measure = run_notebook(stem, until="def student")["measure"]
    a, u, steps = np.array([7, -3, 1, 0.4])[:n], np.array([-2, 9, 0.0, 0])[:n], 1e-6 * np.eye(n)
    h, by_target, by_receiver = measure(a, u)
    for i, step in enumerate(steps):
        assert (measure(a + step, u)[0] - h) / 1e-6 == pytest.approx(by_target[:, i], abs=1e-5)
        assert (measure(a, u + step)[0] - h) / 1e-6 == pytest.approx(by_receiver[:, i], abs=1e-5)


def false_rows(edits=()):
    sizes = SMALL | {"walk_duration_s": 3.0, "trials": 2}
    results = run_notebook(STEM, edits, until="plot_missed_and_false", **sizes)["results"]
    return results.set_index("scheme")["false"]


def test_an_edit_moves_the_notebooks_result_and_not_the_librarys():
    before, after = false_rows(), false_rows({"beta, scan) + W - G": "beta, scan)"})
    assert before["This notebook"] < after["This notebook"] == before["Ghosts kept"]
    assert after["Library"] == before["Library"]


@pytest.mark.parametrize(
    "values",
    [
        {"targets": 0, "strays": 0, "ineffective_ues": 0},
        {"targets": 6, "walls": 2, "effective_ues": 2, "least_votes": 12, "walk_duration_s": 1},
        {"missed_share": 1, "strays": 8, "least_votes": 1, "walk_duration_s": 1, "scene_index": 7},
        {"bs_height_m": 10, "target_height_m": 20, "height_given": False, "carrier_hz": 3.5e9},
        {"ue_speed_mps": 2, "ue_height_m": 1.5, "ue_height_spread_m": 0.5, "bs_listens": False},
        {"azimuth_accuracy_deg": 2, "found_within_m": 2, "speed_mps": 0},
    ],
    ids=["silence", "crowd", "strays alone", "aloft", "carried", "azimuths"],
)
def test_the_ends_of_the_ranges_run(values):
    assert len(run_notebook(STEM, **SMALL | values)["results"]) == 3


@pytest.mark.parametrize(("stem", "thing"), things_to_try(STEM))
def test_a_thing_to_try_runs(stem, thing):
    results = run_notebook(stem, until="plot_missed_and_false", **SMALL | thing)["results"]
    assert not results["refused"].any()
