"""Belief propagation, against the sum over every matching."""

from itertools import product

import numpy as np
import pytest

from uesense_lib.estimation.association import associate


def enumerated(weights):
    """Each pair's probability (P, D), and the log of the sum over the matchings."""
    paths, detections = weights.shape
    with_miss, sums = np.c_[weights, np.ones(paths)], np.zeros((paths, detections + 1))
    for chosen in product(*map(np.flatnonzero, with_miss)):
        taken = [d for d in chosen if d < detections]
        if len(taken) == len(set(taken)):
            sums[range(paths), chosen] += with_miss[range(paths), chosen].prod()
    return sums[:, :-1] / sums[0].sum(), np.log(sums[0].sum())


def propagated(weights):
    path, detection = map(np.ascontiguousarray, np.nonzero(weights))
    found = associate(path, detection, weights[path, detection], *weights.shape)
    beta = np.zeros(weights.shape)
    beta[path, detection] = found.beta
    return beta, found


def tree(rng, size=5):
    """Each further path and detection is joined to one that is there already."""
    is_edge = np.zeros((size, size), bool)
    is_edge[0, 0] = True
    for new in range(1, size):
        is_edge[new, rng.integers(new)] = is_edge[rng.integers(new + 1), new] = True
    return is_edge * np.exp(rng.normal(1, 2, is_edge.shape))


@pytest.mark.parametrize("seed", range(10))
def test_it_is_exact_on_a_tree(seed):
    weights = tree(np.random.default_rng(seed))
    (beta, found), (exact, log_sum) = propagated(weights), enumerated(weights)
    np.testing.assert_allclose(beta, exact, atol=1e-3)
    np.testing.assert_allclose(found.of_paths, exact.sum(axis=1), atol=1e-3)
    np.testing.assert_allclose(found.of_detections, exact.sum(axis=0), atol=1e-3)
    assert found.likeliest.tolist() == exact.argmax(axis=1).tolist()
    assert found.log_sum == pytest.approx(log_sum, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_tree_a_paths_sum_is_the_ratio_against_its_absence(seed):
    weights = tree(np.random.default_rng(seed))
    without = [enumerated(np.delete(weights, path, axis=0))[1] for path in range(len(weights))]
    expected = enumerated(weights)[1] - np.array(without)
    np.testing.assert_allclose(np.log(propagated(weights)[1].path_sums), expected, atol=2e-3)


def test_it_is_close_on_loops_and_never_overstates_the_sum():
    rng, errors, shortfalls = np.random.default_rng(0), [], []
    for _ in range(40):
        weights = np.exp(rng.normal(0, 1.5, (4, 5)))
        (beta, found), (exact, log_sum) = propagated(weights), enumerated(weights)
        errors.append(abs(beta - exact).max())
        shortfalls.append(log_sum - found.log_sum)
        assert beta.sum(axis=1).max() <= 1 and beta.sum(axis=0).max() < 1.001
    assert np.median(errors) < 0.05 and max(errors) < 0.15
    assert 0 < min(shortfalls) < max(shortfalls) < 0.6


def test_one_strong_detection_is_shared_and_not_counted_twice():
    beta, found = propagated(np.array([[3e9], [1e9]]))
    np.testing.assert_allclose(beta[:, 0], [0.75, 0.25], atol=1e-3)
    assert found.log_sum == pytest.approx(np.log(4e9), abs=1e-3)


def test_without_edges_every_path_is_missed():
    _, found = propagated(np.zeros((2, 3)))
    assert found.likeliest.tolist() == [-1, -1]
    assert found.log_sum == found.of_paths.sum() == found.of_detections.sum() == 0
