"""Trackers in `monte_carlo`, with faults put in by hand so that every count is known."""

from dataclasses import replace

import numpy as np
import pytest

from uesense_lib import InputError, Tracks, study
from uesense_lib.runner.parameters import setup_of
from uesense_lib.runner.plan import read_plan
from uesense_lib.simulate import Setup, Walk, WalkSetup

SETUP = WalkSetup(walk_duration_s=3, ineffective_error_m=100)  # ten bursts after the warm-up


def faulty(setup, positions, scene, index):
    """Follows person 0 alone, 0.2 m off. On odd walks a new id takes over, beside a ghost."""
    times_s = setup.frame_times_s
    places, ids = positions(times_s)[:, 0] + [0.2, 0], (times_s > 2) * (index % 2)
    if index % 2:
        times_s, places, ids = (
            np.tile(times_s, 2),
            np.r_[places, places - 50],
            np.r_[ids, ids * 0 + 9],
        )
    covariances = np.tile(np.eye(2) * (0.01 if index else 0.001), (len(ids), 1, 1))
    repaired = scene.ues + np.array([0.3, 0.4])
    return Tracks(times_s, ids, places, 0 * places, covariances, scene.effective, repaired)


def refusing(detections):
    raise InputError("no")


def test_every_column_counts_what_was_put_in(tmp_path):
    schemes = {"faulty": faulty, "refusing": refusing}
    for _ in ("computed", "read from the chunks"):
        table = study.monte_carlo(SETUP, schemes, 4, 1, workers=1, chunk_dir=tmp_path)
        row, refused = table.to_dict("records")
        counts = [row[name] for name in ("true_targets", "missed", "false", "in_ellipse")]
        assert counts == [80, 40, 20, 30]
        assert (row["switches"], row["switches_of"], row["in_ellipse_of"]) == (2, 8, 40)
        assert (row["error_p50_m"], row["bad_ue_error_p50_m"]) == pytest.approx((0.2, 0.5), 0.01)
        assert row["gospa_m"] == pytest.approx((0.54**0.5 + 1.04**0.5) / 2)
        ends = study.scene_interval([0, 10, 0, 10], 20)
        assert (row["false_low"], row["false_high"]) == pytest.approx(ends)
        assert (refused["refused"], refused["missed"]) == (4, 80)


def test_a_field_of_the_walk_is_run_over_and_a_trial_replayed():
    table = study.monte_carlo(SETUP, {"it": faulty}, 1, 1, over={"walk_duration_s": [2, 4]})
    assert list(table["true_targets"]) == [10, 30]
    assert set(study.replay(Walk(SETUP, 1, 1), faulty).ids) == {0, 1, 9}


def test_parameters_describe_a_walk_if_they_have_its_duration():
    values = {"walk_duration_s": 2.0, "burst_interval_s": None, "targets": 3}
    assert setup_of(values) == WalkSetup(**values)
    assert setup_of({"targets": 3}) == Setup(targets=3)


def test_a_scheme_for_the_other_kind_of_trial_is_named():
    with pytest.raises(InputError, match=r"'capture', which a walk does not have.*recording"):
        study.monte_carlo(SETUP, {"it": lambda capture: {}}, 1, 1)
    with pytest.raises(InputError, match="walls: only a WalkSetup"):
        study.monte_carlo(Setup(), {"it": lambda capture: {}}, 1, 1, over={"walls": [0, 1]})
    with pytest.raises(TypeError, match="returns Tracks, not ndarray"):
        study.monte_carlo(SETUP, {"it": lambda scene: scene.targets}, 1, 1)


def test_ues_that_move_are_judged_where_they_end():
    def repairing(setup, positions, scene, true_ues):
        final = true_ues(setup.frame_times_s[-1])[0, :, :2]
        return replace(
            faulty(setup, positions, scene, 0), ue_positions=final + np.array([0.3, 0.4])
        )

    table = study.monte_carlo(SETUP, {"it": repairing}, 2, 1, over={"ue_speed_mps": [0, 5]})
    assert list(table["bad_ue_error_p50_m"]) == pytest.approx([0.5, 0.5], 0.01)


def test_a_walk_that_cannot_be_recorded_is_not_counted_as_a_refusal():
    with pytest.raises(InputError, match="bs_listens: a Recording"):
        study.monte_carlo(SETUP.replace(bs_listens=False), {"it": lambda recording: {}}, 1, 1)


def test_heights_and_azimuths_are_swept_from_a_parameter_file(tmp_path, write_notebook):
    names = "walk_duration_s", "target_height_m", "height_given", "azimuth_accuracy_deg"
    cell = "\n".join(f"{name} = {getattr(SETUP, name)}" for name in names)
    write_notebook(tmp_path / "mine.ipynb", cell)
    (tmp_path / "mine.yaml").write_text(
        "notebooks: [mine]\ntarget_height_m: 5e1\n"
        "sweep: {height_given: [true, false], azimuth_accuracy_deg: [null, 2]}"
    )
    points = read_plan(tmp_path / "mine.yaml").points
    tables = [Walk(setup_of(point.resolved)).detections for point in points]
    assert [table.target_height_m for table in tables] == [50, 50, None, None]
    assert [table.azimuth_deg is None for table in tables] == [True, False, True, False]
