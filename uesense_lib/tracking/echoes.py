"""What a moving target sounds like on each link, and how well a row agrees with that."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..records import Assumptions
from ..records.basics import Floats, Ints
from ..records.measurement import predict
from .scans import Scan

STEP_S = 1e-3  # of a difference that gives a rate's derivatives
GATE = 6.0  # deviations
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
    of_rate = (
        (gx2 - gx) / STEP_S,
        (gy2 - gy) / STEP_S,
        gx,
        gy,
        (hx2 - hx) / STEP_S,
        (hy2 - hy) / STEP_S,
    )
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


def link_nats(ratio: Floats, heard: Floats) -> Floats:
    """Each link's evidence for a target: its echo is missed, or is one of the rows."""
    return np.log(1 - heard + heard * ratio)


def beyond_two(nats: Floats) -> Floats:
    """A target's support. Any two links agree on some place, so its best two prove nothing."""
    ranked = np.sort(nats, axis=-1)
    return np.asarray(ranked.sum(axis=-1) - ranked[..., -2:].clip(0).sum(axis=-1))


class Gated(NamedTuple):
    """Each of N × L predictions with each row that is near it: P pairs, far fewer than N × R."""

    shape: tuple[int, ...]  # (N, L)
    guess: Ints  # (P,) from 0 to N
    link: Ints
    row: Ints
    off: Floats  # (P, 2)
    doubt: Floats  # (P, 2) the prediction's variance

    def by_link(self, of_pairs: Floats) -> Floats:
        """(P,) to (N, L)."""
        flat = self.guess * self.shape[1] + self.link
        return np.bincount(flat, of_pairs, math.prod(self.shape)).astype(float).reshape(self.shape)


def near(scan: Scan, expected: Floats, doubt: Floats) -> Gated:
    """The rows within the gate of each prediction (N, L, 2), found by bisection."""
    reach = GATE * np.sqrt(doubt[..., 0] + scan.by_link(scan.variance[:, 0], np.maximum))
    # Complex numbers sort by their real part first: here, the link.
    keys, links = scan.link + 1j * scan.measured[:, 0], np.arange(len(scan.anchor))
    low, high = (
        np.searchsorted(keys, (links + 1j * (expected[..., 0] + side)).ravel())
        for side in (-reach, reach)
    )
    flat = np.repeat(np.arange(len(low)), high - low)
    row = np.arange(len(flat)) + (high - np.cumsum(high - low))[flat]
    guess, link = np.divmod(flat, len(links))
    off = scan.measured[row] - expected[guess, link]
    return Gated(reach.shape, guess, link, row, off, doubt[guess, link])
