"""How estimates are scored against the truth."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..records.basics import ELLIPSE_95, Bools, Floats, Ints

GATE_M = 1.0  # a target with no estimate of its own this close is missed
CONFIDENCE = 0.95

# The edges of the error histogram: 1 µm to 10 km in steps of 1.2%, with one at the gate.
ERROR_EDGES_M = 10.0 ** (np.arange(-1200, 801) / 200)


def match(truth: ArrayLike, estimates: ArrayLike, gate_m: float = GATE_M) -> tuple[Floats, Ints]:
    """Pair true targets (K, 2) with estimates (E, 2), one to one. Both may have a z as well.

    The pairing has as many pairs within `gate_m` as possible, and then the least total distance
    in those pairs. What is left is paired too, so that a miss still has an error.

    Returns each target's error in metres (K,) and the index of its estimate (K,). A target that
    is left without an estimate has an infinite error and the index -1.
    """
    return _match_distances(_distances_m(truth, estimates), gate_m)


def gospa(truth: ArrayLike, estimates: ArrayLike, cutoff_m: float = GATE_M) -> float:
    """The GOSPA distance in metres between two sets of points, with p = 2 and α = 2.

    GOSPA² = min over pairings of Σ d² + (c² / 2) (missed + false), where c is `cutoff_m`.
    """
    return _gospa_of_distances(_distances_m(truth, estimates), cutoff_m)


def interval(count: int, total: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95% interval of the rate count / total.

    False estimates can outnumber true targets; such a count gets the exact Poisson interval.
    Events are taken as independent. Targets of one scene are not: use `scene_interval` for them.
    """
    from scipy import stats  # slow to import, and workers never need it

    if total == 0:
        return np.nan, np.nan
    if count > total:
        tail = (1 - CONFIDENCE) / 2
        low, high = stats.gamma.ppf([tail, 1 - tail], [count, count + 1]) / total
    else:
        low, high = stats.binomtest(int(count), int(total)).proportion_ci(CONFIDENCE)
    return float(low), float(high)


def scene_interval(
    counts: ArrayLike, totals: ArrayLike, repeats: ArrayLike = 1
) -> tuple[float, float]:
    """The 95% interval of the rate Σ counts / Σ totals, given a count and a total for each scene.

    Scenes are independent, and the events within one need not be. `repeats` says how many scenes
    had that count and total. Each end is that of a Bayesian bootstrap over the scenes, with one
    more scene in which nothing, or everything, counted: so a run that saw no scene fail whole
    still allows for one. The bootstrap is replaced by the beta distribution with its mean and
    variance, or the gamma if a count passes its total. Where each scene counts all or nothing,
    this is the exact `interval` of the scenes.
    """
    from scipy import stats

    columns = np.array(np.broadcast_arrays(counts, totals, repeats), dtype=float).reshape(3, -1)
    count, total, repeat = columns[:, columns[:2].any(axis=0)]
    if not total.any():
        return np.nan, np.nan
    scenes, tail = repeat.sum(), (1 - CONFIDENCE) / 2
    size = repeat @ total / scenes

    def end(extreme: float, level: float) -> float:
        mean = (repeat @ count + extreme * size) / (size * (scenes + 1))
        squares = repeat @ ((count - mean * total) / size) ** 2 + (extreme - mean) ** 2
        variance = squares / ((scenes + 1) * (scenes + 2))
        if variance < 1e-24:  # every scene is at this extreme
            return extreme
        weight = mean * (1 - mean) / variance - 1
        if weight <= 0 or (count > total).any():
            return float(stats.gamma.ppf(level, mean**2 / variance, scale=variance / mean))
        return float(stats.beta.ppf(level, mean * weight, (1 - mean) * weight))

    most = 1 + count.max() / size if (count > total).any() else 1.0
    return end(0.0, tail), end(most, 1 - tail)


