"""Which row is each track's direct echo, on each link?"""

from typing import NamedTuple

import numpy as np

from ..records import Assumptions
from ..records.basics import Bools, Floats, Ints
from .echoes import Echo, density, suits
from .scans import Scan

ROUNDS = 3
UNUSED = 1e4  # the variance of a link that offers no row


class Match(NamedTuple):
    """K tracks on L links."""

    row: Ints  # (K, L) the likeliest
    is_taken: Bools  # (K, L) whether it is likelier than none
    off: Floats  # (K, L, 2) from the prediction
    variance: Floats  # (K, L, 2) to give it in the filter
    ratio: Floats  # (K, L) Σ rows' likelihood over clutter's, given the other links
    alone: Floats  # (K, L) the same, if no other track claimed any row
    intensity: Floats  # (K, R) of this track's echo at each row
    expected: Floats  # (K, L, 2) given the other links
    doubt: Floats  # (K, L, 2) and its variance


def matched(
    echo: Echo,
    spread: Floats,
    scan: Scan,
    heard: Floats,
    assumptions: Assumptions,
    first_doubt: Floats | None = None,
) -> Match:
    """Each link takes the row that best fits what the *other* links say, round after round.

    `spread` (K, 2L, 2L) is the covariance of the predictions, and `heard` (L,) the probability
    that a link lists an echo there. A track gives way to those before it.
    """
    tracks, links = echo.loss_db.shape
    strength = suits(scan.level_db, echo.loss_db[:, scan.link], assumptions)
    expected = echo.expected
    doubt = np.einsum("kii->ki", spread).reshape(tracks, links, 2)
    doubt = doubt if first_doubt is None else first_doubt
    for round_ in range(ROUNDS):
        fits = strength * density(
            scan.measured - expected[:, scan.link], scan.variance + doubt[:, scan.link]
        )
        intensity = _against_the_rest(fits, scan, heard)
        ratios = fits / (scan.clutter + np.cumsum(intensity, axis=0) - intensity)
        best, ratio = scan.by_link(ratios, np.maximum), scan.by_link(ratios)
        row = scan.by_link(np.arange(ratios.shape[1]) * (ratios == best[:, scan.link]), np.maximum)
        share = heard * best / (1 - heard + heard * ratio)
        is_taken = heard * best > 1 - heard
        # Student's t is a Gaussian that widens with the residual.
        own = scan.variance[row]
        missed_by = (scan.measured[row] - expected) ** 2 * own / (own + doubt)
        variance = (own + missed_by / 3) / np.maximum(share, 1e-9)[..., None]
        off = scan.measured[row] - echo.expected
        is_used = is_taken[..., None] & ~np.isnan(off)
        off, variance = np.where(is_used, off, 0), np.where(is_used, variance, UNUSED)
        if round_ < ROUNDS - 1:
            shift, doubt = _by_the_others(spread, off, variance)
            expected = echo.expected + shift
    alone = scan.by_link(fits / scan.clutter)
    return Match(row, is_taken, off, variance, ratio, alone, intensity, expected, doubt)


def _against_the_rest(fits: Floats, scan: Scan, heard: Floats) -> Floats:
    """A track's pull on a row is the stronger, the less else it has on that link."""
    ratios = fits / scan.clutter
    others = (scan.by_link(ratios)[:, scan.link] - ratios).clip(0)
    return np.asarray(fits / ((1 / heard - 1)[scan.link] + others))


def _by_the_others(spread: Floats, off: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Leave one link out: what the rest predict for it, and the variance of that."""
    tracks, links, _ = off.shape
    precision = np.linalg.inv(spread + variance.reshape(tracks, -1, 1) * np.eye(2 * links))
    pull = (precision @ off.reshape(tracks, -1, 1)).reshape(tracks, links, 2, 1)
    alone = np.linalg.inv(np.einsum("klilj->klij", precision.reshape(tracks, links, 2, links, 2)))
    return off - (alone @ pull)[..., 0], (np.einsum("klii->kli", alone) - variance).clip(0)
