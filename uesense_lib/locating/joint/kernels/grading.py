"""How well the echoes' idea of where a UE is suits its report, under each grade of GPS error."""

import math

import numpy as np

from ....records.basics import Bools, Floats, Ints
from ....runtime.compiling import compiled
from .algebra import dot
from .state import Hypothesis, Model

Gaussian = tuple[float, float, float, float, float]  # mean x and y; covariance xx, xy and yy
MOST_NATS = 300.0  # keeps a ratio of likelihoods finite


@compiled
def under_prior(
    offset: Gaussian, tau: float, x: float, y: float, variance: float
) -> tuple[float, float, float]:
    """Swap the prior N(0, tau²) behind the posterior `offset` for N((x, y), variance).

    Returns the change in log evidence and the new posterior mean.
    """
    mean_x, mean_y, xx, xy, yy = offset
    determinant = xx * yy - xy**2
    xx, xy, yy = yy / determinant, -xy / determinant, xx / determinant
    pull_x, pull_y = xx * mean_x + xy * mean_y, xy * mean_x + yy * mean_y
    before, ratio = pull_x * mean_x + pull_y * mean_y, determinant / tau**4 * variance**2
    xx, yy = xx + 1 / variance - tau**-2, yy + 1 / variance - tau**-2
    pull_x, pull_y = pull_x + x / variance, pull_y + y / variance
    determinant = xx * yy - xy**2
    new_x = (yy * pull_x - xy * pull_y) / determinant
    new_y = (xx * pull_y - xy * pull_x) / determinant
    after = pull_x * new_x + pull_y * new_y - math.log(max(determinant * ratio, 1e-300))
    return 0.5 * (after - before - (x**2 + y**2) / variance), new_x, new_y


@compiled
def weigh_grades(
    offset: Gaussian,
    tau: float,
    x: float,
    y: float,
    variances: Floats,
    weights: Floats,
    by_grade: Floats,
) -> tuple[float, int]:
    """`under_prior` for each grade. Returns its change for the likeliest, and which that is.

    Fills `by_grade` with each grade's likelihood over that one's.
    """
    best, best_score = 0, -math.inf
    for grade in range(len(variances)):
        by_grade[grade] = under_prior(offset, tau, x, y, variances[grade])[0]
        score = by_grade[grade] + math.log(weights[grade])
        if score > best_score:
            best, best_score = grade, score
    top = by_grade[best]
    for grade in range(len(variances)):
        by_grade[grade] = math.exp(min(by_grade[grade] - top, MOST_NATS))
    return top, best


@compiled
def weigh_turns(
    model: Model,
    scene: Hypothesis,
    follow: Floats,
    used: Bools,
    log_levels: Floats,
    angles: Floats,
    sides: Floats,
) -> tuple[Floats, Floats, Ints]:
    """The log likelihood of the reports if the scene were mirrored (side -1) and then turned.

    Returns it summed over all levels and grades, then with the grades as fitted, and each UE's
    likeliest grade. Moving the reports the other way is the same as moving the scene.
    """
    as_fitted, summed = np.zeros(len(angles)), np.zeros(len(angles))
    grades = np.zeros((len(angles), len(used)), np.int64)
    weights, by_grade = model.gps_weights[model.gps_level], np.empty(scene.by_grade.shape[1])
    for i in range(len(angles)):
        cos, sin, by_level = math.cos(angles[i]), math.sin(angles[i]), log_levels.copy()
        for ue in range(len(used)):
            if not used[ue]:
                continue
            x, y, variances = model.reported[ue, 0], model.reported[ue, 1], model.gps_variance[ue]
            spread = follow[ue, -2, 0], follow[ue, -2, 1], follow[ue, -1, 1]
            offset = (scene.ues[ue, 0] - x, scene.ues[ue, 1] - y, *spread)
            x, y = cos * x + sin * y - x, sides[i] * (cos * y - sin * x) - y
            fitted = variances[scene.grade[ue]]
            as_fitted[i] += under_prior(offset, fitted**0.5, x, y, fitted)[0]
            top, grades[i, ue] = weigh_grades(
                offset, fitted**0.5, x, y, variances, weights, by_grade
            )
            for level in range(len(by_level)):
                by_level[level] += top + math.log(dot(model.gps_weights[level], by_grade))
        summed[i] = -math.inf
        for log_likelihood in by_level:
            summed[i] = np.logaddexp(summed[i], log_likelihood)
    return summed, as_fitted, grades
