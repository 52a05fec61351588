"""The paper's Phase II against SciPy, brute force and a plain Python version."""

from itertools import product

import numpy as np
import pytest
from plain_paper import PlainPaper, as_echoes, scipy_fit
from scipy.optimize import linear_sum_assignment

from uesense_lib.locating.paper import Tuning
from uesense_lib.locating.paper.active import gamma_test
from uesense_lib.locating.paper.algorithm import narrow, solve
from uesense_lib.locating.paper.association import hungarian
from uesense_lib.locating.paper.fit import fit_target
from uesense_lib.locating.paper.problem import pose
from uesense_lib.locating.paper.pruning import chosen_ranges, fitting_choices
from uesense_lib.locating.paper.removal import best_subset, count_ues, remove_ues
from uesense_lib.locating.paper.search import count_options, select_exhaustively, select_ues
from uesense_lib.simulate import Setup, Trial


def problem_of(index, **fields):
    return pose(Trial(Setup(**fields), 1, index).ranges, Tuning())


def compiled_fit(points, weights, ranges):
    x, y, residual = fit_target(np.c_[points, 0 * weights, weights], ranges)
    return np.array([x, y]), residual


def test_gauss_newton_finds_what_scipy_finds():
    for index in range(60):
        problem = problem_of(index, targets=1)
        anchors, ranges = problem.anchors, problem.tables[0, :, 0].copy()
        position, residual = scipy_fit(anchors[:, :2], anchors[:, 3], ranges)
        assert fit_target(anchors, ranges)[:2] == pytest.approx(position, abs=0.01)
        assert fit_target(anchors, ranges)[2] == pytest.approx(residual, rel=1e-5)


def test_gauss_newton_takes_the_right_side_of_nearly_collinear_anchors():
    anchors = np.array([[0, 0, 0, 10], [30, 1, 0, 1], [60, -1, 0, 1.0]])
    for target in ([25, 40], [25, -40]):
        ranges = np.linalg.norm(anchors[:, :2] - target, axis=1)
        assert fit_target(anchors, ranges) == pytest.approx([*target, 0], abs=1e-4)


def test_the_literal_reading_drops_a_good_ue_and_the_amended_one_only_the_bad():
    anchors = np.array(
        [[0, 0, 0, 10], [50, 0, 0, 1], [0, 50, 0, 1], [60, 60, 0, 1], [-20, 9, 0, 1.0]]
    )
    ranges = np.linalg.norm(anchors[:, :2] - [20, 30], axis=1) + np.array([0, 0, 8, 0, 0])
    assert np.flatnonzero(np.isnan(remove_ues(anchors, ranges, 0.15, False)[0])).tolist() == [2]
    assert count_ues(remove_ues(anchors, ranges, 0.15, True)[0]) == 2


def test_algorithm_1_never_beats_exhaustive_search_and_mostly_equals_it():
    equal = 0
    for index in range(100):
        problem = problem_of(index, targets=1, effective_ues=4)
        ranges = problem.tables[0, :, 0].copy()
        kept, residual = remove_ues(problem.anchors, ranges, 0.15, False)
        least = best_subset(problem.anchors, ranges, count_ues(kept))[1]
        assert best_subset(problem.anchors, ranges)[1] <= least <= residual
        equal += least == residual
    assert 80 <= equal < 100


@pytest.mark.parametrize("height_m", [0, 15])
def test_pruning_lists_exactly_the_choices_that_fit(height_m):
    rng, listed = np.random.default_rng(1), 0
    for _ in range(40):
        side_m, limit_m2 = rng.choice([3, 20, 100]), rng.choice([0.05, 1, 30])
        anchors = np.c_[rng.uniform(-side_m, side_m, (5, 2)), height_m * rng.random(5), np.ones(5)]
        anchors[0, [0, 1, 3]] = 0, 0, 10
        table = rng.uniform(-0.1, 1.5, (5, 3)) * side_m + anchors[:, 2:3]
        table[1:][rng.random((4, 3)) < 0.1] = np.nan
        expected = set()
        for echoes in product([-1, 0, 1, 2], repeat=4):
            ranges = chosen_ranges(table, np.array([0, *echoes]))
            whole = count_ues(ranges) == 4 - echoes.count(-1) >= 2
            if whole and fit_target(anchors, ranges)[2] <= limit_m2:
                expected.add((0, *echoes))
        found = [fitting_choices(anchors, table, ues, limit_m2)[0] for ues in (2, 3, 4)]
        assert set(map(tuple, np.concatenate(found).tolist())) == expected
        listed += len(expected)
    assert listed > 500


@pytest.mark.parametrize("literal", [False, True])
def test_the_pruned_selection_equals_the_exhaustive_one(literal):
    for index in range(60):
        problem = problem_of(index, targets=2 + index % 3, sampling="all")
        given = (problem.anchors, problem.tables[0], 0.15, 0.15, literal)
        (choice, residual), expected = select_ues(*given), select_exhaustively(*given)
        assert (choice.tolist(), residual) == (expected[0].tolist(), expected[1])


@pytest.mark.parametrize("reading", ["amended", "literal"])
def test_algorithm_2_picks_what_plain_python_picks(reading):
    verified = set()
    for index, targets in enumerate([2] * 12 + [3] * 12 + [4] * 2):
        ranges = Trial(Setup(targets=targets), 1, index).ranges
        solution = solve(pose(ranges, Tuning(reading)))
        assert (
            as_echoes(solution.choices) == PlainPaper(ranges, reading, compiled_fit).algorithm_2()
        )
        verified.add(solution.verified)
    assert verified == {True, False}


def test_algorithm_2_picks_what_plain_python_on_scipy_picks():
    for index in range(3):
        ranges = Trial(Setup(targets=2, ineffective_ues=1), 1, index).ranges
        assert as_echoes(solve(pose(ranges, Tuning())).choices) == PlainPaper(ranges).algorithm_2()


def test_the_hungarian_method_equals_scipy():
    rng = np.random.default_rng(1)
    for rows, extra in product(range(1, 9), [0, 0, 1, 4]):
        cost = rng.random((rows, rows + extra))
        assert hungarian(cost).tolist() == linear_sum_assignment(cost)[1].tolist()


def test_the_gamma_test_narrows_shares_removes_and_abstains():
    tables = np.array(
        [[[9, 0], [20, 40], [20, 40], [1, 2]], [[5, 0], [21, 44], [24, 44], [3, 4.0]]]
    )
    uplink_m = np.array([[np.nan], [20.4], [40.0], [np.nan]])
    left = ~np.isnan(gamma_test(tables, uplink_m, 1.0))
    assert left[:, 1].tolist() == [[True, False], [True, False]]
    assert not left[:, 2].any()
    assert left[:, 3].all()


def test_the_paper_count_of_hypotheses_is_k_to_the_m_until_the_gamma_test():
    problem = problem_of(0, uplink_bandwidth_hz=100e6)
    assert count_options(problem.tables[0]) == (4**5, 5)
    assert count_options(narrow(problem).tables[0])[0] < 20
