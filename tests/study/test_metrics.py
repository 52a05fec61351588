import itertools

import numpy as np
import pytest
from scipy import stats

from uesense_lib import study
from uesense_lib.simulate import Setup
from uesense_lib.study import metrics


def pairings(targets, estimates):
    """Every one-to-one pairing of any size, as lists of (target, estimate)."""
    for size in range(min(targets, estimates) + 1):
        for rows in itertools.combinations(range(targets), size):
            for columns in itertools.permutations(range(estimates), size):
                yield list(zip(rows, columns, strict=True))


@pytest.mark.parametrize("seed", range(60))
def test_matching_and_gospa_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    truth, estimates = (rng.uniform(0, 2.5, (rng.integers(5), 2)) for _ in range(2))
    distance = np.linalg.norm(truth[:, None] - estimates, axis=2)
    lengths = [np.array([distance[p] for p in pairs]) for pairs in pairings(*distance.shape)]
    best = min((d for d in lengths if (d <= 1).all()), key=lambda d: (-len(d), d.sum()))
    gospa = min((d**2).sum() + (sum(distance.shape) - 2 * len(d)) / 2 for d in lengths) ** 0.5

    errors, index = study.match(truth, estimates)

    assert np.sort(errors[errors <= 1]) == pytest.approx(np.sort(best))
    assert len(set(index[index >= 0])) == min(distance.shape) == np.isfinite(errors).sum()
    assert study.gospa(truth, estimates) == pytest.approx(gospa)


@pytest.mark.parametrize("targets", [0, 1, 3])
def test_scoring_many_scenes_at_once_changes_nothing(targets):
    rng = np.random.default_rng(targets)
    truth = rng.uniform(0, 4, (300, targets, 2))
    near = np.concatenate([truth + rng.normal(0, 0.4, truth.shape), np.ones((300, 1, 2))], axis=1)
    counts = np.maximum(targets + rng.choice([-1, 0, 0, 0, 1], 300), 0)
    estimates = [rng.permutation(one[:count]) for one, count in zip(near, counts, strict=True)]
    errors, index, gospa = metrics.score_scenes(truth, estimates)
    for scene, pair in enumerate(zip(truth, estimates, strict=True)):
        assert errors[scene] == pytest.approx(study.match(*pair)[0])
        assert list(index[scene]) == list(study.match(*pair)[1])
        assert gospa[scene] == pytest.approx(study.gospa(*pair))


def test_the_nearest_pair_gives_way_if_that_finds_both_targets():
    errors, index = study.match([[0, 0], [1, 0]], [[0.1, 0], [-0.9, 0]])
    assert errors == pytest.approx([0.9, 0.9]) and list(index) == [1, 0]


def test_intervals_leave_the_stated_tails():
    low, high = study.interval(7, 200)
    assert stats.binom.sf(6, 200, low) == pytest.approx(0.025)
    assert stats.binom.cdf(7, 200, high) == pytest.approx(0.025)
    assert study.interval(0, 1000) == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    low, high = study.interval(30, 10)
    assert stats.poisson.sf(29, 10 * low) == pytest.approx(0.025)
    assert stats.poisson.cdf(30, 10 * high) == pytest.approx(0.025)
    assert np.isnan(study.interval(0, 0)).all()


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("failed", [0, 1, 7, 200])
def test_scenes_that_fail_whole_get_the_exact_interval_of_scenes(failed, size):
    counts = size * (np.arange(200) < failed)
    exact = stats.binomtest(failed, 200).proportion_ci()
    assert study.scene_interval(counts, size) == pytest.approx(exact)
    assert study.scene_interval([0, size], size, [200 - failed, failed]) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("rate", "draw"),
    [
        (0.1, lambda rng: rng.binomial(6, 0.1, 60)),
        (0.1, lambda rng: rng.binomial(6, rng.beta(0.05, 0.45, 60))),
        (0.0298, lambda rng: rng.binomial(6, np.where(rng.random(60) < 0.02, 1, 0.01))),
        (1.5, lambda rng: rng.poisson(rng.gamma(2, 4.5, 60))),
    ],
    ids=["independent", "together", "rare disasters", "more false than true"],
)
def test_an_interval_over_scenes_covers_the_rate(rate, draw):
    rng = np.random.default_rng(3)
    low, high = np.transpose([study.scene_interval(draw(rng), 6) for _ in range(400)])
    assert np.mean((low <= rate) & (rate <= high)) >= 0.94


def test_an_interval_over_scenes_is_no_wider_than_it_need_be():
    counts = np.random.default_rng(4).binomial(6, 0.1, 5000)
    as_independent = np.diff(study.interval(counts.sum(), 6 * 5000))
    assert np.diff(study.scene_interval(counts, 6)) == pytest.approx(as_independent, rel=0.06)
    highs = [study.scene_interval([0, 1], 6, [100 - n, n])[1] for n in range(5)]
    assert highs == sorted(highs)
    assert np.isnan([study.scene_interval([], []), study.scene_interval([2], [0])]).all()


def test_a_table_takes_its_intervals_over_scenes():
    def every_tenth_scene_is_lost(scene, index):
        lost = index % 10 == 0
        return scene.targets + 5 * lost, {"flag": np.full(3, lost)}

    row = study.monte_carlo(Setup(), {"it": every_tenth_scene_is_lost}, 60, 1).iloc[0]
    for name in ("missed", "false", "flag"):
        ends = row[f"{name}_low"], row[f"{name}_high"]
        assert ends == pytest.approx(stats.binomtest(6, 60).proportion_ci())


def test_histogram_percentiles_are_those_of_the_errors():
    errors = np.r_[np.random.default_rng(1).lognormal(-3, 2, 9800), np.full(200, np.inf)]
    histogram = np.bincount(metrics.error_bins(errors))
    for percent in (50, 90, 95, 99):
        exact = np.percentile(errors, percent, method="inverted_cdf")
        assert metrics.error_percentile(histogram, percent) == pytest.approx(exact, rel=0.006)
    cdf = metrics.error_cdf(histogram)
    assert cdf[metrics.ERROR_EDGES_M == 1] == np.mean(errors <= 1)
    assert cdf[-1] == 0.98


def test_the_ellipse_holds_95_percent_of_a_correlated_gaussian():
    covariance = np.array([[4.0, -1.8], [-1.8, 1.0]])
    offsets = np.random.default_rng(2).multivariate_normal([0, 0], covariance, 20_000)
    inside = metrics.in_ellipse(offsets, np.tile(covariance, (len(offsets), 1, 1)))
    assert inside.mean() == pytest.approx(0.95, abs=0.005)
    assert not metrics.in_ellipse(offsets[:1], np.zeros((1, 2, 2))).any()
