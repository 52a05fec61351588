import os
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
import pytest
from numba.extending import overload
from threadpoolctl import threadpool_info, threadpool_limits

from uesense_lib import Assumptions, Fix, InputError, study
from uesense_lib.runner import pools, timing
from uesense_lib.simulate import Setup, Trial

SETUP = Setup(targets=2, sampling="all")


def noisy(scene, index, sigma_m=0.5):
    rng = np.random.default_rng(index)
    targets = scene.targets + sigma_m * rng.standard_normal(scene.targets.shape)
    covariances = np.tile(sigma_m**2 * np.eye(2), (len(targets), 1, 1))
    warnings = ["odd"] * (index % 2)
    fix = Fix(targets, covariances, scene.effective, scene.ues + np.array([0.3, 0.4]), warnings)
    return fix, {"third": index % 3 == 0, "draw": rng.random()}


def run(schemes=None, trials=60, **options):
    options = {"setup": SETUP, "seed": 1, "workers": 1} | options
    return study.monte_carlo(schemes=schemes or {"noisy": noisy}, trials=trials, **options)


def assert_same(one, other):
    timings = ["cpu_s", "cpu_per_trial_s"]
    pd.testing.assert_frame_equal(one.drop(columns=timings), other.drop(columns=timings))


def test_the_row_is_what_a_plain_loop_counts():
    row = run(trials=200).iloc[0]
    trials = [Trial(SETUP, 1, index) for index in range(200)]
    errors = np.array(
        [np.linalg.norm(study.replay(t, noisy).targets - t.scene.targets, axis=1) for t in trials]
    )
    gps_errors = [np.linalg.norm(t.scene.reported_ues - t.scene.ues, axis=1) for t in trials]
    assert (row["missed"], row["false"], row["missed_of"]) == (*[(errors > 1).sum()] * 2, 400)
    assert row["failed_trials"] == tuple(np.flatnonzero((errors > 1).any(axis=1))[:10])
    assert row["scenes_missing"] == (errors > 1).any(axis=1).sum()
    assert row["in_ellipse"] == (errors**2 <= 5.9915 * 0.25).sum()
    assert row["error_p50_m"] == pytest.approx(np.median(errors), rel=0.01)
    assert row["gospa_m"] == pytest.approx(np.linalg.norm(np.minimum(errors, 1), axis=1).mean())
    assert row["bad_ues"] == (np.array(gps_errors) > 2).sum()
    assert row["bad_ue_error_p50_m"] == pytest.approx(0.5, rel=0.006)
    assert (row["scenes_warning"], row["third"], row["third_of"]) == (100, 67, 200)
    assert row["third_low"] < row["third_rate"] == 67 / 200 < row["third_high"]
    assert row["draw_mean"] == pytest.approx(0.5, abs=0.06)


def test_refusals_lose_their_targets_and_empty_scenes_count_reports():
    def picky(scene, index):
        if index % 4 == 0:
            raise InputError("too large")
        return scene.targets

    def eager(index):
        return [[1e3, 1e3], [np.nan, np.nan]] if index < 3 else []

    table = run({"picky": picky, "eager": eager}, 20, over={"targets": [0, 2]})
    columns = ["targets", "refused", "missed", "false", "scenes_reporting"]
    expected = [[0, 5, 0, 0, 0], [0, 0, 0, 3, 3], [2, 5, 10, 0, 15], [2, 0, 40, 3, 3]]
    assert table[columns].to_numpy().tolist() == expected
    assert table["error_p90_m"][2] == np.inf


def test_each_target_is_held_against_its_own_ellipse():
    def shuffled(scene, index):
        """A lost row, a tight estimate of target 1, a loose one of target 0; or only some of it."""
        targets = np.r_[[[np.nan, np.nan]], scene.targets[::-1] + 0.1][: index % 4]
        covariances = np.multiply.outer([1, 1e-6, 1], np.eye(2))[: index % 4]
        return Fix(targets, covariances, scene.effective, scene.ues)

    row = run({"shuffled": shuffled}, 8).iloc[0]
    assert row[["in_ellipse", "in_ellipse_of", "missed", "false"]].tolist() == [2, 6, 10, 0]


