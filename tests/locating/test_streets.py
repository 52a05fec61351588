"""Walls and the ground, in a street that is built here by the method of images."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import uesense_lib as ues
from uesense_lib.locating.joint.kernels.mirrors import reflection_db
from uesense_lib.locating.joint.model import pose
from uesense_lib.locating.joint.survey.background import (
    BLOCKED,
    GOOD,
    MISPLACED,
    read_ground,
    static_paths,
)
from uesense_lib.locating.joint.survey.circles import suits_bs
from uesense_lib.locating.joint.survey.copies import via_walls
from uesense_lib.locating.joint.survey.search import merging_error_m, survey
from uesense_lib.locating.joint.survey.surroundings import dimmed, surroundings
from uesense_lib.locating.joint.survey.walls import as_walls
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


def walls_of(ranges):
    return surroundings(pose(ranges, ues.Assumptions()), ranges.background).walls


def street_finding(ranges):
    return survey(pose(ranges, ues.Assumptions()), ranges.background).finding


@pytest.mark.parametrize("seed", range(5))
def test_a_reflected_leg_is_the_shortest_path_that_touches_the_wall(seed):
    rng = np.random.default_rng(seed)
    start, end = rng.uniform(-7, 7, (2, 3))
    angle, pivot_m, shift_m, turn_rad = rng.uniform(0, 6), 4.0, 0.02, 0.003

    def fermat(shift=0.0, turn=0.0):
        pivot = (12 + shift + 1j * pivot_m) * np.exp(1j * angle)

        def length(spot):
            point = pivot + 1j * spot[0] * np.exp(1j * (angle + turn))
            point = [point.real, point.imag, spot[1]]
            return distance(start, point) + distance(point, end)

        return minimize(length, [0, 0]).fun - distance(start, end)

    walls = as_walls([(angle, 12, 1, pivot_m, shift_m**2, turn_rad**2)])
    places = np.array([complex(*start[:2]), 13 * np.exp(1j * angle)])  # the second is behind it
    (lag, behind), (variance, _), _ = np.squeeze(via_walls(walls, places, start[2], end[:, None]))
    assert lag == pytest.approx(fermat(), abs=1e-5)
    moved = np.array([fermat(shift=shift_m), fermat(turn=turn_rad)]) - lag
    assert variance == pytest.approx(moved @ moved, rel=0.05)
    assert behind == 0


def test_a_wall_reflects_as_fresnel_says():
    index = np.sqrt(5.2)
    assert reflection_db(1.0) == pytest.approx(20 * np.log10((index - 1) / (index + 1)))
    assert reflection_db(0.0) == 0


@pytest.mark.parametrize("seed", range(5))
def test_both_walls_are_found_whichever_way_the_street_runs(seed):
    rng = np.random.default_rng(seed)
    turn, reported = rng.uniform(0, 2 * np.pi), UES + rng.normal(0, 0.1, UES.shape) * [1, 1, 0]
    walls = walls_of(street(reported=reported, turn=turn))
    feet = (walls.distance_m * walls.normal)[walls.probability > 0.5]
    feet = sorted(feet * np.exp(-1j * turn), key=abs)
    np.testing.assert_allclose(feet, 1j * np.array(WALLS_Y), atol=0.12)


def test_walls_are_found_among_hundreds_of_ues():
    anchors = np.random.default_rng(0).uniform([-50, -10, 1.5], [50, 5, 1.5], (200, 3))
    walls = walls_of(street(anchors))
    np.testing.assert_allclose(sorted(walls.distance_m[:2, 0]), np.abs(WALLS_Y), atol=0.06)


@pytest.mark.parametrize(("scene", "has_walls"), [("open", 0), ("ground", 0), ("street", 1)])
def test_only_the_traced_street_has_walls(scene, has_walls):
    ranges = offgrid_ranges(traced_capture(SCENES[scene])[0])
    assert (walls_of(ranges).probability.sum() > 0.5) == has_walls


def test_the_background_names_a_misplaced_and_a_blocked_ue():
    ranges = street(reported=UES + np.outer(np.arange(5) == 1, [-6, 2, 0]))
    static = ranges.background
    is_blocked = static.anchor == 3  # its first arrival comes round a corner, late and faint
    static = replace(
        static,
        range_m=static.range_m * np.where(is_blocked, 0.5, 1),
        direct_snr_db=static.direct_snr_db - 25 * (np.arange(5) == 3),
    )
    likelihood = read_ground(pose(ranges, ues.Assumptions()).model, static_paths(static, 5))[0]
    assert likelihood.argmax(axis=1).tolist() == [GOOD, MISPLACED, GOOD, BLOCKED, GOOD]


@pytest.mark.parametrize("target", [[21, 4, 1.5], [-16, -5, 1.5], [9, -6, 1.5]])
def test_walls_tell_a_target_from_its_mirror_image_in_a_line_of_ues(target):
    ranges = street(np.vstack([UES * [1, 0, 1], [[-8, 4, 1.5]]]), [target])
    kept = ranges.anchor != 5  # the one UE off the line hears the walls, and no target
    columns = ("anchor", "path", "range_m", "accuracy_m", "snr_db")
    ranges = replace(ranges, **{name: getattr(ranges, name)[kept] for name in columns})
    assert street_finding(replace(ranges, background=None)) is None  # two places, each a half
    np.testing.assert_allclose(street_finding(ranges).targets, [target[:2]], atol=0.2)


@pytest.mark.parametrize(
    "change",
    [
        {"snr_db": None},
        {"snr_db": np.nan},
        {"direct_snr_db": np.nan, "accuracy_m": None},
        {"ue_positions": np.vstack([UES, UES + 1]), "direct_snr_db": 80},
    ],
)
def test_a_background_that_cannot_be_read_is_as_good_as_none(change):
    ranges = street(targets=[[21, 4, 1.5]])
    expected = street_finding(replace(ranges, background=None)).targets
    found = street_finding(replace(ranges, background=replace(ranges.background, **change))).targets
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("lacking", [None, "bs_background"])
def test_the_traced_street_is_taken_for_one_and_solved(lacking):
    capture, truth = traced_capture(SCENES["street"])
    ranges = offgrid_ranges(capture)
    if lacking:
        static = offgrid_ranges(replace(capture, **{lacking: None})).background
        ranges = replace(ranges, background=static)
    assert survey(pose(ranges, ues.Assumptions()), ranges.background).is_final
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


def test_a_bs_echo_suits_the_radar_equation_and_its_copy_off_a_wall_both_ways_does_not():
    ranges = street(targets=[[21, 4, 1.5]])
    posed = pose(ranges, ues.Assumptions())
    around = surroundings(posed, ranges.background)
    lengths_m = [distance(source, [21, 4, 1.5]) for source, _ in images(BS)]
    echoes = [
        posed.bs_echoes[abs(posed.model.echo_m[posed.bs_echoes] - m).argmin()] for m in lengths_m
    ]
    direct, *copies = (suits_bs(posed, around, echo) for echo in echoes)
    assert direct > 0.9
    assert max(copies) < 0.1


@pytest.mark.parametrize("rcs_db", [0, 30])
def test_echoes_that_outshine_a_first_arrival_name_a_blocked_ue_whatever_the_targets_size(rcs_db):
    ranges = street(targets=[[21, 4, 1.5], [-26, -5, 1.5]])
    ranges = replace(
        ranges,
        snr_db=ranges.snr_db + rcs_db,
        direct_snr_db=ranges.direct_snr_db - 35 * (np.arange(5) == 3),
    )
    assert np.flatnonzero(dimmed(pose(ranges, ues.Assumptions())) > 1).tolist() == [3]


def test_the_survey_expects_larger_errors_of_a_table_that_states_larger_ones():
    ranges = street(targets=[[21, 4, 1.5]])
    errors_m = [
        merging_error_m(pose(replace(ranges, accuracy_m=accuracy_m), ues.Assumptions()))
        for accuracy_m in (0.001, 0.04, 3.0, None)
    ]
    assert errors_m == pytest.approx([0.05, 0.08, 0.15, 0.1])


def test_a_ue_that_is_metres_off_is_named_and_left_where_it_reports_among_walls():
    anchors = np.vstack([UES, [[-9, -8, 1.5]]])
    reported = anchors + np.outer(np.arange(6) == 0, [5, -3, 0])
    fix = ues.localize(street(anchors, [[21, 4, 1.5], [-26, -5, 1.5], [6, -7, 1.5]], reported))
    assert fix.ue_trusted.tolist() == [False] + [True] * 5
    assert np.array_equal(fix.ue_positions, reported[:, :2])
