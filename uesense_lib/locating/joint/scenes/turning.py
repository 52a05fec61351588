"""Turns and mirror images of a whole scene about the BS.

No echo changes when every target and UE turns together, so only the GPS reports can settle the
angle. Here they do so with every grade of error in play, where the fit holds one grade a UE.
"""

import math
from collections.abc import Iterator

import numpy as np

from ....records.basics import Floats, Ints
from ..kernels.grading import weigh_turns
from ..kernels.state import Hypothesis
from ..model import Posed
from .explanation import Explanation, keeping

PROPOSERS, TURNS = 16, 3
MARGIN = 10.0  # nats behind the scene as it stands, past which a turn is not fitted
GRID = np.sinh(np.linspace(-3, 3, 17))  # in deviations of the angle; sparse in the tails


def _weighed(
    posed: Posed, found: Explanation, angles: Floats, sides: Floats
) -> tuple[Floats, Floats, Ints]:
    used = found.ue_echoes > 0
    return weigh_turns(
        found.model, found.scene, found.follow, used, posed.gps.log_levels, angles, sides
    )


def turns(posed: Posed, explanation: Explanation) -> Iterator[Hypothesis]:
    """The same shape at other angles, or mirrored, where the reports might accept that.

    Each UE proposes the angle that lines it up with its report.
    """
    model, scene = explanation.model, explanation.scene
    placed = np.flatnonzero(explanation.ue_echoes > 0)
    ues, reported = scene.ues.view(complex)[:, 0], model.reported.view(complex)[:, 0]
    proposers = placed[np.argsort(scene.grade[placed], kind="stable")][:PROPOSERS]
    lined_up = [[1], (reported * ues.conj())[proposers], (reported * ues)[proposers]]
    angles = np.angle(np.concatenate(lined_up))  # the first is the scene as it stands
    sides = np.where(np.arange(len(angles)) > len(proposers), -1.0, 1.0)
    scores, _, grades = _weighed(posed, explanation, angles, sides)
    apart = 4 * model.gps_variance[0, model.gps_level] ** 0.5 / max(scene.polar[:, 0].max(), 1.0)
    done = [0]
    for i in np.argsort(-scores):
        if scores[i] < scores[0] - MARGIN or len(done) > TURNS:
            return
        same_side = (j for j in done if sides[j] == sides[i])
        if all(abs(math.remainder(angles[i] - angles[j], math.tau)) > apart for j in same_side):
            done.append(i)
            other = keeping(scene)
            other.polar[:, 1] = angles[i] + sides[i] * scene.polar[:, 1]
            moved = np.exp(1j * angles[i]) * (ues if sides[i] > 0 else ues.conj())
            other.ues[placed] = moved[placed, None].view(float)
            other.grade[placed] = grades[i, placed]
            yield other


def averaged_turn(posed: Posed, explanation: Explanation) -> tuple[float, float]:
    """The posterior mean of the scene's angle, and the variance that the fit left out."""
    bearings = np.linalg.inv(explanation.polar_covariance)[1::2, 1::2]
    angles = GRID * min(max(bearings.sum(), 1.0) ** -0.5, 0.05)
    scores = np.array(_weighed(posed, explanation, angles, np.ones(len(angles)))[:2])
    weights = np.exp(scores - scores.max(axis=1, keepdims=True)) * np.hypot(GRID, 1)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = weights @ angles
    variance = weights @ angles**2 - mean**2
    return float(mean[0] - mean[1]), max(float(variance[0] - variance[1]), 0.0)
