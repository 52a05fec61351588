"""Simulated walks, against geometry worked out by hand and a plain two-dimensional FFT."""

import numpy as np
import pytest

from uesense_lib import InputError
from uesense_lib.records import BS
from uesense_lib.simulate import Walk, WalkSetup

SMALL = WalkSetup(effective_ues=2, ineffective_ues=0, walk_duration_s=0.4, walls=0)
ANCHORS = [(10, 5), (22, 5), (4, 25)]
NORTHWARD = [[(0, 10, 14), (4, 10, 18)]]  # straight away from the BS at 1 m/s


def strongest_mover(setup, burst):
    """Its path's length and rate, and its power over the burst's."""
    moving = burst - burst.mean(axis=0)
    power = abs(np.fft.ifft2(moving, s=np.multiply(burst.shape, 4)) * 16) ** 2
    row, column = np.unravel_index(power.argmax(), power.shape)
    rate_mps = np.fft.fftfreq(len(power), setup.sounding_interval_s)[row] * setup.wavelength_m
    return column / 4 * setup.tap_m, rate_mps, power.max() / np.mean(abs(burst) ** 2)


def test_the_bs_hears_a_person_at_twice_the_range_and_twice_the_speed():
    recording = Walk(SMALL, script=NORTHWARD, anchors=ANCHORS).recording
    length_m, rate_mps, _ = strongest_mover(SMALL, recording.bs_responses[:64])
    assert (length_m, rate_mps) == pytest.approx((2 * 9.1, 2), abs=0.11)
    assert recording.bs_responses.dtype == np.complex64


def test_a_ue_has_its_own_clock_and_the_bs_has_not():
    recording = Walk(SMALL, script=[]).recording

    def coherence(burst):
        return np.mean(abs(burst.mean(axis=0)) ** 2) / np.mean(abs(burst) ** 2)

    assert coherence(recording.bs_responses) > 0.99
    assert coherence(recording.ue_responses[0]) < 0.1


def test_what_stands_still_is_about_40_db_over_an_echo():
    walks = [Walk(SMALL.replace(targets=1, walls=1), seed) for seed in range(15)]
    shares = [strongest_mover(SMALL, walk.recording.bs_responses[:64])[2] for walk in walks]
    assert 35 < -10 * np.log10(np.median(shares)) < 50


def test_detections_hold_the_echo_and_its_copies_in_a_wall():
    setup = SMALL.replace(walls=1, walk_duration_s=4, missed_share=0, strays=0)
    table = Walk(setup, script=NORTHWARD, anchors=ANCHORS).detections
    at_bs = table.anchor == BS
    # The wall is 5 m behind the BS, so each leg by way of it is 10 m longer.
    lag_m = table.range_m[at_bs] - (9 + table.time_s[at_bs])
    assert set(np.round(lag_m)) == {0, 5, 10}
    assert np.sum(abs(lag_m) < 1) == 20
    assert table.rate_mps[at_bs] == pytest.approx(1, abs=0.03)
    first = (table.anchor == 0) & (table.time_s == table.time_s[0])
    assert table.range_m[first].min() == pytest.approx(9.1 + np.hypot(12, 9.1) - 12, abs=0.25)


def test_the_stated_accuracy_the_misses_and_the_strays_are_true():
    setup = SMALL.replace(walk_duration_s=100, missed_share=0.3, strays=2, bs_power_w=1e4)
    table = Walk(setup, script=[[(0, 10, 14), (100, 10, 64)]], anchors=ANCHORS).detections
    errors = (table.range_m - 9 - table.time_s / 2) / table.accuracy_m
    is_echo = (table.anchor == BS) & (abs(errors) < 5)
    assert np.std(errors[is_echo]) == pytest.approx(1, abs=0.15)
    assert is_echo.sum() / 500 == pytest.approx(0.7, abs=0.07)
    assert np.sum((table.anchor == BS) & ~is_echo) / 500 == pytest.approx(2, abs=0.2)


def test_a_scripted_person_enters_stops_and_leaves():
    setup = SMALL.replace(walk_duration_s=6, missed_share=0, strays=0)
    route = [(1, 10, 14), (2, 10, 15), (4, 10, 15), (5, 10, 16)]
    walk = Walk(setup, script=[route], anchors=ANCHORS)
    times_s = [0.5, 1.5, 3, 4.5, 5.5]
    np.testing.assert_allclose(walk.positions(times_s)[:, 0, 1], [np.nan, 14.5, 15, 15.5, np.nan])
    np.testing.assert_allclose(walk.velocities(times_s)[:, 0, 1], [np.nan, 1, 0, 1, np.nan])
    assert set(np.floor(walk.detections.time_s)) == {1, 4}
    assert np.isfinite(walk.recording.ue_responses).all()


@pytest.mark.parametrize("side_m", [3, 30])
def test_random_routes_keep_their_speed_and_stay_in_the_square(side_m):
    walk = Walk(WalkSetup(targets=5, side_m=side_m, walk_duration_s=120), seed=1)
    times_s = walk.setup.frame_times_s
    assert (abs(walk.positions(times_s) - side_m / 2) < side_m / 2).all()
    assert np.linalg.norm(walk.velocities(times_s), axis=2) == pytest.approx(1.3)


def test_sounding_is_in_bursts_or_continuous():
    def gaps_s(setup):
        return set(np.diff(Walk(setup).recording.times_s).round(6))

    assert gaps_s(SMALL) == {0.001, 0.137}
    assert gaps_s(SMALL.replace(burst_interval_s=None)) == {0.001}


def test_a_walk_is_replayed_by_its_seed_and_index():
    first, again, other = (Walk(SMALL, 3, index).recording.ue_responses for index in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="ascending in time"):
        _ = Walk(script=[[(1, 0, 0), (0, 1, 1)]]).routes
    with pytest.raises(InputError, match="the BS and 6 UEs"):
        _ = Walk(anchors=ANCHORS).scene
    with pytest.raises(ValueError, match="shorter than a burst"):
        WalkSetup(burst_interval_s=0.01)
