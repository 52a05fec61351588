"""Phase I on links that are not sums of sharp paths in white noise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import speed_of_light

import uesense_lib as ues
from uesense_lib.ranging.offgrid import delay_floor, delay_profiles, offgrid_ranges
from uesense_lib.ranging.offgrid.solver.peaks import local_levels
from uesense_lib.records import BS
from uesense_lib.simulate import (
    Radio,
    Setup,
    downlink_paths,
    draw_scene,
    radio_capture,
    simulate_capture,
)
from uesense_lib.study import match

WIDE = Setup(
    channel="physical",
    sampling="all",
    targets=2,
    effective_ues=5,
    ineffective_ues=0,
    subcarriers=512,
    subcarrier_spacing_hz=312.5e3,
)
NARROW = WIDE.replace(subcarriers=64)
RADARS = np.array([[-2.0, 2], [2, 2], [-2, -2], [2, -2]])


def heard(setup, seed, **faults):
    rng = np.random.default_rng([41, seed])
    scene = draw_scene(setup, rng)
    return scene, radio_capture(scene, setup, rng, Radio(**faults))


def clean(seed=0):
    rng = np.random.default_rng([42, seed])
    scene = draw_scene(WIDE, rng)
    return scene, simulate_capture(scene, WIDE, rng)


def found_and_false(truth, fix, gate_m=1.0):
    found = np.count_nonzero(match(truth, fix.targets, gate_m)[0] <= gate_m)
    return np.array([found, len(fix.targets) - found])


def test_the_simulated_radio_has_the_faults_that_it_states():
    quiet = {"roll_off_db": 0, "ripple_db": -200, "multipath_db": -200, "noise_db": -200}
    _, capture = heard(WIDE.replace(targets=0, effective_ues=200), 0, residue_db=-30, **quiet)
    sizes = np.abs(capture.ue_responses)
    # Half of a small complex residue lies in the magnitude.
    assert (sizes.var(axis=1) / sizes.mean(axis=1) ** 2).mean() == pytest.approx(0.5e-3, rel=0.3)
    peaks = [
        abs(np.fft.ifft(x)).argmax(axis=1) for x in (capture.ue_responses, capture.ue_backgrounds)
    ]
    moved = (peaks[0] - peaks[1] + 256) % 512 - 256
    assert moved.std() == pytest.approx(WIDE.max_sto_taps * (2 / 3) ** 0.5, rel=0.15)


@pytest.mark.parametrize(
    ("setup", "faults"),
    [(WIDE, {}), (NARROW, {}), (WIDE, {"residue_db": -22, "residue_taps": 8})],
    ids=["wide", "narrow", "rough"],
)
def test_an_empty_room_has_hardly_an_echo(setup, faults):
    captures = [heard(setup.replace(targets=0), seed, **faults)[1] for seed in range(10)]
    assert sum(len(offgrid_ranges(capture).range_m) for capture in captures) <= 3  # of 60 links
    fix = ues.localize(captures[0])
    assert not len(fix.targets)
    assert not [warning for warning in fix.warnings if "seem" in warning]


@pytest.mark.parametrize("faults", [{}, {"same_room": False, "multipath_db": -15}], ids=str)
def test_targets_are_found_through_imperfect_radios(faults):
    scenes = [heard(WIDE, seed, **faults) for seed in range(10)]
    found, false = sum(found_and_false(scene.targets, ues.localize(c)) for scene, c in scenes)
    assert found >= 18
    assert false <= 1


def test_deviations_cover_what_the_radio_adds():
    scores = []
    for seed in range(12):
        scene, capture = heard(WIDE, seed, echo_db=-25)
        ranges, delays = offgrid_ranges(capture), downlink_paths(scene, WIDE).delay_taps[1:]
        rows = ranges.anchor != BS
        excess_m = ((delays[:, 1:] - delays[:, :1]) * WIDE.tap_m)[ranges.anchor[rows]]
        errors_m = abs(excess_m - ranges.range_m[rows, None]).min(axis=1)
        scores += list(errors_m / ranges.accuracy_m[rows])
    assert len(scores) > 80
    assert 0.3 < np.median(scores) < 1  # 0.67 for a Gaussian
    assert np.mean(np.array(scores) < 3) > 0.9


def test_the_floor_is_the_level_of_the_residue():
    _, capture = heard(WIDE.replace(targets=0), 0, residue_db=-25, residue_taps=6)
    gaps_db = []
    for ue in range(5):
        profile, floor_db = delay_profiles(capture, ue), delay_floor(capture, ue)
        near = abs(profile.range_m) < 10 * WIDE.tap_m
        level_db = 10 * np.log10(np.mean(10 ** (profile.after_db[near] / 10)))
        gaps_db.append(10 * np.log10(np.mean(10 ** (floor_db[near] / 10))) - level_db)
        assert level_db > 10
        assert np.median(floor_db) < 3
    assert -2 < np.mean(gaps_db) < 4
    assert delay_floor(clean()[1], 0).max() == 0


@pytest.mark.parametrize(("taps", "per_tap", "window"), [(200, 2, 32), (113, 1, 64), (20, 2, 32)])
def test_local_levels_are_running_quantiles(taps, per_tap, window):
    rng = np.random.default_rng(taps)
    profile = rng.exponential(1 + 30 * (np.arange(taps * per_tap) < 30 * per_tap))
    hop, width = window // 8, min(window, taps) * per_tap
    centres = (np.arange(taps) // hop * hop + hop // 2) * per_tap
    windows = profile[(centres[:, None] - width // 2 + np.arange(width)) % len(profile)]
    levels = np.sort(windows)[:, width // 4] / np.log(4 / 3)
    expected = np.where(levels > 2, levels, 0)
    assert local_levels(profile, taps, window, 0.25, 2.0) == pytest.approx(expected)


def uwb_scan(place, rng):
    """Four radars that list 1 to 5.5 m: a body, the room's copies of it, and clutter before it."""
    hertz = np.arange(112) * 16e6
    links = []
    for radar in RADARS:
        range_m, sizes = rng.uniform(1, 5.5, 200), np.full(200, 0.01)
        if place is not None:
            own_m = np.linalg.norm(place - radar)
            body_m, room_m = own_m + rng.normal(0, 0.05, 12), own_m + rng.exponential(0.8, 100)
            range_m = np.r_[range_m, body_m, room_m]
            sizes = np.r_[sizes, np.full(12, 0.3), 0.08 * (room_m < 5.5)]
        gains = sizes * (rng.normal(size=(len(sizes), 2)) @ [1, 1j])
        links.append(np.exp(-4j * np.pi * np.outer(hertz, range_m) / speed_of_light) @ gains)
    links = np.array(links)
    uplink = {"uplink_responses": links[1:], "uplink_pilots": np.ones((3, 112))}
    return ues.Capture(
        RADARS[0],
        RADARS[1:],
        16e6,
        links[0],
        0 * links[1:],
        **uplink,
        uplink_spacing_hz=16e6,
        range_accuracy_m=0.15,
    )


