"""What a moving target sounds like on each link, and how well a row agrees with that."""

from typing import Any, NamedTuple

import numpy as np

from ..records import Assumptions
from ..records.basics import Floats
from ..records.measurement import OWN, predict
from .scans import Scan

STEP_S = 1e-3  # of a difference that gives a rate's derivatives
LEVEL_SPAN_DB = 25.0  # over which the strengths of clutter spread
ODD_LEVEL = 0.1  # the share of direct echoes whose strength is not the radar equation's


class Echo(NamedTuple):
    """Direct echoes, in any leading shape."""

    expected: Floats  # (..., 2) range and rate
    by_target: Floats  # (..., 2, 4) their derivatives by x, y and the velocity
    by_anchor: Floats  # (..., 2, 3) and by the anchor's x, y and bias
    loss_db: Floats  # (...) under the direct path, for a cross section of 1 m²


def echo_of(kind: Any, target: Floats, anchor: Floats, target_z: float, age_s: Any = 0.0) -> Echo:
    """For targets (..., 4) of x, y and velocity, and anchors (..., 4) of x, y, bias and z."""
    x, y, vx, vy = np.moveaxis(target, -1, 0)
    ux, uy, bias, uz = np.moveaxis(anchor, -1, 0)
    x, y = x - vx * age_s, y - vy * age_s
    length, (gx, gy, _), (hx, hy, _) = predict(kind, (x, y, target_z), (ux, uy, uz))
    later = (x + vx * STEP_S, y + vy * STEP_S, target_z)
    _, (gx2, gy2, _), (hx2, hy2, _) = predict(kind, later, (ux, uy, uz))
    slopes = np.zeros((*length.shape, 2, 7))
    of_range = gx, gy, -gx * age_s, -gy * age_s, hx, hy, 1
    of_rate = (gx2 - gx) / STEP_S, (gy2 - gy) / STEP_S, gx, gy, (hx2 - hx) / STEP_S, (hy2 - hy) / STEP_S
    for quantity, derivatives in enumerate((of_range, of_rate)):
        for by, derivative in enumerate(derivatives):
            slopes[..., quantity, by] = derivative
    out = x * x + y * y + target_z**2
    back = (x - ux) ** 2 + (y - uy) ** 2 + (target_z - uz) ** 2
    loss_db = 10 * np.log10(4 * np.pi * out * back / (ux * ux + uy * uy + uz * uz + 1e-9) + 1e-9)
    expected = np.stack([length + bias, gx * vx + gy * vy], axis=-1)
    return Echo(expected, slopes[..., :4], slopes[..., 4:], loss_db)


def density(off: Floats, variance: Floats) -> Floats:
    """(..., 2) to (...): Student's t of three degrees, in range and in the rate if there is one.

    Its tails hold the echoes that have merged with a bounce, a limb or another person.
    """
    each = 0.3676 / (np.sqrt(variance) * (1 + off * off / (3 * variance)) ** 2)
    return np.asarray(each[..., 0] * np.where(np.isnan(each[..., 1]), 1, each[..., 1]))


def suits(level_db: Floats, loss_db: Floats, assumptions: Assumptions) -> Floats:
    """How much likelier a row's strength is for a direct echo than for clutter."""
    off = (level_db + loss_db - assumptions.target_rcs_dbsm) / assumptions.fading_db
    ratio = LEVEL_SPAN_DB / (np.sqrt(2 * np.pi) * assumptions.fading_db) * np.exp(-off * off / 2)
    return np.where(np.isnan(off), 1, ODD_LEVEL + (1 - ODD_LEVEL) * ratio)


def beyond_two(link_nats: Floats) -> Floats:
    """A target's evidence. Any two links agree on some place, so its best two prove nothing."""
    ranked = np.sort(link_nats, axis=-1)
    return np.asarray(ranked.sum(axis=-1) - ranked[..., -2:].clip(0).sum(axis=-1))


def legs(scan: Scan) -> Floats:
    """(L,): how many times a link's range goes into the whole path."""
    return 1.0 + (scan.kind == OWN)
