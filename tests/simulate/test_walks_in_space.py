"""Heights, fast targets, UEs that move and azimuths, against closed forms and differences."""

import numpy as np
import pytest

from uesense_lib import InputError
from uesense_lib.records import BS
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.simulate.propagation import echo_paths, static_paths

CLEAN = WalkSetup(
    effective_ues=2, ineffective_ues=0, walls=0, missed_share=0, strays=0, bs_power_w=1e4
)
ANCHORS = [(10, 5), (22, 5), (4, 25)]
DRONES = {"side_m": 95, "speed_mps": 15, "bs_height_m": 10, "ue_height_m": 1.5}
DRONES |= {"target_height_m": 50, "target_height_spread_m": 20, "target_climb_mps": 3}
ALOFT = {"ue_height_m": 40, "ue_height_spread_m": 10, "ue_speed_mps": 5, "target_height_m": 1.5}


def in_space(walk, times_s):
    return np.dstack([walk.positions(times_s), walk.heights_m(times_s)])


def standard_errors(table, length_m):
    """Of the ranges and the rates, given each row's true range as a function of time."""
    rate_mps = (length_m(table.time_s + 1e-6) - length_m(table.time_s - 1e-6)) / 2e-6
    return np.array(
        [
            (table.range_m - length_m(table.time_s)) / table.accuracy_m,
            (table.rate_mps - rate_mps) / table.rate_accuracy_mps,
        ]
    )


def test_the_default_walk_is_the_released_one():
    walk = Walk(seed=1)
    table = walk.detections
    assert (table.bs_position.shape, table.ue_positions.shape) == ((2,), (6, 2))
    assert (table.target_height_m, table.ue_times_s, table.azimuth_deg) == (None, None, None)
    sums = len(table.anchor), table.range_m.sum(), table.rate_mps.sum(), np.sum(walk.routes)
    assert sums == pytest.approx((1131, 39657.6211866, -751.329122328, 3686.71123814), rel=1e-9)


@pytest.mark.parametrize("changes", [DRONES, ALOFT], ids=["drones", "aloft"])
def test_ranges_and_rates_are_those_of_the_truth(changes):
    # Bursts fall between the waypoints, where a route has one velocity.
    setup = CLEAN.replace(targets=1, burst_interval_s=0.0713, walk_duration_s=14, **changes)
    walk = Walk(setup, seed=2)
    table, bs = walk.detections, np.append(walk.scene.bs, setup.bs_height_m)

    def length_m(times_s):
        target = in_space(walk, times_s)[:, 0]
        ue = walk.true_ues(times_s)[np.arange(len(times_s)), table.anchor]
        out_m, back_m, direct_m = np.linalg.norm([target - bs, target - ue, ue - bs], axis=2)
        return np.where(table.anchor == BS, out_m, out_m + back_m - direct_m)

    errors = standard_errors(table, length_m)
    assert errors.shape[1] > 500
    assert errors.std(axis=1) == pytest.approx(1, abs=0.1)
    assert abs(errors).max() < 4.5


def test_every_path_by_a_wall_grows_at_its_rate():
    setup, rng = WalkSetup(walls=4), np.random.default_rng(1)
    (bs, ue, target), (ue_mps, target_mps) = 30 * rng.random((3, 3)), rng.normal(0, 5, (2, 3))

    def paths(t):
        receiver = ue + t * ue_mps, ue_mps
        mover = (target + t * target_mps)[None], target_mps[None]
        return static_paths(setup, bs, *receiver), echo_paths(setup, bs, *receiver, *mover)

    for before, now, after in zip(paths(-1e-5), paths(0), paths(1e-5), strict=True):
        np.testing.assert_allclose(now.rate_mps, (after.length_m - before.length_m) / 2e-5, 1e-6)


def test_a_ue_that_moves_lists_the_wall():
    setup = CLEAN.replace(targets=0, walls=1, ue_speed_mps=1.3, burst_interval_s=0.0713)
    walk = Walk(setup.replace(bs_height_m=10), anchors=ANCHORS)
    table = walk.detections

    def length_m(times_s):
        ue = walk.true_ues(times_s)[np.arange(len(times_s)), table.anchor]
        return np.linalg.norm(ue - (10, -5, 10), axis=1) - np.linalg.norm(ue - (10, 5, 10), axis=1)

    assert len(table.anchor) > 50
    assert abs(standard_errors(table, length_m)).max() < 4.5
    assert not len(Walk(setup.replace(ue_speed_mps=0)).detections.anchor)


def test_a_wall_reflects_nothing_to_a_target_behind_it():
    table = Walk(CLEAN.replace(walls=1), script=[[(0, 10, -2), (6, 10, -8)]], anchors=ANCHORS)
    table = table.detections
    np.testing.assert_allclose((table.range_m - table.time_s)[table.anchor == BS], 7, atol=0.15)


@pytest.mark.parametrize("height_m", [1.5, 40])
def test_reports_keep_their_error_and_jitter_a_little(height_m):
    setup = WalkSetup(ue_speed_mps=4, ue_height_m=height_m, ue_report_interval_s=0.25)
    walk = Walk(setup.replace(walk_duration_s=30.1), seed=1)
    table, scene = walk.detections, walk.scene
    np.testing.assert_allclose(table.ue_times_s, np.arange(121) / 4)
    errors_m = table.ue_positions.swapaxes(0, 1) - walk.true_ues(table.ue_times_s)
    np.testing.assert_allclose(errors_m.mean(0)[:, :2], scene.reported_ues - scene.ues, atol=0.01)
    np.testing.assert_allclose(
        errors_m.std(0), [[0.02, 0.02, 0.02 * (height_m > 3)]] * 6, atol=5e-3
    )
    assert errors_m[..., 2].any() == (height_m > 3)
    steps_m = np.diff(walk.true_ues([2.01, 2.02]), axis=0)
    assert np.linalg.norm(steps_m, axis=2) == pytest.approx(0.04)