def test_a_person_in_a_room_is_one_target():
    rng = np.random.default_rng(43)
    places = rng.uniform(-1, 1, (6, 1, 2))
    fixes = [ues.localize(uwb_scan(place[0], rng)) for place in places]
    found, false = sum(map(found_and_false, places, fixes, [0.5] * 6))
    assert found >= 5
    assert false <= 1
    assert any("too dense to split into paths" in warning for warning in fixes[0].warnings)


def test_diffuse_clutter_alone_is_no_target():
    rng = np.random.default_rng(44)
    assert sum(len(offgrid_ranges(uwb_scan(None, rng)).range_m) for _ in range(3)) <= 1


def test_paths_within_the_stated_size_are_one_echo():
    hertz = np.arange(512) * 1e6
    link = np.exp(-4j * np.pi * np.outer(hertz, [20, 20.5, 30]) / speed_of_light).sum(axis=1)
    capture = ues.Capture([0, 0], [[9, 0], [0, 9]], 1e6, link, np.zeros((2, 512)))
    assert offgrid_ranges(capture).range_m == pytest.approx([20, 20.5, 30])
    merged = offgrid_ranges(replace(capture, range_accuracy_m=0.3))
    assert merged.range_m == pytest.approx([20.25, 30])


def with_links(capture, change):
    links = change(np.vstack([capture.bs_response, capture.ue_responses]))
    return replace(capture, bs_response=links[0], ue_responses=links[1:])


def own_combs(links):
    return links * (np.arange(512) % 2 == np.arange(6)[:, None] % 2)


def spiked(size, *subcarriers):
    return lambda links: (
        links + size * np.isin(np.arange(512), subcarriers) * abs(links).max(axis=1)[:, None]
    )


def interpolated(stride, in_polar=False):
    def between(values):
        return np.array(
            [np.interp(np.arange(512), np.arange(1, 512, stride), x[1::stride]) for x in values]
        )

    if in_polar:
        return lambda links: between(abs(links)) * np.exp(1j * between(np.unwrap(np.angle(links))))
    return between


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (own_combs, None),
        (spiked(3, 256), "left out a spike on subcarrier 256"),
        (spiked(1e4, 255, 256, 257), "left out a spike on subcarrier 257"),
        (interpolated(2), "left out the interpolated subcarriers"),
        (interpolated(3), "left out the interpolated subcarriers"),
        (interpolated(2, in_polar=True), "left out the interpolated subcarriers"),
    ],
    ids=["combs", "spike", "three huge spikes", "linear", "every third", "polar"],
)
def test_subcarriers_that_say_nothing_are_left_out(change, warning):
    _, capture = clean()
    expected, ranges = offgrid_ranges(capture), offgrid_ranges(with_links(capture, change))
    assert ranges.anchor.tolist() == expected.anchor.tolist()
    assert ranges.range_m == pytest.approx(expected.range_m, abs=0.1)
    assert any(warning in text for text in ranges.warnings) if warning else not ranges.warnings
