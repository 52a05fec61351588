"""From a search's explanations to one answer, with covariances that allow for the rivals."""

import math
from dataclasses import replace

import numpy as np

from ....records.basics import Bools, Floats
from ..model import Posed
from ..report import SAME_PLACE_M, Finding
from .explanation import Explanation, settle
from .proposals import empty
from .turning import averaged_turn

RIVAL_MARGIN = 8.0  # nats; an explanation further behind carries no weight
# A circle leaves its tangent by r θ² / 2. At the ends of a 95% ellipse, that is 3 r var(θ).
BEND = 3.0
TWIN_M = 0.05  # a table's repeated rows put two targets this close


def lengths(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def cartesian_covariances(explanation: Explanation, turn_variance: float) -> Floats:
    """Each target's (2, 2) covariance in x and y."""
    radius, bearing = explanation.scene.polar.T
    cos, sin, each = np.cos(bearing), np.sin(bearing), np.arange(len(radius))
    jacobian = np.array([[cos, -radius * sin], [sin, radius * cos]]).transpose(2, 0, 1)
    polar = explanation.polar_covariance.reshape(len(each), 2, len(each), 2)[each, :, each]
    polar[:, 1, 1] += turn_variance
    polar[:, 0, 0] += (BEND * radius * polar[:, 1, 1]) ** 2
    covariances = jacobian @ polar @ jacobian.transpose(0, 2, 1)
    return (covariances + covariances.transpose(0, 2, 1)) / 2


def rival_offsets(found: list[Explanation]) -> tuple[Floats, Floats]:
    """How far each distinct explanation moves the best one's targets (H, K, 2), and its weight."""
    best = found[0]
    offsets, evidence = [np.zeros(best.targets.shape)], [0.0]
    for rival in found[1:]:
        if rival.evidence < best.evidence - RIVAL_MARGIN:
            break
        gaps = lengths(best.targets[:, None] - rival.targets)
        same_echo = best.scene.bs_echo[:, None] == rival.scene.bs_echo
        gaps[~same_echo & (gaps > SAME_PLACE_M)] = np.inf
        offset = rival.targets[gaps.argmin(axis=1)] - best.targets
        offset[np.isinf(gaps.min(axis=1))] = 0
        # The search reaches one explanation by many roads; it must count once.
        if all(np.abs(offset - known).max() > SAME_PLACE_M / 3 for known in offsets):
            offsets.append(offset)
            evidence.append(rival.evidence - best.evidence)
    weights = np.exp(evidence)
    return np.array(offsets), weights / weights.sum()


def followers(found: Explanation, within_m: float) -> Bools:
    """(K,): the targets that are next to another, and further from the BS."""
    rank = found.scene.polar[:, 0].argsort(kind="stable").argsort()
    near = lengths(found.targets[:, None] - found.targets) < within_m
    return np.asarray((near & (rank[:, None] > rank)).any(axis=1))


def summarise(posed: Posed, found: list[Explanation]) -> Finding:
    """The best explanation, averaged over the scene's angle, with room for its rivals."""
    best = found[0]
    offsets, weights = rival_offsets(found)
    angle, turn_variance = averaged_turn(posed, best)
    cos, sin = math.cos(angle), math.sin(angle)
    turn = np.array([[cos, sin], [-sin, cos]])
    covariances = turn.T @ cartesian_covariances(best, turn_variance) @ turn
    elsewhere = weights[:, None] * (lengths(offsets) > SAME_PLACE_M)
    # One echo leaves a UE anywhere on a curve, which corrects nothing.
    corrected = best.trusted | (best.ue_echoes >= 2)
    covariances += np.einsum("h,hki,hkj->kij", weights, offsets, offsets)
    rivals = best.targets + offsets[elsewhere.argmax(axis=0), np.arange(len(best.targets))]
    # Where many echoes are left over, a target just behind another is more likely its bounce.
    kept = ~followers(best, TWIN_M if best.explains_most else posed.assumptions.target_size_m)
    return Finding(
        model=best.model,
        targets=best.targets[kept] @ turn,
        covariances=covariances[kept],
        bs_echo=best.scene.bs_echo[kept],
        echoes=best.scene.echo[:, kept],
        rival=rivals[kept],
        doubt=elsewhere.sum(axis=0)[kept],
        ues=corrected[:, None] * (best.scene.ues @ turn - best.model.reported),
        trusted=best.trusted,
        used=best.ue_echoes > 0,
    )


def with_ues_corrected(posed: Posed, surveyed: Finding) -> Finding:
    """Fit the UEs to a survey's targets, and keep those that all of them place."""
    places = surveyed.targets.view(complex)[:, 0]
    scene = empty(surveyed.model)._replace(
        polar=np.column_stack([abs(places), np.angle(places)]),
        bs_echo=surveyed.bs_echo,
        echo=surveyed.echoes.copy(),
        blur=np.zeros(surveyed.echoes.shape),
    )
    found = settle(posed, surveyed.model, scene)
    if found is None or found.targets.shape != surveyed.targets.shape:
        return surveyed
    if np.abs(found.targets - surveyed.targets).max() > SAME_PLACE_M / 2:
        return surveyed
    placed = (found.trusted & surveyed.trusted) | (found.ue_echoes >= max(2, len(places)))
    moves = placed[:, None] * (found.scene.ues - found.model.reported)
    return replace(surveyed, ues=moves, used=surveyed.used | placed)
