"""What one channel model makes of the echoes, and how a search's explanations become that."""

from dataclasses import dataclass

import numpy as np

from ...records.basics import Bools, Floats, Ints
from .explanation import Explanation
from .turning import averaged_turn

RIVAL_MARGIN = 8.0  # nats; an explanation further behind carries no weight
SAME_PLACE_M = 1.0


@dataclass(frozen=True, eq=False)
class Finding:
    """Positions are relative to the BS."""

    targets: Floats  # (K, 2)
    covariances: Floats  # (K, 2, 2), wide enough for the rivals
    bs_echo: Ints  # (K,)
    ue_echoes: Floats  # (K,) how many UE echoes each target explains
    rival: Floats  # (K, 2) the likeliest other place
    doubt: Floats  # (K,) probability that the target is somewhere else
    ues: Floats  # (M, 2) how far each UE is from its report
    trusted: Bools  # (M,)
    used: Bools  # (M,) whether any of its echoes fits a target


def nothing(ues: int) -> Finding:
    none, nobody = np.zeros((0, 2)), np.zeros(ues, bool)
    empty = np.zeros(0)
    return Finding(
        none, np.zeros((0, 2, 2)), empty.astype(int), empty, none, empty,
        np.zeros((ues, 2)), nobody, nobody,
    )  # fmt: skip


def cartesian_covariances(explanation: Explanation, turn_variance: float) -> Floats:
    """Each target's (2, 2) covariance in x and y."""
    radius, bearing = explanation.scene.polar.T
    cos, sin, each = np.cos(bearing), np.sin(bearing), np.arange(len(radius))
    jacobian = np.array([[cos, -radius * sin], [sin, radius * cos]]).transpose(2, 0, 1)
    polar = explanation.polar_covariance.reshape(len(each), 2, len(each), 2)[each, :, each]
    polar[:, 1, 1] += turn_variance
    polar[:, 0, 0] += (radius * polar[:, 1, 1]) ** 2  # the circle bends away from its tangent
    covariances = jacobian @ polar @ jacobian.transpose(0, 2, 1)
    return (covariances + covariances.transpose(0, 2, 1)) / 2


def rival_offsets(found: list[Explanation]) -> tuple[Floats, Floats]:
    """How far each distinct explanation moves the best one's targets (H, K, 2), and its weight."""
    best = found[0]
    offsets, evidence = [np.zeros_like(best.targets)], [0.0]
    for rival in found[1:]:
        if rival.evidence < best.evidence - RIVAL_MARGIN:
            break
        gaps = np.linalg.norm(best.targets[:, None] - rival.targets, axis=2)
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


def summarise(found: list[Explanation]) -> Finding:
    """The best explanation, averaged over the scene's angle, with room for its rivals."""
    best = found[0]
    offsets, weights = rival_offsets(found)
    angle, turn_variance = averaged_turn(best)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    covariances = turn.T @ cartesian_covariances(best, turn_variance) @ turn
    elsewhere = weights[:, None] * (np.linalg.norm(offsets, axis=2) > SAME_PLACE_M)
    # One echo leaves a UE anywhere on a curve, which corrects nothing.
    corrected = best.trusted | (best.ue_echoes >= 2)
    return Finding(
        targets=best.targets @ turn,
        covariances=covariances + np.einsum("h,hki,hkj->kij", weights, offsets, offsets),
        bs_echo=best.scene.bs_echo,
        ue_echoes=best.matched.sum(axis=0),
        rival=best.targets + offsets[elsewhere.argmax(axis=0), np.arange(len(best.targets))],
        doubt=elsewhere.sum(axis=0),
        ues=corrected[:, None] * (best.scene.ues @ turn - best.problem.reported),
        trusted=best.trusted,
        used=best.ue_echoes > 0,
    )
