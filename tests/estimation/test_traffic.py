"""Drones, cars, crowds, UEs that move, azimuths and a BS that hears nothing."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
import traced_scenes

import uesense_lib as ues
from uesense_lib import estimation
from uesense_lib.records import BS
from uesense_lib.records.ranges import with_rows
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.study import match, score_tracks

PEOPLE = WalkSetup(walk_duration_s=3, walls=0, effective_ues=7)
OUTDOORS = PEOPLE.replace(
    carrier_hz=3.5e9,
    sounding_interval_s=0.75e-3,
    subcarrier_spacing_hz=240e3,
    side_m=100,
    bs_height_m=10,
    ue_height_m=1.5,
    target_height_m=1.5,
)
DRONES = OUTDOORS.replace(
    target_height_m=50,
    target_height_spread_m=20,
    target_climb_mps=2,
    speed_mps=15,
    height_given=False,
)
CARRIED = PEOPLE.replace(walk_duration_s=5, targets=3, ue_speed_mps=1.3)
PHONES = PEOPLE.replace(effective_ues=0, ineffective_ues=0, phones=8, ue_accuracy_m=2, targets=3)
PER_ROW = ("times_s", "ids", "positions", "velocities", "covariances", "heights_m")


def walks(setup, count=3):
    return [Walk(setup, seed=21, index=index) for index in range(count)]


def followed(some, change=lambda table: table, found=0.9, false=0.05):
    """The tracks of each walk, and their scores. The shares are of all walks together."""
    tracks = [ues.track(change(walk.detections)) for walk in some]
    scores = list(map(score_tracks, some, tracks))
    present = sum(score.present for score in scores)
    assert sum(score.found for score in scores) >= found * present > 0
    assert sum(score.false for score in scores) <= false * present
    return tracks, scores


def first_snapshot(walk):
    """The rows of the first burst, and where the targets were."""
    table, time_s = walk.detections, walk.setup.frame_times_s[0]
    return with_rows(table, table.time_s == time_s), walk.positions([time_s])[0]


@pytest.mark.parametrize("name", traced_scenes.NAMES)
def test_a_ray_traced_scene_is_followed(name):
    ranges, truth = traced_scenes.load(name)
    score = traced_scenes.score(truth, ues.track(ranges))
    assert score.found >= 0.9 * score.visible
    assert score.false <= (0.07 if name == "street" else 0.05) * score.visible
    assert score.in_ellipse.mean() > 0.85
    assert np.median(score.ue_errors_m) < 0.5
    assert not truth.flies or score.in_height_interval.mean() > 0.85


def test_drones_need_no_height_and_theirs_have_honest_deviations():
    tracks, scores = followed(walks(DRONES, 5))
    assert np.concatenate([score.in_height_interval for score in scores]).mean() > 0.85
    assert np.concatenate([score.in_ellipse for score in scores]).mean() > 0.85
    deviations_m = np.concatenate([each.height_accuracy_m for each in tracks])
    assert deviations_m.min() > 0 and np.median(deviations_m) < 0.5


def test_a_drones_climb_is_measured():
    walk = Walk(DRONES, 21, script=[[(0, 30, 40, 35), (3, 60, 55, 44)]])
    (tracks,), _ = followed([walk])
    assert np.median(tracks.climb_mps) == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("wrong_m", [-2, 2])
def test_a_height_that_is_given_wrong_is_found_and_warned_of(wrong_m):
    level = OUTDOORS.replace(target_height_m=30, speed_mps=10, targets=1, found_within_m=1)
    tracks, _ = followed(
        walks(level, 2), lambda table: replace(table, target_height_m=30 + wrong_m)
    )
    for each in tracks:
        assert np.median(each.heights_m) == pytest.approx(30, abs=0.3)
        assert any(f"assumed height of {30 + wrong_m} m" in said for said in each.warnings)


@pytest.mark.parametrize("height_given", [True, False])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_target_at_the_assumed_height_reports_just_that(height_given, smooth):
    heights = {"bs_height_m": 10, "ue_height_m": 1.5, "target_height_m": 1.5}
    (walk,) = walks(PEOPLE.replace(**heights, height_given=height_given), 1)
    tracks = ues.track(walk.detections, smooth=smooth)
    assert set(tracks.heights_m) == {1.5}
    assert set(tracks.height_accuracy_m) == set(tracks.climb_mps) == {0}
    assert not any("height" in said for said in tracks.warnings)


def test_a_person_and_a_drone_each_have_their_own_height():
    script = [[(0, 40, 45, 1.5), (3, 44, 47, 1.5)], [(0, 30, 60, 40), (3, 60, 50, 40)]]
    (tracks,), _ = followed([Walk(OUTDOORS.replace(carrier_hz=28e9), 21, script=script)])
    last = np.flatnonzero(tracks.times_s == tracks.times_s[-1])
    person, drone = last[tracks.heights_m[last].argsort()]
    assert (tracks.heights_m[person], tracks.height_accuracy_m[person]) == (1.5, 0)
    assert abs(tracks.heights_m[drone] - 40) < 3 * tracks.height_accuracy_m[drone] < 1.5


def test_a_fast_car_is_followed_unless_that_is_over_the_top_speed():
    walk = Walk(OUTDOORS, 21, script=[[(0, 5, 30), (3, 95, 66)]])
    (tracks,), _ = followed([walk])
    assert set(tracks.ids) == {0}
    np.testing.assert_allclose(np.median(tracks.velocities, axis=0), [30, 12], atol=0.5)
    assert not len(ues.track(walk.detections, assumptions=ues.Assumptions(top_speed_mps=5)).ids)


def test_a_car_that_scatters_from_three_points_is_one_track():
    middle = np.array([(0, 25, 40), (3, 70, 40)])
    points = [middle + np.array([0, x, y]) for x, y in [(-2, 0.5), (0, -0.7), (2, 0.3)]]
    found = present = 0
    for index in range(8):
        tracks = ues.track(Walk(OUTDOORS, 21, index, points).detections)
        score = score_tracks(Walk(OUTDOORS.replace(found_within_m=3), 21, index, [middle]), tracks)
        assert len(set(tracks.ids)) == 1 and score.false == 0
        found, present = found + score.found, present + score.present
    assert found >= 0.95 * present


def test_25_people_are_followed():
    _, (score,) = followed(walks(PEOPLE.replace(targets=25, side_m=60, walk_duration_s=4), 1))
    assert score.switches <= 2


def test_ues_may_walk_and_a_bad_report_is_repaired():
    some = walks(CARRIED)
    tracks, _ = followed(some)
    for walk, each in zip(some, tracks, strict=True):
        true = walk.true_ues(walk.setup.frame_times_s[-1:])[0, :, :2]
        is_bad = np.linalg.norm(walk.scene.reported_ues - walk.scene.ues, axis=1) > 2
        assert is_bad.any()
        assert np.linalg.norm(each.ue_positions - true, axis=1).max() < 1
        assert each.ue_trusted.tolist() == (~is_bad).tolist()


def test_ues_may_fly():
    aloft = {"ue_height_m": 40, "ue_height_spread_m": 15, "ue_speed_mps": 5, "speed_mps": 8}
    _, scores = followed(walks(OUTDOORS.replace(**aloft, found_within_m=2)))
    assert np.concatenate([score.in_ellipse for score in scores]).mean() > 0.85


def with_lost_reports(table):
    """One UE loses its first report, and another one later."""
    reports = table.ue_positions.copy()
    reports[0, 0] = reports[1, 2] = np.nan
    return replace(table, ue_positions=reports)


def test_a_lost_report_is_bridged():
    (tracks,), _ = followed(walks(CARRIED, 1), with_lost_reports)
    assert np.isfinite(tracks.ue_positions).all()


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("loses", [False, True])
def test_parts_give_the_rows_of_the_whole_while_reports_arrive(repeats, loses):
    """Each part has the reports that were made in its time, and may repeat the earlier ones."""
    table = walks(CARRIED.replace(walk_duration_s=3), 1)[0].detections
    table = with_lost_reports(table) if loses else table
    whole, tracker, parts = ues.track(table), ues.Tracker(), []
    for start_s, end_s in [(0, 0.6), (0.6, 1.6), (1.6, 2.2), (2.2, 4)]:
        has = (table.ue_times_s < end_s) & (repeats | (table.ue_times_s >= start_s))
        reports = {"ue_times_s": table.ue_times_s[has], "ue_positions": table.ue_positions[:, has]}
        rows = (start_s <= table.time_s) & (table.time_s < end_s)
        parts.append(tracker.update(with_rows(table, rows, **reports)))
    assert len(whole.ids)
    for name in PER_ROW:
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, name))


def test_tracks_need_no_rows_from_the_bs():
    tracks, _ = followed(walks(PEOPLE.replace(bs_listens=False)), false=0.1)
    assert not [said for each in tracks for said in each.warnings]


@pytest.mark.parametrize("index", range(3))
def test_a_snapshot_needs_no_rows_from_the_bs(index):
    setup = PEOPLE.replace(bs_listens=False, targets=3, missed_share=0, strays=0)
    table, truth = first_snapshot(Walk(setup, 21, index))
    fix = ues.localize(table)
    assert len(fix.targets) == 3 and match(truth, fix.targets)[0].max() < 0.5


def test_azimuths_fix_the_rotation_that_phones_leave_open():
    some = walks(PHONES.replace(azimuth_accuracy_deg=1), 4)
    _, scores = followed(some, false=0.1)
    blind = [replace(w.detections, azimuth_deg=None, azimuth_accuracy_deg=None) for w in some]
    without = map(score_tracks, some, map(ues.track, blind))
    errors_m = [np.median(np.concatenate([s.errors_m for s in each])) for each in (scores, without)]
    assert errors_m[0] < min(0.4, 0.6 * errors_m[1])


def test_azimuths_turn_a_snapshot_back_when_all_reports_are_turned():
    """No range can tell: the reports are those of the same scene, turned 5° about the BS."""
    walk = Walk(PHONES.replace(azimuth_accuracy_deg=0.3, missed_share=0, strays=0, targets=4), 21)
    (table, truth), bs, angle = first_snapshot(walk), walk.scene.bs, np.radians(5)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    table = replace(table, ue_positions=bs + (walk.scene.ues - bs) @ turn)
    blind = ues.localize(replace(table, azimuth_deg=None, azimuth_accuracy_deg=None))
    assert match(bs + (truth - bs) @ turn, blind.targets)[0].max() < 0.5
    assert match(truth, ues.localize(table).targets)[0].max() < 0.5
    assert match(truth, blind.targets)[0].max() > 1


@pytest.mark.parametrize("y", [12.0, -12.0, 0.01])
def test_an_azimuth_tells_a_target_from_its_mirror_image_in_a_line_of_ues(y):
    """The last lies where the azimuth wraps round."""
    line, target = np.array([[30.0, 0], [55, 0], [-20, 0], [-70, 0]]), np.array([-40, y])
    line[:, 1] = 9 * (abs(y) < 1) * np.array([1, -1, 2, -2])
    range_m = np.linalg.norm(np.vstack([[0, 0], line]) - target, axis=1)
    azimuth_deg = [(np.degrees(np.arctan2(y, -40)) + 180.5) % 360 - 180, *[np.nan] * 4]
    rows = np.arange(BS, 4), ["own"] * 5, range_m, 0.01
    fix = ues.localize(ues.Ranges([0, 0], line, *rows, azimuth_deg=azimuth_deg))
    np.testing.assert_allclose(fix.targets, [target], atol=0.5)
    assert not any("mirror" in said for said in fix.warnings)


def test_rows_with_a_rate_and_no_range_sharpen_the_velocities():
    """Three UEs measure only rates, and the other anchors only ranges."""
    (walk,) = walks(PEOPLE.replace(targets=1, ineffective_ues=0), 1)
    table = walk.detections
    is_rate = table.anchor > 3
    table = replace(
        table,
        range_m=np.where(is_rate, np.nan, table.range_m),
        rate_mps=np.where(is_rate, table.rate_mps, np.nan),
    )
    errors_mps = []
    for each in (table, with_rows(table, ~is_rate)):
        (tracks,), _ = followed([walk], lambda _, each=each: each)
        off_mps = tracks.velocities - walk.velocities(tracks.times_s)[:, 0]
        errors_mps.append(np.median(np.linalg.norm(off_mps, axis=1)))
    assert errors_mps[0] < 0.5 * errors_mps[1]


def test_the_released_path_of_the_joint_method_reaches_the_estimator():
    joint = import_module("uesense_lib.locating.joint")
    assert joint.locate_jointly is estimation.locate_jointly
    assert joint.CUT_SHORT == estimation.CUT_SHORT