def score_scenes(truth: Floats, estimates: Sequence[Floats]) -> tuple[Floats, Ints, Floats]:
    """`match` and `gospa` for T scenes at once: errors (T, K), indices (T, K) and GOSPA (T,).

    Where every target's nearest estimate is its own and within the gate, no pairing can be better.
    That is most scenes, and only the others need an assignment.
    """
    scenes, targets, _ = truth.shape
    absent = np.full((targets, 2), np.inf)
    stacked = np.array([one if len(one) == targets else absent for one in estimates])
    distance_m = np.linalg.norm(truth[:, :, None] - stacked[:, None], axis=3)
    errors_m = distance_m.min(axis=2, initial=np.inf)
    index = distance_m.argmin(axis=2) if targets else np.empty((scenes, 0), dtype=np.int64)
    gospa_m = np.linalg.norm(errors_m, axis=1)
    plain = ((np.sort(index) == np.arange(targets)) & (errors_m <= GATE_M)).all(axis=1)
    plain &= np.array([len(one) == targets for one in estimates])
    for scene in np.flatnonzero(~plain).tolist():
        distance_m = _distances_m(truth[scene], estimates[scene])
        errors_m[scene], index[scene] = _match_distances(distance_m)
        gospa_m[scene] = _gospa_of_distances(distance_m)
    return errors_m, index, gospa_m


def in_ellipse(offsets_m: Floats, covariances_m2: Floats) -> Bools:
    """Whether each offset (N, 2) lies in the 95% ellipse of its covariance (N, 2, 2).

    The test is dᵀ C⁻¹ d ≤ 5.99. A singular covariance holds nothing.
    """
    x, y = offsets_m.T
    xx, xy, yy = covariances_m2[:, 0, 0], covariances_m2[:, 0, 1], covariances_m2[:, 1, 1]
    determinant = xx * yy - xy**2
    return (determinant > 0) & (yy * x**2 - 2 * xy * x * y + xx * y**2 <= ELLIPSE_95 * determinant)


def error_bins(errors_m: Floats) -> Ints:
    """Each error's bin: the first edge at or above it, or one past the last edge."""
    return np.searchsorted(ERROR_EDGES_M, errors_m)


def error_cdf(histogram: Ints) -> Floats:
    """The share of errors at or under each of `ERROR_EDGES_M`. Lost targets keep it under 1."""
    return np.cumsum(histogram)[:-1] / max(histogram.sum(), 1)


def error_percentile(histogram: Ints, percent: float) -> float:
    """The error in metres that `percent` of the histogram is at or under, to within 0.6%.

    It is infinite where that rank falls on lost targets, and NaN for an empty histogram.
    """
    if not histogram.any():
        return np.nan
    index = int(np.searchsorted(np.cumsum(histogram), percent * histogram.sum() / 100))
    if index == len(ERROR_EDGES_M):
        return np.inf
    return float(np.sqrt(ERROR_EDGES_M[index - 1] * ERROR_EDGES_M[index])) if index else 0.0


def _distances_m(truth: ArrayLike, estimates: ArrayLike) -> Floats:
    """(K, E) distances. Either set may be empty."""
    axes = 3 if (3,) in (np.shape(truth)[1:], np.shape(estimates)[1:]) else 2
    return cdist(np.reshape(truth, (-1, axes)), np.reshape(estimates, (-1, axes)))


def _match_distances(distance_m: Floats, gate_m: float = GATE_M) -> tuple[Floats, Ints]:
    """`match`, from the (K, E) distances."""
    targets = len(distance_m)
    # A pair outside the gate costs more than all pairs inside it, and its length only breaks ties.
    outside = (targets + 1) * gate_m + 1e-9 * np.minimum(distance_m, ERROR_EDGES_M[-1])
    rows, columns = linear_sum_assignment(np.where(distance_m <= gate_m, distance_m, outside))
    errors_m, index = np.full(targets, np.inf), np.full(targets, -1)
    errors_m[rows], index[rows] = distance_m[rows, columns], columns
    return errors_m, index


def _gospa_of_distances(distance_m: Floats, cutoff_m: float = GATE_M) -> float:
    """`gospa`, from the (K, E) distances."""
    cost = np.minimum(distance_m, cutoff_m) ** 2
    unpaired = abs(cost.shape[0] - cost.shape[1])
    return float(cost[linear_sum_assignment(cost)].sum() + unpaired * cutoff_m**2 / 2) ** 0.5
