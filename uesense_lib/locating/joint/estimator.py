"""From ranges to a fix: try each kind of surroundings, and report the best-supported."""

import numpy as np

from ...records import Fix, Ranges
from .explanation import Explanation
from .model import (
    CLEAN,
    CLUTTERED,
    COARSE,
    GROUND,
    PHONE_M,
    STREET,
    Channel,
    clutter_log_likelihood,
    pose,
)
from .report import report
from .search import complete, search


def explain(ranges: Ranges) -> tuple[Channel, list[Explanation]]:
    """The channel with the highest evidence, and its explanations, best first."""
    unstated = ranges.accuracy_m is None or bool(np.isnan(ranges.accuracy_m).any())
    claims = [ranges.ue_accuracy_m]
    if ranges.ue_accuracy_m is None:
        claims.append(np.full(len(ranges.ue_positions), PHONE_M))
    best: tuple[float, Channel, list[Explanation]] = (-np.inf, CLEAN, [])
    for handicap, claimed_m in zip((0.0, 3.0), claims, strict=False):
        for channel in (CLEAN, *COARSE[: 3 * unstated], CLUTTERED, GROUND, STREET):
            problem = pose(ranges, channel, claimed_m)
            found = search(problem, channel) if len(problem.link_ue) else []
            evidence = max(found[0].evidence, 0.0) if found else 0.0
            evidence += clutter_log_likelihood(problem, channel) - handicap
            if evidence > best[0]:
                best = (evidence, channel, found)
            if best[2] and complete(best[2][0]) and (not unstated or channel is COARSE[-1]):
                break
        if best[2] and best[2][0].trusted.sum() >= max(3, (best[2][0].ue_echoes > 0).sum() / 3):
            break
    return best[1:]


def locate_jointly(ranges: Ranges) -> Fix:
    """Find the targets, and correct the UEs, from unlabelled ranges.

    Needs neither the number of targets nor which UEs are good. Targets are points at one known
    height; `docs/joint.md` has the model and its limits.
    """
    return report(ranges, *explain(ranges))