def test_counters_alone_give_no_location_columns():
    table = run({"good": lambda scene: {"good": scene.effective}}, 10)
    assert "missed" not in table
    assert study.report(table, "good").splitlines()[1] == "good    30/50 = 60% (44.7 to 70)"


def test_cpu_time_leaves_out_compiling_and_waiting(monkeypatch):
    """On a thread clock that only the scheme moves: 100 s to compile, and 1 s a trial."""
    clock = SimpleNamespace(spent_s=0, thread_time=lambda: clock.spent_s)
    monkeypatch.setattr(timing, "time", clock)  # it has no wall clock to ask

    def spend(seconds):
        clock.spent_s += seconds

    def costly():
        """numba calls this while it compiles a caller."""

    overload(costly)(lambda: spend(100) or (lambda: 0))
    kernel = numba.njit(lambda: costly())

    def late(index):
        spend(1)
        return {"total": kernel() if index == 5 else 0}

    assert run({"late": late}, 10)["cpu_s"][0] == pytest.approx(10)
    assert clock.spent_s > 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"schemes": {"mine": lambda captur: []}}, "mine.*'captur'.*capture"),
        ({"schemes": [noisy]}, "names and functions"),
        ({"over": {"target": [1]}}, "'target'; the nearest is 'targets'"),
        ({"over": {"targets": [-1]}}, "targets: should be greater"),
        ({"over": {"bad_gps_eror_m": [1]}}, "the nearest is 'bad_gps_error_m'"),
        ({"over": {"bad_gps_error_m": ["far"]}}, "bad_gps_error_m: should be a valid number"),
        ({"over": {"bad_gps_error_m": [5]}}, "no scheme has a parameter `assumptions`"),
        ({"assumptions": 5}, "expected Assumptions"),
        ({"trials": 0}, "trials"),
        ({"workers": 0}, "workers"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        run(**arguments)


@pytest.mark.parametrize(
    "answer", [None, np.ones((2, 3)), Fix(np.ones((2, 2)), np.eye(2), None, None), {"a": "text"}]
)
def test_an_answer_of_the_wrong_kind_is_not_scored(answer):
    with pytest.raises(TypeError, match=r"\(K, 2\)|boolean or a real"):
        run({"mine": lambda: answer})


def test_a_crash_names_its_trial():
    with pytest.raises(ZeroDivisionError, match="'mine', on trial 7 of seed 1"):
        run({"mine": lambda index: {"x": 1 / (index - 7)}})


def test_workers_change_nothing():
    schemes = {"noisy": noisy, "wide": partial(noisy, sigma_m=2)}
    here = os.getpid()
    schemes["where"] = lambda: {"here": os.getpid() == here}
    parallel, alone = (run(schemes, workers=n, over={"targets": [1, 3]}) for n in (2, 1))
    assert [table["here"].sum() for table in (parallel, alone)] == [0, 120]
    assert_same(*(table[table["scheme"] != "where"] for table in (parallel, alone)))


def test_trials_use_one_blas_thread_whatever_the_user_has_set():
    def threads(index):
        if index:  # the search is slow
            return {}
        return {"threads": max(pool["num_threads"] for pool in threadpool_info())}

    timing.thread_pools.cache_clear()  # an earlier test may have loaded another library
    with threadpool_limits(2):
        assert threads(0) == {"threads": 2}
        assert run({"threads": threads}, 2)["threads"][0] == 1


def test_workers_start_with_one_thread_for_a_library_that_is_loaded_later(monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "2")
    assert list(pools.on_workers(os.getenv, iter(["MKL_NUM_THREADS"]), 2)) == ["1"]


def test_more_trials_reuse_every_stored_one(tmp_path, computed):
    run(trials=60, chunk_dir=tmp_path)
    computed.clear()
    raised = run(trials=110, chunk_dir=tmp_path)
    assert computed == list(range(60, 110))
    assert_same(raised, run(trials=110))
    assert_same(run(trials=40, chunk_dir=tmp_path), run(trials=40))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, other: b"",
        lambda data, other: data[:-9],
        lambda data, other: data[:99] + bytes([data[99] ^ 4]) + data[100:],
        lambda data, other: other,
    ],
    ids=["empty", "truncated", "one bit", "another chunk"],
)
def test_a_damaged_chunk_is_recomputed(tmp_path, computed, damage):
    whole = run(chunk_dir=tmp_path)
    first, second, _ = sorted(tmp_path.rglob("*.gz"))
    second.write_bytes(damage(second.read_bytes(), first.read_bytes()))
    computed.clear()
    assert_same(run(chunk_dir=tmp_path), whole)
    assert computed == list(range(25, 50))


