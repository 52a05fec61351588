"""Trackers in `monte_carlo`, with faults put in by hand so that every count is known."""

import numpy as np
import pytest

from uesense_lib import InputError, Tracks, study
from uesense_lib.runner.parameters import setup_of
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
