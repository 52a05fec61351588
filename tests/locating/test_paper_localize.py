"""`localize(..., method="paper")` on captures and tables that the simulator did not make."""

from dataclasses import replace

import numpy as np
import pytest

from uesense_lib import Capture, InputError, Ranges, localize
from uesense_lib.locating.paper import Tuning
from uesense_lib.records import BS
from uesense_lib.simulate import Setup, Trial

C = 299_792_458.0
ANCHORS = np.array([[0, 0], [60, 5], [10, 70], [-45, 30], [20, -55.0]])
TARGETS = np.array([[25, 30], [-20, -12], [48, -21.0]])
OFFSETS = [0, 7, -200, 300, -3]  # -200 puts a direct path before tap 0, so it wraps round


def capture(targets=TARGETS, anchors=ANCHORS, subcarriers=3300, spacing_hz=120e3, **fields):
    """On the grid, without noise."""
    outward_m, responses = np.linalg.norm(targets - anchors[0], axis=1), []
    for anchor, offset in zip(anchors, fields.pop("offsets", OFFSETS), strict=True):
        direct_m = np.linalg.norm(anchor - anchors[0])
        lengths_m = np.r_[direct_m, outward_m + np.linalg.norm(targets - anchor, axis=1)]
        taps = np.floor(lengths_m * subcarriers * spacing_hz / C) + offset
        phases = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), taps) / subcarriers)
        responses.append(
            fields.get("pilots", 1) * (phases @ np.r_[1, np.full(len(targets), 1e-4j)])
        )
    return Capture(anchors[0], anchors[1:], spacing_hz, responses[0], responses[1:], **fields)


def table(path, targets=TARGETS, drop=(), add=()):
    outward_m = np.linalg.norm(targets, axis=1)
    rows = [(BS, "own", range_m) for range_m in outward_m]
    for ue, position in enumerate(ANCHORS[1:]):
        before_m = {"own": 0, "bistatic": outward_m, "excess": outward_m - np.linalg.norm(position)}
        rows += [(ue, path, m) for m in np.linalg.norm(targets - position, axis=1) + before_m[path]]
    rows = [row for index, row in enumerate(rows) if index not in drop] + list(add)
    return Ranges(ANCHORS[0], ANCHORS[1:], *zip(*rows[::-1], strict=True))


def assert_finds(data, targets=TARGETS, within_m=0.6):
    fix = localize(data, "paper")
    assert fix.targets.shape == targets.shape
    assert fix.covariances.shape == (len(targets), 2, 2)
    assert np.linalg.norm(targets[:, None] - fix.targets, axis=2).min(axis=1).max() < within_m
    return fix


def test_a_clean_capture_with_leakage_and_wrapping_offsets():
    fix = assert_finds(capture())
    assert fix.ue_trusted.all()
    assert fix.warnings == []


@pytest.mark.parametrize(
    ("subcarriers", "spacing_hz"), [(1021, 480e3), (16384, 30e3), (1200, 60e3)]
)
def test_any_size_and_spacing(subcarriers, spacing_hz):
    tap_m = C / subcarriers / spacing_hz
    fix = assert_finds(capture(subcarriers=subcarriers, spacing_hz=spacing_hz), within_m=tap_m)
    assert fix.ue_trusted.all()


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("kind", ["guards", "unequal", "comb"])
def test_pilots_with_zeros_or_unequal_power(kind, noise):
    rng, n = np.random.default_rng(1), np.arange(3300)
    pilots = (
        np.exp(2j * np.pi * rng.random(3300))
        * {
            "guards": (n > 300) & (n < 3000) & (n != 1650),
            "unequal": rng.uniform(0.3, 2, 3300),
            "comb": n % 3 == 1,
        }[kind]
    )
    clean = capture(pilots=pilots)
    hiss = noise * rng.standard_normal((5, 3300, 2)) @ [1, 1j]
    assert_finds(
        replace(
            clean,
            bs_response=clean.bs_response + hiss[0],
            ue_responses=clean.ue_responses + hiss[1:],
        )
    )


def test_any_scale_single_precision_and_a_silent_ue():
    clean = capture()
    scales = np.array([1e-200, 1e200j, 0, -3])[:, None]
    fix = assert_finds(
        replace(clean, ue_responses=clean.ue_responses.astype(np.complex64) * scales)
    )
    assert fix.ue_trusted.tolist() == [True, True, False, True]


def test_utm_coordinates_and_targets_a_kilometre_away():
    origin = np.array([500_000.0, 5_400_000.0])
    assert_finds(capture(TARGETS + origin, ANCHORS + origin), TARGETS + origin)
    assert_finds(capture(22 * TARGETS, 10 * ANCHORS), 22 * TARGETS, within_m=1)


def test_anchors_at_their_own_heights():
    anchors, targets = np.c_[ANCHORS, [25, 1.5, 30, 1.5, 1.5]], np.c_[TARGETS, [8, 8, 8]]
    assert assert_finds(capture(targets, anchors, target_height_m=8)).ue_positions.shape == (4, 2)
    targets[:, 2] = 1.5
    assert_finds(capture(targets, anchors))


