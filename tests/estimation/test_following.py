"""The tracker on people and data as they come. The truth is the simulator's."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.study import score_tracks

SETUP = WalkSetup(walk_duration_s=5)
ANCHORS = [(15, 2), (3, 5), (27, 6), (4, 26), (26, 27), (14, 28), (28, 17)]
PER_ROW = ("anchor", "path", "range_m", "accuracy_m", "snr_db", "time_s", "rate_mps")
PER_ROW += ("rate_accuracy_mps",)


def scripted(*routes, **changes):
    return Walk(SETUP.replace(**changes), seed=5, script=routes, anchors=ANCHORS)


def only(table, keep):
    return replace(table, **{name: getattr(table, name)[keep] for name in PER_ROW})


def assert_followed(walk, tracks, found=0.95, false=0.05):
    score = score_tracks(walk, tracks)
    assert score.found >= found * score.present > 0
    assert score.false <= false * score.present
    assert score.switches == 0


def assert_same_rows(parts, whole):
    assert len(whole.ids)
    for name in ("times_s", "ids", "positions", "velocities", "covariances"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, name))


@pytest.fixture(scope="module")
def walk():
    return scripted([(0, 9, 12), (5, 14, 16)], [(0, 22, 20), (5, 19, 14)])


def test_random_walks_are_followed_within_their_ellipses():
    walks = [Walk(SETUP.replace(walls=2), seed=11, index=index) for index in range(12)]
    scores = [score_tracks(each, ues.track(each.detections)) for each in walks]
    present = sum(score.present for score in scores)
    assert sum(score.found for score in scores) > 0.9 * present
    assert sum(score.false for score in scores) < 0.1 * present
    assert np.concatenate([score.in_ellipse for score in scores]).mean() > 0.85


def test_in_a_crowd_nobody_is_taken_for_the_copy_of_a_nearer_person():
    walks = [Walk(SETUP.replace(targets=8, walls=0), seed=11, index=index) for index in range(4)]
    scores = [score_tracks(each, ues.track(each.detections)) for each in walks]
    assert sum(score.found for score in scores) > 0.9 * sum(score.present for score in scores)


def test_a_recording_in_parts_gives_the_rows_of_the_whole(walk):
    recording = Walk(SETUP.replace(walk_duration_s=2), 5, 0, walk.script, ANCHORS).recording
    tracker, parts = ues.Tracker(), []
    for part in (slice(0, 64), slice(64, 256), slice(256, None)):
        fields = {
            "times_s": recording.times_s[part],
            "bs_responses": recording.bs_responses[part],
            "ue_responses": recording.ue_responses[:, part],
        }
        parts.append(tracker.update(replace(recording, **fields)))
    assert_same_rows(parts, ues.track(recording))


def test_anchors_may_report_at_different_instants_and_be_fed_in_parts(walk):
    table = walk.detections
    late_s = 0.025 * (table.anchor + 1)
    table = replace(
        table, time_s=table.time_s + late_s, range_m=table.range_m + table.rate_mps * late_s
    )
    whole, tracker = ues.track(table), ues.Tracker()
    assert_followed(walk, whole)
    # The cut is in the middle of a round, so this also shows that no row uses later data.
    parts = [
        tracker.update(only(table, keep)) for keep in (table.time_s < 2.16, table.time_s > 2.16)
    ]
    assert_same_rows(parts, whole)


def test_velocities_are_the_walkers(walk):
    tracks = ues.track(walk.detections)
    last = tracks.velocities[tracks.times_s == tracks.times_s[-1]]
    np.testing.assert_allclose(last[last[:, 0].argsort()], [(-0.6, -1.2), (1, 0.8)], atol=0.15)


def test_a_table_needs_no_rates_strengths_or_accuracies(walk):
    bare = replace(
        walk.detections, rate_mps=None, rate_accuracy_mps=None, snr_db=None, accuracy_m=None
    )
    assert_followed(walk, ues.track(bare), found=0.85, false=0.15)


def test_coarse_ranges_need_no_stated_accuracy(walk):
    table = walk.detections
    noise_m = np.random.default_rng(0).normal(0, 0.7, len(table.range_m))
    tracks = ues.track(replace(table, range_m=table.range_m + noise_m, accuracy_m=None))
    assert_followed(walk, tracks, found=0.85, false=0.1)
    assert score_tracks(walk, tracks).in_ellipse.mean() > 0.8


def test_unix_times_and_a_far_origin_change_nothing(walk):
    table, far = walk.detections, np.array([5e5, 4e6])
    moved = replace(
        table,
        time_s=table.time_s + 1.8e9,
        bs_position=table.bs_position + far,
        ue_positions=table.ue_positions + far,
    )
    there, here = ues.track(moved), ues.track(table)
    np.testing.assert_allclose(there.positions - far, here.positions, atol=1e-3)


def test_a_ue_may_go_silent_and_another_appear_late(walk):
    table = walk.detections
    is_lost = ((table.anchor == 0) & (table.time_s > 2)) | (
        (table.anchor == 1) & (table.time_s < 3)
    )
    assert_followed(walk, ues.track(only(table, ~is_lost)))


def test_people_who_cross_keep_their_identities():
    walk = scripted([(0, 10, 12), (5, 15, 17)], [(0, 15, 12.2), (5, 10, 17.2)])
    assert_followed(walk, ues.track(walk.detections), found=0.9)


def test_one_who_stops_dead_keeps_the_identity_and_smoothing_fills_the_gap():
    walk = scripted([(0, 10, 12), (2, 12, 14), (4, 12, 14), (6, 14, 12.5)], walk_duration_s=6)
    live = ues.track(walk.detections)
    assert set(live.ids) == {0}
    assert live.times_s[-1] > 5.8
    assert_followed(walk, ues.track(walk.detections, smooth=True))


def test_one_who_slows_to_a_stop_is_still_reported():
    times_s = np.linspace(0, 6, 61)
    speed = np.clip(2 * abs(times_s - 3) - 2, 0, 1.3)
    way = 0.1 * np.cumsum(speed)
    walk = scripted(np.column_stack([times_s, 10 + 0.6 * way, 12 + 0.8 * way]), walk_duration_s=6)
    assert_followed(walk, ues.track(walk.detections))


def test_one_who_enters_after_another_left_gets_a_new_id():
    walk = scripted([(0, 9, 12), (2, 11, 14)], [(2.5, 22, 20), (5, 20, 17)])
    tracks = ues.track(walk.detections)
    assert tracks.times_s[tracks.ids == 0].max() < 2.6
    assert 2.5 < tracks.times_s[tracks.ids == 1].min() < 3.3
    assert set(tracks.ids) == {0, 1}


def test_one_walker_repairs_a_report_that_is_metres_off():
    errors_m, trusted = [], []
    for index in range(5):
        walk = Walk(SETUP.replace(targets=1, effective_ues=6, ineffective_ues=0), 12, index)
        reported = walk.scene.reported_ues + np.outer(np.arange(6) == 2, (-9, 6))
        tracks = ues.track(replace(walk.detections, ue_positions=reported))
        trusted.append(tracks.ue_trusted)
        errors_m.append(np.linalg.norm(tracks.ue_positions - walk.scene.ues, axis=1))
    assert np.median(errors_m, axis=0).max() < 1
    assert np.median(trusted, axis=0).tolist() == [1, 1, 0, 1, 1, 1]


def test_a_ue_without_a_direct_path_is_used_and_stays_where_it_is():
    errors_m = []
    for index in range(3):
        walk = Walk(SETUP, 13, index)
        table, ue = walk.detections, walk.scene.effective.argmax()
        tracks = ues.track(replace(table, range_m=table.range_m - 5.0 * (table.anchor == ue)))
        assert_followed(walk, tracks, found=0.85)
        errors_m.append(np.linalg.norm(tracks.ue_positions[ue] - walk.scene.ues[ue]))
        assert tracks.ue_trusted[ue]
    assert max(errors_m) < 0.5


@pytest.mark.parametrize("error_m", [0.5, 1.5])
def test_reports_may_all_be_worse_than_assumed(walk, error_m):
    reported = walk.scene.ues + np.random.default_rng(1).normal(0, error_m, (6, 2))
    tracks = ues.track(replace(walk.detections, ue_positions=reported))
    assert_followed(walk, tracks, found=0.8, false=0.1)


def test_a_mirror_image_is_not_reported():
    walk = scripted([(0, 7, 12), (5, 11, 17)], walls=4, wall_loss_db=2)
    assert set(ues.track(walk.detections).ids) == {0}


def test_strays_alone_make_no_track():
    for index in range(5):
        table = Walk(SETUP.replace(targets=0, strays=6), seed=3, index=index).detections
        tracks = ues.track(table)
        assert tracks.positions.shape == (0, 2)
        np.testing.assert_array_equal(tracks.ue_positions, table.ue_positions)


def test_smoothing_starts_no_later_and_is_surer(walk):
    live, smooth = ues.track(walk.detections), ues.track(walk.detections, smooth=True)
    assert smooth.times_s[0] <= live.times_s[0]
    assert_followed(walk, smooth)
    sizes = [np.median(np.linalg.det(each.covariances)) for each in (smooth, live)]
    assert sizes[0] < sizes[1]


def test_what_a_tracker_holds_does_not_grow():
    table = Walk(SETUP.replace(walk_duration_s=24, targets=1), seed=2).detections
    tracker, sizes = ues.Tracker(), []
    for start_s in (0, 8, 16):
        tracker.update(only(table, (start_s <= table.time_s) & (table.time_s < start_s + 8)))
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[2] < 1.25 * sizes[0]


def test_too_few_ues_are_named(walk):
    table = only(walk.detections, walk.detections.anchor < 1)
    assert any("two UEs" in warning for warning in ues.track(table).warnings)


def test_parts_out_of_order_or_of_another_site_are_refused(walk):
    table, tracker = walk.detections, ues.Tracker()
    tracker.update(only(table, table.time_s < 1))
    with pytest.raises(ues.InputError, match="in order"):
        tracker.update(only(table, table.time_s < 2))
    with pytest.raises(ues.InputError, match="ue_positions"):
        tracker.update(replace(only(table, table.time_s > 1), ue_positions=table.ue_positions + 1))
    with pytest.raises(ues.InputError, match="no times"):
        ues.track(replace(table, time_s=None))


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_garbled_table_gives_finite_rows(seed):
    """Rows are lost, doubled, moved and relabelled, and some rates and anchors make no sense."""
    rng = np.random.default_rng(seed)
    table = Walk(SETUP.replace(walk_duration_s=2, targets=1 + seed % 3), 14, seed).detections
    table = only(table, rng.choice(len(table.anchor), len(table.anchor) // (1 + seed % 2) * 2))
    is_odd = rng.random((4, len(table.anchor))) < 0.1
    reported = table.ue_positions.copy()
    reported[0] = table.bs_position if seed % 2 else reported[1]
    garbled = replace(
        table,
        ue_positions=reported,
        range_m=table.range_m * np.where(is_odd[0], rng.choice([-1, 0, 1e4]), 1),
        rate_mps=np.where(is_odd[1], np.nan, table.rate_mps),
        accuracy_m=np.where(is_odd[2], rng.choice([0, np.nan, 1e3]), table.accuracy_m),
        path=np.where(is_odd[3], "own", table.path),
        time_s=table.time_s + 60 * (table.time_s > 1.5) + 0.01 * (seed % 3) * table.anchor,
    )
    tracks = ues.track(garbled, smooth=seed % 4 == 0)
    assert np.isfinite(tracks.positions).all()
    assert np.isfinite(tracks.ue_positions).all()
    assert (np.linalg.eigvalsh(tracks.covariances) > 0).all()
    assert len(set(zip(tracks.times_s, tracks.ids, strict=True))) == len(tracks.ids)
