"""Fit targets and UEs together, for a given association.

The cost is half the sum of squared, normalised residuals of every assigned echo and every reported
position. Each UE is eliminated from the normal equations by a Schur complement, so a Gauss-Newton
step costs O(M K² + K³).
"""

import math

import numpy as np

from ....records.basics import Floats
from ....records.measurement import OWN, TINY_M
from ....runtime.compiling import compiled
from ....runtime.effort import spend
from .algebra import LOG_2PI, invert, log_normal, multiply, predict, predict_polar
from .state import MISSED, Hypothesis, Model

# A target that nothing pins down still gets a finite covariance.
WIDEST_RADIUS_M = 20.0
WIDEST_BEARING_RAD = 1.0
AT_BS = (0.0, 0.0, 0.0)
LONGEST_STEP_M = 8.0
CONVERGED = 1e-3  # fall in cost that a further step would bring


@compiled
def add_ue(
    model: Model,
    scene: Hypothesis,
    ue: int,
    sign: float,
    information: Floats,
    pull: Floats,
    follow: Floats,
) -> float:
    """Add (sign 1) or take away (sign -1) what one UE says about the targets.

    `information` (2K, 2K) and `pull` (2K,) are the targets' normal equations. `follow` (2K + 3, 2)
    receives how the UE's step follows the targets' step, then its step if they stay, then its
    covariance if they stay. Returns the UE's log-likelihood with its position integrated out.
    """
    size = len(pull)
    x, y = scene.ues[ue, 0], scene.ues[ue, 1]
    gps = model.gps_variance[ue, scene.grade[ue]]
    off_x, off_y = model.reported[ue, 0] - x, model.reported[ue, 1] - y
    xx, xy, yy, pull_x, pull_y = 1 / gps, 0.0, 1 / gps, off_x / gps, off_y / gps
    log_likelihood = log_normal(off_x, gps) + log_normal(off_y, gps)
    for i in range(size):
        follow[i, 0] = follow[i, 1] = 0.0
    for link in range(model.first_link[ue], model.first_link[ue + 1]):
        for k in range(size // 2):
            echo = scene.echo[link, k]
            if echo < 0:
                continue
            radius, bearing = scene.polar[k, 0], scene.polar[k, 1]
            length, by_radius, by_bearing, by_x, by_y = predict_polar(
                model.link_kind[link], radius, math.cos(bearing), math.sin(bearing),
                model.target_z, (x, y, model.ue_z[ue]),
            )  # fmt: skip
            variance = model.echo_variance[echo] + scene.blur[link, k] + model.range_error_m**2
            residual = model.echo_m[echo] - length
            log_likelihood += log_normal(residual, variance)
            xx += by_x * by_x / variance
            xy += by_x * by_y / variance
            yy += by_y * by_y / variance
            pull_x += by_x * residual / variance
            pull_y += by_y * residual / variance
            for i, slope in ((2 * k, by_radius / variance), (2 * k + 1, by_bearing / variance)):
                information[i, 2 * k] += sign * slope * by_radius
                information[i, 2 * k + 1] += sign * slope * by_bearing
                pull[i] += sign * slope * residual
                follow[i, 0] += slope * by_x
                follow[i, 1] += slope * by_y
    determinant = max(xx * yy - xy * xy, gps**-2)
    xx, xy, yy = yy / determinant, -xy / determinant, xx / determinant
    step_x, step_y = xx * pull_x + xy * pull_y, xy * pull_x + yy * pull_y
    for i in range(size):  # row i is overwritten once no later row needs it
        cross_x, cross_y = follow[i, 0], follow[i, 1]
        gain_x, gain_y = xx * cross_x + xy * cross_y, xy * cross_x + yy * cross_y
        pull[i] -= sign * (cross_x * step_x + cross_y * step_y)
        for j in range(i, size):
            shared = sign * (gain_x * follow[j, 0] + gain_y * follow[j, 1])
            information[i, j] -= shared
            information[j, i] = information[i, j]
        follow[i, 0], follow[i, 1] = -gain_x, -gain_y
    follow[size, 0], follow[size, 1] = step_x, step_y
    follow[size + 1, 0], follow[size + 1, 1] = xx, xy
    follow[size + 2, 0], follow[size + 2, 1] = xy, yy
    gained = 0.5 * (pull_x * step_x + pull_y * step_y)
    return log_likelihood + gained + LOG_2PI - 0.5 * math.log(determinant)


@compiled
def normal_equations(
    model: Model, scene: Hypothesis, follow: Floats
) -> tuple[Floats, Floats, float]:
    """The targets' information matrix and pull, and the log-likelihood where they stand."""
    count = len(scene.polar)
    information, pull = np.zeros((2 * count, 2 * count)), np.zeros(2 * count)
    log_likelihood = 0.0
    for k in range(count):
        information[2 * k, 2 * k] = WIDEST_RADIUS_M**-2
        information[2 * k + 1, 2 * k + 1] = WIDEST_BEARING_RAD**-2
        echo = scene.bs_echo[k]
        if echo == MISSED:
            continue
        variance = model.echo_variance[echo] + (model.range_error_m / 2) ** 2  # of a round trip
        for other in range(count):
            if other != k and scene.bs_echo[other] == echo:
                variance += model.blur_variance[echo]
        length, (slope, _, _), _ = predict(OWN, (scene.polar[k, 0], 0.0, model.target_z), AT_BS)
        residual = model.echo_m[echo] - length
        information[2 * k, 2 * k] += slope**2 / variance
        pull[2 * k] = slope * residual / variance
        log_likelihood += log_normal(residual, variance)
    for ue in range(len(scene.ues)):
        log_likelihood += add_ue(model, scene, ue, 1.0, information, pull, follow[ue])
    return information, pull, log_likelihood


@compiled
def fit(model: Model, scene: Hypothesis, steps: int) -> tuple[float, Floats, Floats]:
    """Gauss-Newton, in place.

    Returns the log-likelihood with all positions integrated out (Laplace), the targets' polar
    covariance (2K, 2K), and each UE's `follow` as in `add_ue`.
    """
    size = 2 * len(scene.polar)
    follow = np.empty((len(scene.ues), size + 3, 2))
    covariance, evidence = np.empty((size, size)), -math.inf
    for iteration in range(steps):
        spend(model.meter, size**2 * (0.5 * size + len(scene.ues)) + 40.0 * scene.echo.size)
        information, pull, log_likelihood = normal_equations(model, scene, follow)
        covariance, log_determinant = invert(information)
        step = multiply(covariance, pull)
        previous, evidence = evidence, log_likelihood + 0.5 * (size * LOG_2PI - log_determinant)
        longest = LONGEST_STEP_M
        for k in range(size // 2):
            evidence += 0.5 * (pull[2 * k] * step[2 * k] + pull[2 * k + 1] * step[2 * k + 1])
            longest = max(longest, math.hypot(step[2 * k], step[2 * k + 1] * scene.polar[k, 0]))
        # Steps that have not settled by now are swinging across a curved valley.
        share = LONGEST_STEP_M / longest * (1.0 if iteration < 6 else 0.5)
        for ue in range(len(scene.ues)):
            move_x, move_y = follow[ue, size, 0], follow[ue, size, 1]
            for i in range(size):
                move_x += follow[ue, i, 0] * step[i]
                move_y += follow[ue, i, 1] * step[i]
            ue_share = min(share, LONGEST_STEP_M / (math.hypot(move_x, move_y) + TINY_M))
            scene.ues[ue, 0] += ue_share * move_x
            scene.ues[ue, 1] += ue_share * move_y
        for k in range(size // 2):
            scene.polar[k, 0] = max(abs(scene.polar[k, 0] + share * step[2 * k]), 1e-3)
            scene.polar[k, 1] += share * step[2 * k + 1]
        if abs(evidence - previous) < CONVERGED:
            break
    return evidence, covariance, follow
