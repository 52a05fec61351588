"""Notebooks 01 to 06: an edit moves the curve, every legal value runs, and so does every tip."""

import pytest
from notebook_harness import run_notebook, things_to_try

from uesense_lib import InputError

SIGNAL, CLOCKS, ONE, MANY, ACTIVE, FIGURES = STEMS = [
    "01_signal_model",
    "02_sto_estimation",
    "03_single_target_removal",
    "04_multi_target_association",
    "05_active_mode",
    "06_figures",
]
SMALL = {
    SIGNAL: {"trials": 2},
    CLOCKS: {"trials": 20, "ue_counts": [4], "noise_figures_db": [94]},
    ONE: {"trials": 40, "ineffective_counts": [2]},
    MANY: {"trials": 15, "target_counts": [2], "targets": 3},
    ACTIVE: {"trials": 15, "target_counts": [3]},
    FIGURES: {
        "trials": 2,
        "literal_trials": 2,
        "ue_counts": [2],
        "ineffective_counts": [1],
        "target_counts": [2],
    },
}
# Both ends of every range that a parameters cell states.
ENDS = {
    SIGNAL: {
        "targets": (8, 1),
        "subcarriers": (64, 65536),
        "subcarrier_spacing_hz": (1e3, 1e6),
        "noise_figure_db": (-200, 200),
    },
    CLOCKS: {
        "targets": (1, 8),
        "max_sto_taps": (0, 4096),
        "effective_error_m": (0, 1000),
        "ue_counts": ([2], [12]),
        "noise_figures_db": ([-200], [200]),
    },
    ONE: {
        "effective_ues": (2, 8),
        "ineffective_ues": (0, 8),
        "ineffective_counts": ([0], [16]),
        "ineffective_error_m": (0, 1000),
        "least_gain_m2": (1e9, 1e-9),
    },
    MANY: {"targets": (2, 6), "target_counts": ([2], [10]), "effective_ues": (0, 8)},
    ACTIVE: {
        "targets": (1, 8),
        "uplink_bandwidth_hz": (4.8e6, 7.8e9),
        "ue_power_w": (1e-12, 1e6),
        "target_counts": ([1], [10]),
    },
    FIGURES: {
        "ue_counts": ([2], [12]),
        "sto_noise_figure_db": (-200, 200),
        "ineffective_counts": ([0], [16]),
        "target_counts": ([2], [10]),
    },
}
RUNS = {}


def run_small(stem, **changes):
    """Tests that ask for the same run share it."""
    if (key := repr((stem, changes))) not in RUNS:
        RUNS[key] = run_notebook(stem, **SMALL[stem] | changes)
    return RUNS[key]


@pytest.mark.parametrize(
    ("stem", "old", "new", "result"),
    [
        (CLOCKS, "math.floor", "round", "ue_wrong"),
        (ONE, "break", "return [*sets, rest]", "gospa_m"),
        (MANY, "(-len(ues), residual)", "residual", "missed"),
        (ACTIVE, "+ 0.8", "+ 3.0", "hypotheses_mean"),
    ],
)
def test_an_edit_moves_the_notebooks_curve_and_no_other(stem, old, new, result):
    before, after = run_small(stem)["table"], run_small(stem, edits={old: new})["table"]
    own = before.scheme.str.startswith("This notebook").to_numpy()
    assert (after[result][own] > before[result][own]).all()
    assert after[result][~own].equals(before[result][~own])
    assert before.agrees.sum() >= 0.9 * before.agrees_of.sum() > 0
    assert after.agrees.sum() < before.agrees.sum()


def test_the_printed_ending_of_algorithm_1_gives_the_librarys_literal_curve():
    table = run_small(ONE, edits={"break": "return [*sets, rest]"})["table"].set_index("scheme")
    assert table.gospa_m["This notebook"] == pytest.approx(table.gospa_m["Library, literal"], 0.01)


@pytest.mark.parametrize(("stem", "thing"), things_to_try(*STEMS))
def test_a_thing_to_try_runs_and_changes_something(stem, thing):
    assert run_small(stem, **thing)["printed"] != run_small(stem)["printed"]


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("stem", STEMS)
def test_the_ends_of_the_ranges_run(stem, end):
    values = {name: ends[end] for name, ends in ENDS[stem].items()}
    if stem != FIGURES:
        values["scene_index"] = end * 10**9
    run = run_small(stem, **values, trials=1, seed=end * (2**63 - 1))
    assert values.items() <= run["run"].parameters.items()


@pytest.mark.parametrize(("seed", "scene_index"), [(1, 11), (7, 3)])
@pytest.mark.parametrize("stem", STEMS[:5])
def test_another_scene_runs(stem, seed, scene_index):
    until = "def ineffective_ues_of" if stem == ACTIVE else "monte_carlo("
    run = run_notebook(stem, until=until, seed=seed, scene_index=scene_index)
    assert (run["scene"].bs != run_small(stem)["scene"].bs).all()


def test_a_search_too_large_for_plain_python_is_left_to_the_library():
    table = run_small(MANY, effective_ues=0, target_counts=[2, 7], trials=1)["table"]
    assert table.targets[table.scheme == "This notebook"].tolist() == [2]
    assert table.targets[table.scheme == "Library, amended"].tolist() == [2, 7]


def test_the_subcarrier_spacing_sets_the_tap():
    run = run_small(SIGNAL, subcarrier_spacing_hz=30e3)
    assert "one tap is 3.028 m" in run["printed"]
    assert "the library agrees on 4 of 4 paths" in run["printed"]


def test_active_mode_says_that_it_needs_an_uplink():
    with pytest.raises(InputError, match="active mode needs one"):
        run_small(ACTIVE, uplink_bandwidth_hz=None)
