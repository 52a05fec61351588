"""Notebooks 07, 08 and sweep_point: edits move results, and every legal value runs."""

from itertools import product

import numpy as np
import pytest
from notebook_harness import run_notebook, things_to_try

JOINT, OWN_DATA, SWEEP = "07_joint_estimation", "08_your_own_data", "sweep_point"
TINY = {"trials": 1, "layout_trials": 1, "curve_trials": 1}
AFTER_THE_METHOD = "PAPER = {"  # the cells from here on run only the library
SLOW_CELL = {"for draw in range(3)": "for draw in range(name == 'open')"}


def test_editing_the_method_moves_its_curve_and_not_the_librarys():
    def errors(**how):
        table = run_notebook(JOINT, until=AFTER_THE_METHOD, trials=4, **how)["gap"]
        return dict(zip(table["scheme"], table["error_p50_m"], strict=True))

    before = errors()
    after = errors(edits={"return capture.bs_position + ": "return capture.bs_position + 0.5 + "})
    assert before["This notebook"] < 0.15 < 0.4 < after["This notebook"]
    assert before["Joint (library)"] == after["Joint (library)"] < 0.15


@pytest.fixture(scope="module")
def method():
    return run_notebook(JOINT, until="mine, fix =")


def test_the_notebooks_association_is_near_the_sum_over_matchings(method):
    w = np.array([[30.0, 2.0, 0.1], [4.0, 20.0, 1.0]])
    exact, total = np.zeros((2, 4)), 0.0
    for first, second in product(range(4), repeat=2):  # 3 is a miss
        if first != second or first == 3:
            weight = np.append(w[0], 1)[first] * np.append(w[1], 1)[second]
            exact[[0, 1], [first, second]] += weight
            total += weight
    beta, log_sum = method["associate"](w, np.ones((3, 1)))
    assert beta == pytest.approx(exact[:, :3] / total, abs=0.03)
    assert log_sum == pytest.approx(np.log(total), abs=0.05)


def test_two_exact_detections_cross_at_their_target(method):
    target, reports = np.array([12.0, -31.0]), np.array([[0.0, 0.0], [40.0, 5.0], [-8.0, 22.0]])
    scan = method["Scan"](method["excess"](target, reports), np.arange(3), reports)
    places, _ = method["intersect"](scan)
    assert np.sum(np.linalg.norm(places - target, axis=1) < 1e-5) == 3


@pytest.mark.parametrize(
    "values",
    [
        {"scene_index": 13},
        {"scene_index": 10**9, "targets": 1, "effective_ues": 2, "ineffective_ues": 0},
        {"seed": 2**63 - 1, "targets": 8, "effective_ues": 6, "ineffective_ues": 2},
        {"path_loss": "radar", "targets": 1},
    ],
    ids=str,
)
def test_the_joint_method_runs_whatever_the_scene(values):
    result = run_notebook(JOINT, until=AFTER_THE_METHOD, **TINY | values)
    assert np.isfinite(result["mine"]).all() and len(result["gap"]) == 2


def test_the_whole_joint_notebook_runs_when_hardly_an_echo_is_heard():
    result = run_notebook(JOINT, path_loss="radar", targets=1, ineffective_ues=0, seed=3, **TINY)
    assert result["rivals"]["missed"].sum() > 0


@pytest.mark.parametrize(("stem", "thing"), things_to_try(JOINT))
def test_a_thing_to_try_in_the_joint_notebook(stem, thing):
    until = "rates = pd.concat" if "then" in thing else AFTER_THE_METHOD
    assert "scenes_missing" in run_notebook(stem, until=until, **TINY | thing)["printed"]


@pytest.mark.parametrize(("stem", "thing"), things_to_try(OWN_DATA))
def test_a_thing_to_try_with_ones_own_data(stem, thing):
    thing = thing | {"edits": thing.get("edits", {}) | SLOW_CELL}
    assert "With nobody there" in run_notebook(stem, until="phones = np.array", **thing)["printed"]


@pytest.mark.parametrize(("stem", "thing"), things_to_try(SWEEP))
def test_a_thing_to_try_in_a_sweep(stem, thing):
    assert set(run_notebook(stem, trials=2, **thing)["table"]["trials"]) == {2}


def test_a_refused_trial_is_replayed_with_its_reason():
    printed = run_notebook(SWEEP, methods=["joint", "paper"], trials=2)["printed"]
    assert "Refused: search too large" in printed


@pytest.mark.parametrize(
    "values",
    [{"targets": 0}, {"noise_figure_db": 200}, {"bandwidth_hz": 8e6, "largest_sigma_m": 1e-9}],
    ids=str,
)
def test_a_sweep_point_runs_when_nothing_is_found(values):
    table = run_notebook(SWEEP, trials=2, render=True, **values)["table"]
    assert table.set_index("scheme")["scenes_reporting"]["cautious"] == 0