def test_a_background_with_its_own_clock_and_phase_removes_clutter():
    clutter = np.array([[5, 14], [-33, 50.0]])
    empty = capture(clutter, offsets=[0, -9, 4, 0, 11])
    busy = capture(np.r_[TARGETS, clutter])
    assert len(localize(busy, "paper").targets) == 5
    assert_finds(
        replace(busy, bs_background=empty.bs_response, ue_backgrounds=2j * empty.ue_responses)
    )


def test_no_target_gives_an_empty_fix():
    for empty in (
        capture(np.empty((0, 2))),
        Trial(Setup(targets=0, uplink_bandwidth_hz=2e7), 1, 0).capture,
    ):
        fix = localize(empty, "paper")
        assert (fix.targets.shape, fix.covariances.shape) == ((0, 2), (0, 2, 2))


@pytest.mark.parametrize("path", ["own", "bistatic", "excess"])
@pytest.mark.parametrize("targets", [TARGETS, TARGETS[:1]])
def test_each_kind_of_range(path, targets):
    assert_finds(table(path, targets), targets, within_m=1e-3)


def test_a_bad_position_is_not_trusted():
    moved = replace(
        table("excess"), ue_positions=ANCHORS[1:] + np.array([[0, 0], [9, -7], [0, 0], [0, 0]])
    )
    assert assert_finds(moved, within_m=1e-3).ue_trusted.tolist() == [True, False, True, True]


def test_more_or_fewer_ranges_than_targets():
    assert_finds(table("bistatic", drop=[4], add=[(2, "bistatic", 133.0)]), within_m=1e-3)
    assert_finds(table("bistatic", TARGETS[:1], add=[(2, "bistatic", 133.0)]), TARGETS[:1], 1e-3)
    fix = assert_finds(table("bistatic", add=[(BS, "own", 900.0)]), within_m=1e-3)
    assert any("900.00" in warning for warning in fix.warnings)
    assert "BS heard none" in localize(table("own", drop=[0, 1, 2]), "paper").warnings[0]
    assert "not placed" in localize(table("own", drop=range(6, 15)), "paper").warnings[0]


def test_any_table_gives_finite_positions():
    rng = np.random.default_rng(1)
    for _ in range(150):
        ues, rows = rng.integers(2, 6), rng.integers(0, 22)
        anchor = rng.integers(BS, ues, rows)
        path = np.where(anchor == BS, "own", rng.choice(["own", "bistatic", "excess"], rows))
        positions, range_m = 20 * rng.integers(-1, 2, (ues, 2)), 10 * rng.integers(-1, 9, rows)
        fix = localize(Ranges([0, 0], positions, anchor, path, range_m), "paper")
        assert len(fix.targets) <= np.count_nonzero(anchor == BS)
        assert np.isfinite(fix.targets).all()
        assert np.isfinite(fix.covariances).all()


def test_anchors_in_line_are_warned_about():
    anchors = np.array([[0, 0], [60, 0], [10, 0], [-45, 0], [30, 0.0]])
    assert any("mirror" in each for each in localize(capture(anchors=anchors), "paper").warnings)


def test_the_ellipses_hold_most_targets():
    inside = []
    for index in range(300):
        trial = Trial(Setup(targets=1, effective_ues=4, ineffective_ues=0), 1, index)
        fix = localize(trial.ranges, "paper")
        offset = fix.targets[0] - trial.scene.targets[0]
        inside.append(offset @ np.linalg.solve(fix.covariances[0], offset) < 5.99)
    assert 0.88 < np.mean(inside) < 0.995


def test_a_search_too_large_is_refused_with_its_size():
    ranges = Trial(Setup(targets=10, effective_ues=10, sampling="all"), 1, 0).ranges
    with pytest.raises(InputError, match=r"too large.*12 UEs.*e\+1\d associations"):
        localize(ranges, "paper")


def test_too_many_associations_of_few_ues_are_refused_too():
    ranges = Trial(Setup(targets=25, ineffective_ues=0, sampling="all"), 1, 0).ranges
    with pytest.raises(InputError, match=r"too large.*partial associations.*joint"):
        localize(ranges, "paper")


def test_a_physical_capture_is_refused_with_the_cause_and_the_way_out():
    with pytest.raises(InputError, match=r"too large.*between taps.*joint"):
        localize(Trial(Setup(channel="physical"), 1, 0).capture, "paper")


@pytest.mark.parametrize("fields", [{"reading": "amend"}, {"check": "one"}, {"limit_m2": 0}])
def test_bad_tuning_names_its_field(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Tuning(**fields)


@pytest.mark.parametrize("method", ["paper", "joint"])
def test_subcarriers_zeroed_on_every_link_count_as_unused(method):
    full = Trial(Setup(), 1, 3).capture
    used = np.ones(3300)
    used[:100] = used[-100:] = used[1650] = 0
    zeroed = replace(
        full, bs_response=used * full.bs_response, ue_responses=used * full.ue_responses
    )
    told = localize(replace(zeroed, pilots=used), method)
    assert len(told.targets) == 4
    np.testing.assert_array_equal(localize(zeroed, method).targets, told.targets)
