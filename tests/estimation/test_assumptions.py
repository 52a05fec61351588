"""What the joint method estimates from the data, and what a researcher can change."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
import traced_scenes

import uesense_lib as ues
from uesense_lib import study
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.records.ranges import with_rows
from uesense_lib.samples import SCENES
from uesense_lib.simulate import Setup, Trial, Walk, WalkSetup
from uesense_lib.study import joint_schemes
from uesense_lib.study.traced import traced_capture

PHYSICAL = Setup(channel="physical", sampling="all")
USUAL = ues.Assumptions()


@pytest.mark.parametrize("error_m", [0.03, 0.3, 1.0])
def test_ellipses_hold_when_the_gps_error_is_not_the_assumed_one(error_m):
    setup, schemes = PHYSICAL.replace(effective_error_m=error_m), {"joint": joint_schemes.joint}
    row = study.monte_carlo(setup, schemes, 80, 21, workers=1).iloc[0]
    assert row.in_ellipse_rate > 0.85
    # No range is believed to under a centimetre, so with the best reports the ellipses are wide.
    assert row.in_ellipse_rate < 0.999 or error_m < 0.1


def test_coarse_taps_are_no_worse_than_by_the_papers_method():
    schemes = {
        "joint": joint_schemes.joint,
        "paper": lambda capture: ues.localize(capture, "paper"),
    }
    joint, paper = study.monte_carlo(Setup(subcarriers=825), schemes, 25, 22, workers=1).missed_rate
    assert joint <= paper


def raised(seed, height_m, **more):
    """Three targets at one height, over UEs at 1.5 m of which one reports badly."""
    rng = np.random.default_rng(seed)
    bs, places = np.array([0, 0, 10.0]), rng.uniform(-50, 50, (9, 2))
    targets, anchors = np.c_[places[:3], [height_m] * 3], np.c_[places[3:], [1.5] * 6]
    out = np.linalg.norm(targets - bs, axis=1)
    back = np.linalg.norm(targets - anchors[:, None], axis=2)
    excess = out + back - np.linalg.norm(anchors - bs, axis=1)[:, None]
    anchors[:, :2] += np.c_[[0.1] * 5 + [10]] * rng.normal(size=(6, 2))
    anchor, range_m = np.arange(-1, 6).repeat(3), np.r_[out, excess.ravel()]
    path, range_m = np.where(anchor < 0, "own", "excess"), range_m + rng.normal(0, 0.003, 21)
    return ues.localize(ues.Ranges(bs, anchors, anchor, path, range_m, 0.003, **more)), places[:3]


@pytest.mark.parametrize("height_m", [6.0, 15.0, 30.0])
@pytest.mark.parametrize("seed", range(3))
def test_targets_at_another_height_are_found_and_the_height_is_named(seed, height_m):
    fix, targets = raised(seed, height_m)
    assert study.match(targets, fix.targets)[0].max() < 0.5
    (said,) = [warning for warning in fix.warnings if "fit a height of" in warning]
    assert float(said.split()[6]) == pytest.approx(height_m, abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_right_height_is_left_alone_and_a_wrong_one_that_was_given_is_not(seed):
    for fix, _ in raised(seed, 1.5), raised(seed, 15.0, target_height_m=15.0):
        assert fix.rise_m == 0 and not any("height" in warning for warning in fix.warnings)
    assert raised(seed, 15.0, target_height_m=5.0)[0].rise_m == pytest.approx(10, abs=0.3)


def test_a_gps_error_that_is_taken_as_given_sets_the_ellipses():
    capture = Trial(PHYSICAL.replace(effective_error_m=0.01), 3, 0).capture
    exact = replace(USUAL, gps_doubt_octaves=0, gps_spread_octaves=0, range_error_m=0)
    small, large = (
        ues.localize(capture, assumptions=replace(exact, gps_error_m=error_m))
        .covariances[-1]
        .trace()
        for error_m in (0.1, 0.3)
    )
    assert large / small == pytest.approx(9, rel=0.15)


@pytest.fixture(scope="module")
def outcome():
    captures = traced_capture(SCENES["street"])[0], Trial(PHYSICAL, 3, 1).capture
    tables = list(map(offgrid_ranges, captures))

    @cache
    def of_fixes(assumptions):
        fixes = [ues.localize(table, assumptions=assumptions) for table in tables]
        return np.concatenate([np.r_[f.targets.ravel(), f.covariances.ravel()] for f in fixes])

    return of_fixes


OF_A_FIX = [field for field in fields(USUAL) if not field.name.endswith("_mps")]


@pytest.mark.parametrize("field", OF_A_FIX, ids=lambda field: field.name)
def test_every_field_changes_a_fix_and_its_limits_run(field, outcome):
    usual = outcome(USUAL)
    ends = [outcome(replace(USUAL, **{field.name: end})) for end in field.metadata["limits"]]
    assert all(np.isfinite(end).all() for end in ends)
    assert not all(np.array_equal(end, usual) for end in ends)


@pytest.fixture(scope="module")
def followed():
    """The first second in a street; and of a car, which alone has a size."""
    street = traced_scenes.load("street")[0]
    car = Walk(WalkSetup(walk_duration_s=1, walls=0), script=[[(0, 8, 9), (1, 15, 13)]])
    tables = with_rows(street, street.time_s < 1), car.detections

    @cache
    def outcome(which, assumptions):
        tracks = ues.track(tables[which], assumptions=assumptions)
        return np.r_[tracks.positions.ravel(), tracks.covariances.ravel()]

    return outcome


@pytest.mark.parametrize("field", fields(USUAL), ids=lambda field: field.name)
def test_every_field_changes_the_tracks_and_its_limits_run(field, followed):
    which = int(field.name == "target_size_m")
    usual = followed(which, USUAL)
    ends = [
        followed(which, replace(USUAL, **{field.name: end})) for end in field.metadata["limits"]
    ]
    assert len(usual) and all(np.isfinite(end).all() for end in ends)
    assert not all(np.array_equal(end, usual) for end in ends)


@pytest.mark.parametrize("value", [-1, float("nan"), "0.1", True, None])
def test_a_wrong_value_is_refused_by_name(value):
    with pytest.raises(ues.InputError, match="gps_error_m: expected a number"):
        ues.Assumptions(gps_error_m=value)


def test_ranges_that_fit_far_worse_than_stated_are_named():
    ranges = offgrid_ranges(Trial(PHYSICAL.replace(effective_ues=6), 3, 0).capture)
    errors_m = np.random.default_rng(0).normal(0, 0.1, len(ranges.range_m)) * (ranges.anchor >= 0)
    rough = replace(ranges, range_m=ranges.range_m + errors_m, accuracy_m=0.002)
    assert any("far worse than stated" in warning for warning in ues.localize(rough).warnings)
    assert not ues.localize(replace(rough, accuracy_m=0.1)).warnings
