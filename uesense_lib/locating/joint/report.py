"""Turn the explanations into a Fix that admits what the rivals of the best one leave open."""

import numpy as np

from ...basics import Floats
from ...records import Fix, Ranges
from .explanation import Explanation
from .model import Channel


def cartesian_covariances(explanation: Explanation) -> Floats:
    """Each target's (2, 2) covariance in x and y."""
    radius, bearing = explanation.scene.polar.T
    cos, sin, each = np.cos(bearing), np.sin(bearing), np.arange(len(radius))
    jacobian = np.array([[cos, -radius * sin], [sin, radius * cos]]).transpose(2, 0, 1)
    polar = explanation.polar_covariance.reshape(len(each), 2, len(each), 2)[each, :, each]
    return jacobian @ polar @ jacobian.transpose(0, 2, 1)


def report(ranges: Ranges, channel: Channel, found: list[Explanation]) -> Fix:
    origin, reported = ranges.bs_position[:2], ranges.ue_positions[:, :2].copy()
    if not found:
        return Fix(np.zeros((0, 2)), np.zeros((0, 2, 2)), np.zeros(len(reported), bool), reported)
    best = found[0]
    return Fix(best.targets + origin, cartesian_covariances(best), best.trusted, best.scene.ues + origin)
