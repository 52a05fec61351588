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

    Returns the change in log evidence and the new posterior mean. The priors' log ratio is expanded
    about the posterior's mean. Inverting its covariance instead would lose every digit where one
    echo pins a UE to millimetres one way and leaves it metres the other.
    """
    mean_x, mean_y, xx, xy, yy = offset
    x, y, bend = x - mean_x, y - mean_y, 1 / variance - tau**-2
    at_mean = (mean_x**2 + mean_y**2) / tau**2 - (x**2 + y**2) / variance
    slope_x, slope_y = x / variance + mean_x / tau**2, y / variance + mean_y / tau**2
    a, b, c, narrowing = 1 + bend * xx, bend * xy, 1 + bend * yy, (tau**2 / variance) ** 2
    determinant = max(a * c - b * b, min(narrowing, 1.0))  # the least is with no echo, or sure ones
    pull_x, pull_y = c * slope_x - b * slope_y, a * slope_y - b * slope_x
    move_x = (xx * pull_x + xy * pull_y) / determinant
    move_y = (xy * pull_x + yy * pull_y) / determinant
    gained = slope_x * move_x + slope_y * move_y - math.log(determinant / narrowing)
    return 0.5 * (at_mean + gained), mean_x + move_x, mean_y + move_y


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
