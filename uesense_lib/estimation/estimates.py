"""From an explanation to what is reported of its targets and UEs, in the user's coordinates."""

from typing import NamedTuple

import numpy as np

from ..model.algebra import inverse
from ..model.geometry import OFFSET, positions
from ..model.gps import NLOS
from ..model.site import Site
from ..model.targets import HAS_OWN_HEIGHT
from ..records.basics import Bools, Floats
from .evidence import Explanation
from .hypotheses import anchor_count

# A circle leaves its tangent by r θ² / 2. At the ends of a 95% ellipse, that is 3 r var(θ).
BEND = 3.0
# For errors that links or scans share. The first is a factor, which applies once more in the air.
WIDENING = 1.4
MERGED_M, MERGED_SHARE = 0.03, 0.2  # a snapshot's floor among walls, and its share of an accuracy
UE_SHARE = {False: 0.1, True: 0.6}  # a track's floor, of the UEs' GPS error, by whether they move


class Estimate(NamedTuple):
    """One target at one time."""

    time_s: float
    mean: Floats  # (6,) position and velocity
    covariance: Floats  # (6, 6)
    has_own_height: bool


def target_estimates(site: Site, found: Explanation, time_s: float) -> list[Estimate]:
    """With covariances that allow for what the fit held fixed.

    The fit gave each good UE one component of GPS error; here each gets its posterior mean
    variance. Echoes that merge with their reflections err alike on all links and in successive
    scans, so no averaging removes that error, and the covariance is widened for it.
    """
    fit, hypothesis = found.fit, found.fit.hypothesis
    anchors, column = anchor_count(hypothesis), hypothesis.column
    good = np.flatnonzero(hypothesis.component[1:anchors] < NLOS)
    variances, shares = site.ues.variance[good, :NLOS, 0], fit.ue_components[good, :NLOS] + 1e-300
    used = variances[np.arange(len(good)), hypothesis.component[1 + good]]
    change = shares.sum(axis=1) / (shares * variances).sum(axis=1) - 1 / used
    A = fit.information + np.diag(fit.mixture_information)
    offsets = column[1 + good, OFFSET : OFFSET + 2]
    A[offsets, offsets] += change[:, None]
    P = np.pad(inverse(A)[0], (0, 1))  # a known state has the column -1

    floor_m = found.walledness * (MERGED_M + MERGED_SHARE * site.accuracy_m)
    if site.targets_move:
        floor_m = UE_SHARE[site.ues_move] * float(np.median(site.claimed_m))
    estimates = []
    for node in range(anchors, len(column)):
        mean, covariance = hypothesis.state[node, :OFFSET], P[np.ix_(*[column[node, :OFFSET]] * 2)]
        has_own_height = HAS_OWN_HEIGHT[hypothesis.component[node]]
        covariance *= WIDENING**has_own_height
        covariance *= 1 + (WIDENING - 1) * max(found.walledness, site.targets_move)
        radial = mean[:2] / (range_m := np.hypot(*mean[:2]) + 1e-9)
        across = covariance[:2, :2].trace() - radial @ covariance[:2, :2] @ radial
        covariance[:2, :2] += min(BEND * across / range_m, across**0.5) ** 2 * np.outer(
            radial, radial
        )
        covariance[[0, 1, 2], [0, 1, 2]] += floor_m**2
        mean = mean + np.append(site.origin, np.zeros(3))
        if not has_own_height:
            mean[[2, 5]] = site.origin[2] + site.height_m, 0
        estimates.append(Estimate(time_s, mean, (covariance + covariance.T) / 2, has_own_height))
    return estimates


def ue_estimates(site: Site, found: Explanation, is_placed: Bools) -> Floats:
    """(M, 2): where the fit has the UEs that are placed, and the others as they report."""
    ues = found.fit.hypothesis.state[1 : 1 + len(is_placed)]
    return np.where(is_placed[:, None], positions(ues), ues[:, :3])[:, :2] + site.origin[:2]
