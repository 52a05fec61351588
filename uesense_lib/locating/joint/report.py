"""Turn the explanations into a Fix that admits whatever the best one's rivals leave open."""

import numpy as np

from ...basics import Bools, Floats
from ...records import Fix, Ranges
from .explanation import Explanation
from .kernels.state import MISSED
from .model import Channel
from .turning import averaged_turn

RIVAL_MARGIN = 8.0  # nats; an explanation further behind carries no weight
SAME_PLACE_M = 1.0
DOUBT = 0.02  # a rival place at least this likely is named in a warning
VAGUE_M = 2.0  # so is a target whose deviation is larger
ENOUGH_UES = 3  # with two, one wrong report cannot be told from the other


def cartesian_covariances(explanation: Explanation, turn_variance: float = 0.0) -> Floats:
    """Each target's (2, 2) covariance in x and y."""
    radius, bearing = explanation.scene.polar.T
    cos, sin, each = np.cos(bearing), np.sin(bearing), np.arange(len(radius))
    jacobian = np.array([[cos, -radius * sin], [sin, radius * cos]]).transpose(2, 0, 1)
    polar = explanation.polar_covariance.reshape(len(each), 2, len(each), 2)[each, :, each]
    polar[:, 1, 1] += turn_variance
    polar[:, 0, 0] += (radius * polar[:, 1, 1]) ** 2  # the circle bends away from its tangent
    covariances = jacobian @ polar @ jacobian.transpose(0, 2, 1)
    return (covariances + covariances.transpose(0, 2, 1)) / 2


def rival_places(found: list[Explanation]) -> tuple[Floats, Floats]:
    """Where each distinct explanation puts the best one's targets, and its probability.

    The places are (H, K, 2), NaN where an explanation has no target for that BS echo.
    """
    best, places, evidence = found[0], [], []
    for rival in found:
        if rival.evidence < best.evidence - RIVAL_MARGIN:
            break
        gaps = np.linalg.norm(best.targets[:, None] - rival.targets, axis=2)
        same_echo = best.scene.bs_echo[:, None] == rival.scene.bs_echo
        gaps[~same_echo & (gaps > SAME_PLACE_M)] = np.inf
        place = rival.targets[gaps.argmin(axis=1)]
        place[np.isinf(gaps.min(axis=1))] = np.nan
        # The search reaches one explanation by many roads; it must count once.
        if not any(np.allclose(place, known, 0, 0.3, equal_nan=True) for known in places):
            places.append(place)
            evidence.append(rival.evidence - best.evidence)
    weights = np.exp(evidence)
    return np.array(places), weights / weights.sum()


def ue_label(ranges: Ranges, ues: Bools) -> str:
    names = ranges.ue_names or range(len(ues))
    return "UE " + ", ".join(repr(name) for name, one in zip(names, ues, strict=True) if one)


def ue_warnings(ranges: Ranges, best: Explanation) -> list[str]:
    """Too few trusted UEs, and UEs that contributed nothing."""
    warnings, trusted = [], int(best.trusted.sum())
    if trusted < ENOUGH_UES:
        warnings.append(
            f"Too few UEs: {trusted} of {len(best.trusted)} can be trusted, so a wrong report or "
            "a mirror ambiguity could go unnoticed."
        )
    if (unused := best.ue_echoes == 0).any():
        warnings.append(
            f"{ue_label(ranges, unused)}: no echo fits a target (nothing heard, or no direct "
            "path), so the reported position is left unchecked."
        )
    return warnings


def unplaced_warnings(ranges: Ranges, best: Explanation | None, kept: Bools) -> list[str]:
    """Echoes that belong to no reported target."""
    at_bs = len(ranges.of(-1, "own"))
    if best is not None:
        at_bs -= len(set(best.scene.bs_echo[kept].tolist()) - {MISSED})
    at_ues = int((ranges.anchor >= 0).sum() - (0 if best is None else best.matched[:, kept].sum()))
    if not at_bs and at_ues < 2:
        return []
    return [
        f"{at_bs} echo(es) at the BS and {at_ues} at the UEs could not be placed: reflections, "
        "noise, or targets that too few UEs heard."
    ]


def report(ranges: Ranges, channel: Channel, found: list[Explanation]) -> Fix:
    """The best explanation in the user's coordinates, with covariances that cover its rivals."""
    origin, reported = ranges.bs_position[:2], ranges.ue_positions[:, :2].copy()
    warnings = list(ranges.warnings)
    if not found:
        warnings += unplaced_warnings(ranges, None, np.zeros(0, bool))
        nobody = np.zeros(len(reported), bool)
        return Fix(np.zeros((0, 2)), np.zeros((0, 2, 2)), nobody, reported, warnings)
    best = found[0]
    places, weights = rival_places(found)
    kept = np.ones(len(best.targets), bool)
    angle, turn_variance = averaged_turn(best)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    offsets = np.nan_to_num(places - best.targets)
    covariances = cartesian_covariances(best, turn_variance)
    covariances += np.einsum("h,hki,hkj->kij", weights, offsets, offsets)
    order = [k for k in np.argsort(best.scene.polar[:, 0]) if kept[k]]
    elsewhere = weights[:, None] * (np.linalg.norm(offsets, axis=2) > SAME_PLACE_M)
    for number, k in enumerate(order):
        if elsewhere[:, k].sum() > DOUBT:
            x, y = places[elsewhere[:, k].argmax(), k] + origin
            warnings.append(
                f"Target {number} is ambiguous: a mirror image or other match at ({x:.1f}, {y:.1f})"
                f" fits too (probability {elsewhere[:, k].sum():.2f}). Its covariance covers both."
            )
        elif (deviation_m := np.sqrt(np.trace(covariances[k]))) > VAGUE_M:
            warnings.append(
                f"Target {number} is poorly placed: its deviation is {deviation_m:.1f} m."
            )
    warnings += ue_warnings(ranges, best) + unplaced_warnings(ranges, best, kept)
    # One echo leaves a UE anywhere on a curve, which corrects nothing.
    corrected = best.trusted | (best.ue_echoes >= 2)
    ues = np.where(corrected[:, None], best.scene.ues @ turn + origin, reported)
    return Fix(best.targets[order] @ turn + origin, covariances[order], best.trusted, ues, warnings)