def test_a_full_disk_stops_the_run_and_the_next_one_continues(tmp_path, computed, monkeypatch):
    def fsync(descriptor):
        if len(list(tmp_path.rglob("*.gz"))) == 1:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*continues"):
        patch.setattr("os.fsync", fsync)
        run(chunk_dir=tmp_path)
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 1
    computed.clear()
    continued = run(chunk_dir=tmp_path)
    assert computed == list(range(25, 60))
    assert_same(continued, run())


def test_other_parameters_reuse_nothing(tmp_path, computed):
    def trials_computed(**options):
        computed.clear()
        run({"blind": lambda assumptions: {"one": 1}}, 10, chunk_dir=tmp_path, **options)
        return len(computed)

    assert [trials_computed(), trials_computed(assumptions=Assumptions())] == [10, 0]
    assert trials_computed(seed=2) == 10
    assert trials_computed(setup=SETUP.replace(bs_power_w=15)) == 10
    assert trials_computed(assumptions=Assumptions(bad_gps_error_m=7)) == 10


def believing(assumptions):
    return {"believed": assumptions.bad_gps_error_m}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_scheme_gets_the_assumptions_that_are_given_or_swept(workers):
    bound = partial(believing, assumptions=Assumptions(bad_gps_error_m=4))
    schemes, over = {"mine": believing, "bound": bound}, {"bad_gps_error_m": ["2e1", 30]}
    table = run(schemes, 2, over=over, workers=workers)
    expected = [[20, 20], [20, 4], [30, 30], [30, 4]]
    assert table[["bad_gps_error_m", "believed_mean"]].to_numpy().tolist() == expected
    given = Assumptions(bad_gps_error_m=7)
    assert run(schemes, 2, assumptions=given, workers=workers)["believed_mean"][0] == 7


def test_a_replay_gets_the_assumptions():
    def scheme(assumptions=None):
        return [[assumptions.bad_gps_error_m, 0]]

    trial = Trial(SETUP, 1, 0)
    assert study.replay(trial, scheme)[0, 0] == Assumptions().bad_gps_error_m
    assert study.replay(trial, scheme, Assumptions(bad_gps_error_m=7))[0, 0] == 7


def test_a_report_holds_no_colour_codes():
    table = run({"\x1b[31mred": lambda: {"\x1b[1mbold": 1}}, 1)
    header, row = study.report(table, "\x1b[1mbold").split("\n")
    assert (header + row).isprintable() and header.index("\\x1b[1m") == row.rindex("1")


def test_a_table_survives_its_file_and_no_text_becomes_a_formula(tmp_path):
    names = ["=1+1", "-x", "'=a", "NA", 'a,"b"', "é"]
    table = run(dict.fromkeys(names, noisy), 5)
    notebook = study.start("n", {"seed": 1, "output_dir": str(tmp_path)})
    notebook.save_table("t.1", table)
    assert pd.read_csv(tmp_path / "t.1.csv")["scheme"][:3].tolist() == ["'=1+1", "'-x", "''=a"]
    expected = table.drop(columns="error_cdf")
    pd.testing.assert_frame_equal(study.read_table(tmp_path / "t.1.csv"), expected)
    long = study.cdf_table(table[:1])
    assert long["share"][long["error_m"] == 1].item() == 1 - table["missed_rate"][0]
