"""Turns and mirror images of a whole scene about the BS.

No echo changes when every target and UE turns together, so only the GPS reports can settle the
angle. Here they do so with every grade of error in play, where the fit holds one grade a UE.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...records.basics import Complexes, Floats
from .explanation import Explanation, keeping
from .kernels.placing import CLAIMED
from .kernels.state import Hypothesis
from .model import as_complex

PROPOSERS = 16
MARGIN = 12.0  # nats behind the scene as it stands, past which a turn is not fitted
TURNS = 3
GRID = np.linspace(-6, 6, 25)  # in deviations of the angle


def grade_log_likelihoods(explanation: Explanation, reports: Complexes) -> Floats:
    """(..., M, C): the log weight of each UE and grade, had the UEs reported `reports` (..., M).

    The echoes' pull on a UE is the fit's posterior with its prior divided out. It is taken along
    its own axes, since one echo pins a UE in one direction only.
    """
    problem, scene = explanation.problem, explanation.scene
    ues, reported = as_complex(scene.ues), as_complex(problem.reported)
    fitted_variance = problem.gps_variance[np.arange(len(ues)), scene.grade]
    spread, axes = np.linalg.eigh(explanation.follow[:, -2:])
    axes = axes[:, 0] - 1j * axes[:, 1]  # the real part of (axes * z) is z along each axis
    sharpness = np.maximum(1 / np.maximum(spread, 1e-12) - 1 / fitted_variance[:, None], 1e-9)
    centre = (axes * ((ues - reported) / fitted_variance)[:, None]).real / sharpness
    offset = (axes * (reports - ues)[..., None]).real - centre * (sharpness > 1e-6)
    variance = problem.gps_variance[:, None] + 1 / sharpness[..., None]
    by_axis = offset[..., None] ** 2 / variance + np.log(variance)
    return problem.gps_log_weight - 0.5 * (by_axis[..., 0, :] + by_axis[..., 1, :])


def total(by_grade: Floats) -> Floats:
    """Sum the grades and multiply the UEs."""
    top = by_grade.max(axis=-1)
    return (top + np.log(np.exp(by_grade - top[..., None]).sum(axis=-1))).sum(axis=-1)


def turns(explanation: Explanation) -> Iterator[Hypothesis]:
    """The same shape at other angles, or mirrored, where the reports might accept that.

    Each UE proposes the angle that lines it up with its report.
    """
    problem, scene = explanation.problem, explanation.scene
    placed = np.flatnonzero(explanation.ue_echoes > 0)
    ues, reported = as_complex(scene.ues), as_complex(problem.reported)
    proposers = placed[np.argsort(scene.grade[placed], kind="stable")][:PROPOSERS]
    # The first row is the scene as it stands. Moving the reports is the same as moving the scene.
    mirrored = np.arange(1 + 2 * len(proposers)) > len(proposers)
    lined_up = np.concatenate(
        [[1], (reported * ues.conj())[proposers], (reported * ues)[proposers]]
    )
    angles = np.angle(lined_up)
    reports = np.exp(-1j * angles)[:, None] * reported
    reports[mirrored] = reports[mirrored].conj()
    by_grade = grade_log_likelihoods(explanation, reports)
    scores = total(by_grade)
    claimed_m = math.sqrt(problem.gps_variance[:, CLAIMED].mean())
    apart = 4 * claimed_m / max(scene.polar[:, 0].max(), 1.0)
    done = [0]
    for i in np.argsort(-scores):
        if scores[i] < scores[0] - MARGIN or len(done) > TURNS:
            return
        same_side = (j for j in done if mirrored[j] == mirrored[i])
        if all(abs(math.remainder(angles[i] - angles[j], math.tau)) > apart for j in same_side):
            done.append(i)
            other = keeping(scene)
            other.polar[:, 1] = angles[i] + (-1 if mirrored[i] else 1) * scene.polar[:, 1]
            moved = np.exp(1j * angles[i]) * (ues.conj() if mirrored[i] else ues)
            other.ues[placed] = moved[placed, None].view(float)
            other.grade[placed] = by_grade[i, placed].argmax(axis=-1)
            yield other


def averaged_turn(explanation: Explanation) -> tuple[float, float]:
    """The posterior mean of the scene's angle, and the variance that the fit left out."""
    problem, scene = explanation.problem, explanation.scene
    bearings = np.linalg.inv(explanation.polar_covariance)[1::2, 1::2]
    angles = GRID * min(max(bearings.sum(), 1.0) ** -0.5, 0.05)
    reports = np.exp(-1j * angles)[:, None] * as_complex(problem.reported)
    by_grade = grade_log_likelihoods(explanation, reports)
    as_fitted = by_grade[:, np.arange(len(scene.grade)), scene.grade].sum(axis=-1)
    scores = np.array([total(by_grade), as_fitted])
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    mean = weights @ angles
    variance = weights @ angles**2 - mean**2
    return float(mean[0] - mean[1]), max(float(variance[0] - variance[1]), 0.0)
