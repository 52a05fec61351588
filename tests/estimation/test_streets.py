"""Walls and the ground, in a street that is built here by the method of images."""

from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.estimation.evidence import explain
from uesense_lib.estimation.restarts import searched
from uesense_lib.estimation.snapshot import posed
from uesense_lib.model.geometry import RANGE, STATES
from uesense_lib.model.walls import WALLS, reflections
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.samples import SCENES
from uesense_lib.study.traced import score, traced_capture

BS = np.array([0.0, 0, 10])
WALLS_Y = (6.3, -11.1)
UES = np.array([[25, 3, 1.5], [-18, -6, 1.5], [38, -8, 1.5], [-33, 2, 1.5], [12, -4, 1.5]])


def distance(p, q):
    return np.linalg.norm(np.subtract(p, q))


def images(point):
    """The point and its image in each wall, with the loss of getting there."""
    return [(point, 0)] + [(point * [1, -1, 1] + [0, 2 * y, 0], -6) for y in WALLS_Y]


def table(rows, reported, turn, direct_snr_db):
    anchor, range_m, snr_db = zip(*rows, strict=True)
    path = np.where(np.less(anchor, 0), "own", "excess")
    turned = np.exp(1j * turn) * (reported[:, 0] + 1j * reported[:, 1])
    reported = np.column_stack([turned.real, turned.imag, reported[:, 2]])
    return ues.Ranges(BS, reported, anchor, path, range_m, 0.01, snr_db, direct_snr_db)


def street(anchors=UES, targets=(), reported=None, turn=0.0):
    """The ranges of people between two walls, over flat ground, with their background."""
    direct_m = [distance(BS, ue) for ue in anchors]
    mirrors = [*images(BS)[1:], (BS * [1, 1, -1], -10)]
    static = [(-1, distance(BS, p) / 2, 110 - 20 * np.log10(distance(BS, p))) for p, _ in mirrors]
    echoes = [(-1, 140.0, 15.0)]
    for number, ue in enumerate(anchors):
        for image, loss_db in mirrors:
            length = distance(image, ue)
            static += [(number, length - direct_m[number], 116 + loss_db - 20 * np.log10(length))]
    for target in np.reshape(targets, (-1, 3)):
        for number, receiver in enumerate([BS, *anchors], -1):
            for i, (source, out_db) in enumerate(images(BS)):
                for sink, back_db in images(receiver)[i if number < 0 else 0 :]:
                    out_m, back_m = distance(source, target), distance(target, sink)
                    length = out_m + back_m
                    range_m = length / 2 if number < 0 else length - direct_m[number]
                    snr_db = 103.6 + out_db + back_db - 20 * np.log10(out_m * back_m)
                    echoes += [(number, range_m, snr_db)]
    given = anchors if reported is None else reported, turn, 116 - 20 * np.log10(direct_m)
    return replace(table(echoes, *given), background=table(static, *given))


@pytest.mark.parametrize("lacking", [None, "bs_background"])
def test_the_traced_street_is_solved(lacking):
    capture, truth = traced_capture(SCENES["street"])
    ranges = offgrid_ranges(capture)
    if lacking:
        static = offgrid_ranges(replace(capture, **{lacking: None})).background
        ranges = replace(ranges, background=static)
    counts = score(ues.localize(ranges).targets, truth)
    assert (counts["found"], counts["false"]) == (counts["visible"], 0)


