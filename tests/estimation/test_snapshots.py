"""The joint method from outside: scenes with a known answer, and its rates on the simulator."""

from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib import study
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.records.basics import SPEED_OF_LIGHT_M_S
from uesense_lib.simulate import Setup, Trial
from uesense_lib.study import joint_schemes

BS = np.array([12.0, 20.0])
UES = np.array([[80.0, 15], [70, 85], [20, 70], [45, 5], [90, 55], [35, 45]])
REPORTED = UES + np.array([[0.05, -0.1], [-0.1, 0], [0.1, 0.05], [0, 0.1], [9, -7], [-6, 8]])
TARGETS = np.array([[30.0, 32], [58, 40], [50, 75], [85, 68]])  # nearest to the BS first
PHYSICAL = Setup(channel="physical", sampling="all")


def distance(p, q):
    return np.linalg.norm(np.subtract(p, q), axis=-1)


def rows_for(targets=TARGETS, anchors=UES, bs=BS):
    rows = [(-1, "own", distance(bs, target)) for target in targets]
    for number, ue in enumerate(anchors):
        excess = distance(bs, targets) + distance(targets, ue) - distance(bs, ue)
        rows += [(number, "excess", length) for length in excess]
    return rows


def locate(rows, reported=REPORTED, bs=BS, **more):
    anchor, path, range_m = zip(*rows, strict=True)
    return ues.localize(ues.Ranges(bs, reported, anchor, path, range_m, **more))


def assert_found(fix, targets=TARGETS, within_m=0.3):
    assert len(fix.targets) == len(targets)
    assert study.match(targets, fix.targets)[0].max() < within_m


