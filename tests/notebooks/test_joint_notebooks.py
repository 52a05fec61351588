"""Notebooks 07, 08 and sweep_point: edits move results, and every legal value runs."""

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
    after = errors(edits={"* setup.tap_m / 2": "* setup.tap_m / 2 + 0.5"})
    assert before["This notebook"] < 0.15 < 0.4 < after["This notebook"]
    assert before["Joint (library)"] == after["Joint (library)"] < 0.15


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