def test_drones_turn_and_climb_as_real_ones_can():
    walk = Walk(WalkSetup(targets=6, walk_duration_s=60, **DRONES), seed=1)
    times_s = np.arange(0.005, 59.9, 0.01)
    velocities, heights_m = walk.velocities(times_s), walk.heights_m(times_s)
    assert np.linalg.norm(velocities, axis=2) == pytest.approx(15)
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=2).max() == pytest.approx(0.05, 1e-3)
    assert (heights_m.min(), heights_m.max()) == pytest.approx((30, 70), abs=0.01)
    climbs_mps = walk.climbs_mps(times_s)
    assert abs(climbs_mps).max() == pytest.approx(3, 1e-3)
    np.testing.assert_allclose(np.gradient(heights_m, times_s, axis=0), climbs_mps, atol=0.01)


def test_fast_targets_stay_in_a_square_that_has_room():
    walk = Walk(WalkSetup(targets=40, **DRONES), seed=1)
    assert (abs(walk.positions(walk.setup.frame_times_s) - 47.5) <= 47.5).all()


def test_the_height_is_stated_or_not():
    setup = CLEAN.replace(walk_duration_s=0.2, **DRONES)
    for data in (Walk(setup).detections, Walk(setup).recording):
        assert (data.target_height_m, data.bs_position[2], *data.ue_positions[:, 2]) == (
            (50, 10, 1.5, 1.5)
        )
    unstated = Walk(setup.replace(height_given=False))
    assert unstated.detections.target_height_m is unstated.recording.target_height_m is None


def test_a_recording_holds_the_slant_range_and_its_rate():
    setup = CLEAN.replace(walk_duration_s=0.2, bs_height_m=10, sounding_interval_s=1e-4)
    away = [(0, 10, 13.1, 20.8), (1, 10, 22.1, 32.8)]  # at 0.1 s it is (0, 9, 12) from the BS
    burst = Walk(setup, script=[away], anchors=ANCHORS).recording.bs_responses
    power = abs(np.fft.ifft2(burst - burst.mean(axis=0), s=np.multiply(burst.shape, 8)))
    row, column = np.unravel_index(power.argmax(), power.shape)
    rate_mps = np.fft.fftfreq(len(power), 1e-4)[row] * setup.wavelength_m
    assert (column / 8 * setup.tap_m, rate_mps) == pytest.approx((30, 30), abs=0.15)


def test_azimuths_point_at_the_target_or_at_its_image():
    setup = CLEAN.replace(walls=1, walk_duration_s=60, azimuth_accuracy_deg=2)
    table = Walk(setup, script=[[(0, 5, 14), (60, 5, 44)]], anchors=ANCHORS).detections
    at_bs = table.anchor == BS
    assert np.isnan([table.azimuth_deg[~at_bs], table.azimuth_accuracy_deg[~at_bs]]).all()
    assert (table.azimuth_accuracy_deg[at_bs] == 2).all()
    y = 14 + table.time_s[at_bs] / 2
    ways = np.array([-5 + 1j * (y - 5), -5 + 1j * (-y - 5)])  # to the target, and to its image
    bounces = np.round(2 * (table.range_m[at_bs] - abs(ways[0])) / (abs(ways[1]) - abs(ways[0])))
    errors_deg = table.azimuth_deg[at_bs] - np.angle(ways, deg=True)
    assert np.sqrt(np.mean(errors_deg[0, bounces == 0] ** 2)) == pytest.approx(2, abs=0.25)
    assert abs(errors_deg[1, bounces == 2]).max() < 9
    assert np.mean(abs(errors_deg[:, bounces == 1]) < 9, axis=1) == pytest.approx(0.5, abs=0.12)


def test_azimuths_and_a_deaf_bs_change_no_other_row():
    usual, array, deaf = (
        Walk(WalkSetup(**changes)).detections
        for changes in ({}, {"azimuth_accuracy_deg": 1}, {"bs_listens": False})
    )
    assert np.array_equal(array.range_m, usual.range_m)
    assert np.isfinite(array.azimuth_deg[array.anchor == BS]).all()  # the strays' too
    assert np.array_equal(deaf.range_m, usual.range_m[usual.anchor != BS])


@pytest.mark.parametrize(("name", "value"), [("ue_speed_mps", 1), ("bs_listens", False)])
def test_what_a_recording_cannot_hold_is_refused(name, value):
    with pytest.raises(InputError, match=f"{name}: a Recording .* detections"):
        _ = Walk(WalkSetup(**{name: value})).recording


def test_heights_that_do_not_fit_together_are_named():
    with pytest.raises(ValueError, match="ue_height_spread_m = 2 reaches under the ground"):
        WalkSetup(ue_height_m=1.5, ue_height_spread_m=2)
    with pytest.raises(ValueError, match="heights allow paths of 409 m"):
        WalkSetup(target_height_m=200)
    with pytest.raises(ValueError, match="target_climb_mps needs room"):
        WalkSetup(target_height_m=50, target_climb_mps=2)