def test_bad_reports_are_named_and_put_right():
    fix = locate(rows_for())
    np.testing.assert_allclose(fix.targets, TARGETS, atol=0.15)
    np.testing.assert_allclose(fix.ue_positions, UES, atol=0.15)
    assert fix.ue_trusted.tolist() == [True] * 4 + [False] * 2
    assert fix.warnings == []
    assert np.all(np.linalg.eigvalsh(fix.covariances) > 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_moves_with_the_frame_and_ignores_the_order_of_rows(seed):
    rng = np.random.default_rng(seed)
    frame, shift = np.linalg.qr(rng.normal(size=(2, 2)))[0], rng.uniform(0, 5e6, 2)
    rows = rows_for()
    plain = locate(rows)
    moved = locate(
        [rows[i] for i in rng.permutation(len(rows))], REPORTED @ frame + shift, BS @ frame + shift
    )
    np.testing.assert_allclose(moved.targets, plain.targets @ frame + shift, rtol=0, atol=1e-3)
    np.testing.assert_allclose(moved.covariances, frame.T @ plain.covariances @ frame, atol=1e-4)


@pytest.mark.parametrize("targets", [1, 4])
def test_rounding_noise_does_not_move_a_fix(targets):
    """Another CPU rounds differently. One target is the hard case: it leaves a UE on a curve."""
    rng, setup = np.random.default_rng(0), PHYSICAL.replace(targets=targets, effective_ues=4)
    for index in range(40 // targets):
        capture = Trial(setup, 1, index).capture
        rounded = {
            name: getattr(capture, name) * rng.normal(1, 1e-15, getattr(capture, name).shape)
            for name in ("bs_response", "ue_responses", "ue_positions")
        }
        plain, other = ues.localize(capture), ues.localize(replace(capture, **rounded))
        np.testing.assert_allclose(other.targets, plain.targets, rtol=0, atol=2e-5)


def test_missed_and_false_echoes():
    rows = [row for number, row in enumerate(rows_for()) if number not in (5, 10, 19)]
    fix = locate([*rows, (-1, "own", 55.5), (0, "excess", 17.3), (2, "excess", 61.0)])
    assert_found(fix)
    assert any("could not be placed: 1 at the BS, 2 at" in warning for warning in fix.warnings)


def test_two_targets_at_one_bs_range():
    targets = BS + np.array([[40, 9], [9, 40], [58, 40]])
    assert_found(locate(rows_for(targets)[1:]), targets)


def test_a_target_that_the_bs_missed():
    assert_found(locate(rows_for()[1:]))


def test_a_ue_that_heard_nothing():
    fix = locate([row for row in rows_for() if row[0] != 1], ue_names=list("abcdef"))
    assert_found(fix)
    assert not fix.ue_trusted[1]
    assert fix.ue_positions[1].tolist() == REPORTED[1].tolist()
    assert any("UE 'b'" in warning for warning in fix.warnings)


def test_a_blocked_direct_path_does_not_bend_the_result():
    fix = locate([(a, path, r - 2.6 * (a == 0)) for a, path, r in rows_for()])
    assert_found(fix, within_m=0.2)
    assert not fix.ue_trusted[0]


def test_coarse_ranges_of_unstated_accuracy():
    fix = locate([(a, path, 0.75 * round(r / 0.75)) for a, path, r in rows_for()])
    assert_found(fix, within_m=1.0)
    assert fix.ue_trusted[:4].all()


@pytest.mark.parametrize("claimed_m", [None, 0.01, 2.0, 30.0])
def test_a_claimed_accuracy_is_only_a_hint(claimed_m):
    within_m = 0.3 if claimed_m is None or claimed_m < 30 else 5.0
    assert_found(locate(rows_for(), ue_accuracy_m=claimed_m), within_m=within_m)


@pytest.mark.parametrize("count", [1, 3])
def test_anchors_in_a_line_give_a_warning_and_no_confident_guess(count):
    bs, line = np.zeros(2), np.array([[30.0, 0], [55, 0], [-20, 0], [80, 0]])
    targets = np.array([[40.0, 12], [10, -30], [-35, 50]])[:count]
    fix = locate(rows_for(targets, line, bs), line + np.array([0, 0.02]), bs)
    assert sum("mirror" in warning for warning in fix.warnings) == count
    for target in targets:
        own = np.abs(distance(fix.targets, bs) - distance(target, bs)).argmin()
        error = fix.targets[own] - target
        assert error @ np.linalg.solve(fix.covariances[own], error) < 6


def test_too_few_good_ues_give_a_warning():
    fix = locate(rows_for(anchors=UES[2:]), REPORTED[2:])
    assert_found(fix)
    assert any("too few UEs" in warning for warning in fix.warnings)


def test_no_echoes_no_targets():
    fix = ues.localize(ues.Ranges(BS, REPORTED, [], [], []))
    assert fix.targets.shape == (0, 2) and fix.covariances.shape == (0, 2, 2)
    assert fix.ue_positions.tolist() == REPORTED.tolist()


def test_echoes_at_the_bs_alone_are_reported_as_unplaced():
    fix = locate(rows_for()[:4])
    assert len(fix.targets) == 0
    assert "4 at the BS" in fix.warnings[0]


def test_repeated_rows_are_not_further_targets():
    assert_found(locate(2 * rows_for()))


def test_random_ranges_seldom_give_a_target():
    rng = np.random.default_rng(0)
    kinds = [(-1, "own")] + [(ue, "excess") for ue in range(6)]
    tables = [[(*kind, rng.uniform(1, 100)) for kind in 3 * kinds] for _ in range(10)]
    assert sum(len(locate(rows, accuracy_m=0.01).targets) for rows in tables) <= 1


def test_several_snapshots_in_one_table_are_refused():
    with pytest.raises(ues.InputError, match="UE 3 has 304 ranges"):
        locate(rows_for() + [(3, "excess", r) for r in range(300)])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("plane", ["ground", "wall"])
def test_reflections_are_not_further_targets(plane, count):
    """Every path that bounces once on the way out, the way back, or both."""
    bs, anchors = np.r_[BS, 10], np.c_[UES, np.full(6, 1.5)]
    targets = np.c_[TARGETS, np.full(4, 1.5)][:count]
    rng = np.random.default_rng(count)

    def legs(node, other):
        image = node * [1, 1, -1] if plane == "ground" else node * [1, -1, 1] - [0, 10, 0]
        return [(distance(node, other), 1), (distance(image, other), 0.6)]

    def as_paths(rows):
        lengths, sizes = np.reshape(rows, (-1, 2)).T
        return lengths / SPEED_OF_LIGHT_M_S, sizes * np.exp(2j * np.pi * rng.random(len(sizes)))

    def echoes(node):
        return as_paths(
            [
                (d + e, 0.3 * g * h / d / e)
                for t in targets
                for d, g in legs(bs, t)
                for e, h in legs(node, t)
            ]
        )

    static = [as_paths([(d, g / d) for d, g in legs(bs, ue)]) for ue in anchors]
    capture = ues.Capture.from_paths(
        bs_position=bs,
        ue_positions=np.c_[REPORTED, np.full(6, 1.5)],
        subcarrier_spacing_hz=120e3,
        subcarriers=3300,
        bs_paths=echoes(bs),
        ue_paths=[
            tuple(map(np.append, paths, echoes(ue)))
            for paths, ue in zip(static, anchors, strict=True)
        ],
        ue_background_paths=static,
    )
    noise = 3e-5 * rng.normal(size=(7, 6600)).view(complex)
    noisy = replace(
        capture,
        bs_response=capture.bs_response + noise[0],
        ue_responses=capture.ue_responses + noise[1:],
    )
    assert_found(fix := ues.localize(noisy), TARGETS[:count], within_m=0.5)
    if (plane, count) == ("ground", 3):
        assert distance(fix.ue_positions, UES).max() < 1


def test_uplink_echoes_are_further_measurements():
    """One excess range leaves a bad UE on a curve; its own range as well puts it back."""
    setup = PHYSICAL.replace(targets=1, effective_ues=4, uplink_bandwidth_hz=100e6)
    errors = {"active": [], "passive": []}
    for index in range(20):
        trial = Trial(setup, 5, index)
        passive = replace(
            trial.capture, uplink_responses=None, uplink_pilots=None, uplink_spacing_hz=None
        )
        for mode, capture in (("active", trial.capture), ("passive", passive)):
            fix = ues.localize(offgrid_ranges(capture))
            assert_found(fix, trial.scene.targets, within_m=1.0)
            errors[mode] += list(
                distance(fix.ue_positions, trial.scene.ues)[~trial.scene.effective]
            )
    assert np.median(errors["active"]) < 1 < np.median(errors["passive"])


@pytest.mark.parametrize(
    ("layout", "trials", "most"),
    [
        ({"targets": 1, "effective_ues": 4, "ineffective_ues": 3}, 150, 0.015),
        ({"targets": 2}, 100, 0.01),
        ({"targets": 6}, 50, 0.01),
        ({"targets": 10, "effective_ues": 6, "ineffective_ues": 4}, 20, 0.01),
        ({"effective_ues": 0, "ineffective_ues": 0, "phones": 8, "ue_accuracy_m": 2}, 80, 0.12),
        ({"effective_ues": 0, "ineffective_ues": 0, "phones": 8}, 20, 0.2),
    ],
)
def test_rates_on_the_physical_channel(layout, trials, most):
    schemes = {"joint": joint_schemes.joint}
    row = study.monte_carlo(PHYSICAL.replace(**layout), schemes, trials, 11, workers=1).iloc[0]
    assert row.missed_rate <= most and row.false_rate <= most


@pytest.mark.parametrize("index", [177, 114, 130])
def test_a_crowd_is_not_taken_for_a_street(index):
    """Its first scene can be far off, and its echoes can share a lag by chance."""
    trial = Trial(PHYSICAL.replace(targets=16), 2, index)
    assert_found(ues.localize(trial.capture), trial.scene.targets, within_m=1.0)


def test_delays_rounded_to_taps_are_not_taken_as_exact():
    row = study.monte_carlo(Setup(), {"joint": joint_schemes.joint}, 50, 14, workers=1).iloc[0]
    assert row.missed_rate < 0.1 and row.in_ellipse_rate > 0.75
    assert row.scenes_warning == 50


def test_accuracy_is_the_oracles_and_the_bounds_and_the_ellipses_hold():
    schemes = {name: getattr(joint_schemes, name) for name in ("joint", "oracle", "at_the_bound")}
    ours, oracle, bound = study.monte_carlo(PHYSICAL, schemes, 200, 12, workers=1).itertuples()
    assert ours.error_p50_m <= min(0.05, 1.2 * oracle.error_p50_m)
    assert 0.75 < ours.error_p50_m / bound.error_p50_m < 1.3
    assert 0.90 <= ours.in_ellipse_rate <= 0.995
    assert ours.bad_ue_error_p50_m < 0.5


def test_empty_scenes_stay_empty():
    table = study.monte_carlo(
        PHYSICAL.replace(targets=0), {"joint": joint_schemes.joint}, 100, 13, workers=1
    )
    assert table.scenes_reporting[0] == 0