@pytest.mark.parametrize("has_background", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_no_image_in_a_wall_is_reported(seed, has_background):
    """Every UE hears each image as clearly as it does the target."""
    rng = np.random.default_rng(seed)
    targets = np.c_[rng.uniform([[8, -9], [-30, -9]], [[30, 4], [-8, 4]]), [1.5, 1.5]]
    ranges = street(targets=targets, reported=UES + rng.normal(0, 0.1, UES.shape) * [1, 1, 0])
    fix = ues.localize(ranges if has_background else replace(ranges, background=None))
    np.testing.assert_allclose(sorted(fix.targets.tolist())[::-1], targets[:, :2], atol=0.5)


@pytest.mark.parametrize("gain_db", [-25, 25])
def test_a_bs_that_hears_worse_or_better_than_the_ues_still_finds_its_targets(gain_db):
    targets = np.array([[6, -7, 1.5], [21, 4, 1.5]])
    ranges = street(targets=targets)
    ranges = replace(ranges, snr_db=ranges.snr_db + gain_db * (ranges.anchor < 0))
    np.testing.assert_allclose(ues.localize(ranges).targets, targets[:, :2], atol=0.3)


def reflections_behind(ranges, target):
    """Those of a target at its true place, whose direct echoes are the nearest to its ranges."""
    problem, start = posed(ranges, ues.Assumptions())
    scan, state = problem.scan, np.zeros(STATES)
    state[:3], receivers = target - BS, start.state[scan.anchor]
    lengths_m = [distance(BS, target) + distance(target, u) - distance(BS, u) for u in [BS, *UES]]
    off_m = abs(scan.z[:, RANGE] - np.c_[lengths_m]) + 1e3 * (scan.link != np.c_[range(6)])
    direct, clutter = off_m.argmin(axis=1), explain(problem, start).fit.clutter
    price, known = 0 * clutter, np.zeros((0, 3))
    return scan, direct, reflections(scan, clutter, price, known, direct, state, receivers, WALLS)


@pytest.mark.parametrize("target", [[21, 4, 1.5], [-16, -5, 1.5], [9, -6, 1.5]])
def test_a_targets_reflections_are_those_of_the_method_of_images(target):
    scan, direct, found = reflections_behind(street(targets=[target]), np.array(target))
    lags_m = scan.z[:, RANGE] - scan.z[direct[scan.link], RANGE]
    for (source, _), (image, _) in zip(images(BS)[1:], images(np.array(target))[1:], strict=True):
        out_m = distance(source, target) - distance(BS, target)
        explained = np.zeros((6, 3))  # out by this wall, back by it, and both ways
        for link, receiver in enumerate([BS, *UES]):
            back_m = distance(image, receiver) - distance(target, receiver)
            for way, lag_m in enumerate([out_m, back_m, out_m + back_m]):
                is_it = (scan.link == link) & (abs(lags_m - lag_m) < 1e-6)
                explained[link, way] = found.explained[is_it].max()
        out, back, both = explained.mean(axis=0)
        assert out > 0.9 and back > 0.8 and both > 0.25
    assert not found.explained[direct].any() and not found.explained[lags_m > 200].any()
    assert found.log_gain[direct].min() > 0 and found.log_images > 10
    assert found.log_earlier == 0


def test_a_ghost_is_given_away_by_the_echoes_that_came_before_it():
    target = np.array([21, 4, 1.5])
    image = images(target)[2][0]
    ranges = street(targets=[target])
    assert reflections_behind(ranges, image)[2].log_earlier > 10


def test_random_ranges_are_next_to_no_evidence_of_reflections():
    target = np.array([21, 4, 1.5])
    ranges = street(targets=[target])
    is_direct = ranges.range_m == [ranges.range_m[ranges.anchor == a].min() for a in ranges.anchor]
    late_m = np.random.default_rng(0).uniform(0, 20, len(is_direct)) * ~is_direct
    log_ratios = []
    for each in (ranges, replace(ranges, range_m=ranges.range_m + late_m)):
        _, direct, found = reflections_behind(each, target)
        log_ratios.append(found.log_gain[direct].sum() + found.log_prior + found.log_images)
    assert log_ratios[0] > 30 and log_ratios[1] < 5


@pytest.mark.parametrize(("scene", "has_walls"), [("open", False), ("street", True)])
def test_the_traced_street_is_taken_for_one_and_open_ground_is_not(scene, has_walls):
    ranges = offgrid_ranges(traced_capture(SCENES[scene])[0])
    best, _ = searched(*posed(ranges, ues.Assumptions()), has_walls=False)
    assert best.walledness == has_walls


@pytest.mark.parametrize("seed", range(5))
def test_a_target_is_found_whichever_way_the_street_runs(seed):
    rng = np.random.default_rng(seed)
    turn, reported = rng.uniform(0, 2 * np.pi), UES + rng.normal(0, 0.1, UES.shape) * [1, 1, 0]
    fix = ues.localize(street(targets=[[21, 4, 1.5]], reported=reported, turn=turn))
    np.testing.assert_allclose(fix.targets @ [1, 1j], [(21 + 4j) * np.exp(1j * turn)], atol=0.3)


@pytest.mark.parametrize(
    "change",
    [
        {"snr_db": None},
        {"snr_db": np.nan},
        {"direct_snr_db": np.nan, "accuracy_m": None},
        {"ue_positions": np.vstack([UES, UES + 1]), "direct_snr_db": 80},
    ],
)
def test_a_background_that_cannot_be_read_does_no_harm(change):
    ranges = street(targets=[[21, 4, 1.5]])
    fix = ues.localize(replace(ranges, background=replace(ranges.background, **change)))
    np.testing.assert_allclose(fix.targets, [[21, 4]], atol=0.1)


@pytest.mark.parametrize("rcs_db", [0, 30])
def test_a_faint_first_arrival_loses_no_target_whatever_its_size(rcs_db):
    targets = np.array([[21, 4, 1.5], [-26, -5, 1.5]])
    ranges = street(targets=targets)
    ranges = replace(
        ranges,
        snr_db=ranges.snr_db + rcs_db,
        direct_snr_db=ranges.direct_snr_db - 35 * (np.arange(5) == 3),
    )
    np.testing.assert_allclose(ues.localize(ranges).targets, targets[:, :2], atol=0.3)


def test_a_ue_that_is_metres_off_is_named_and_repaired_among_walls():
    anchors = np.vstack([UES, [[-9, -8, 1.5]]])
    reported = anchors + np.outer(np.arange(6) == 0, [5, -3, 0])
    fix = ues.localize(street(anchors, [[21, 4, 1.5], [-26, -5, 1.5], [6, -7, 1.5]], reported))
    assert fix.ue_trusted.tolist() == [False] + [True] * 5
    np.testing.assert_allclose(fix.ue_positions, anchors[:, :2], atol=0.3)
