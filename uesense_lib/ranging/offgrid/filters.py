"""Links whose gain is not flat across the band.

A filter's roll-off or ripple surrounds a strong path with small copies, before it as well as after.
If that path dominates the link, y = F · (1 + E) with small echoes E, and the unknown gain F drops
out of the phase: y / |y| ≈ 1 + (E - E*) / 2. Taking |y| for the pilots' amplitude therefore
leaves each echo at half its gain, a mirror image of it before the strong path, and no copies.
"""

from dataclasses import replace

import numpy as np

from ...records.basics import Bools, Complexes
from .band import shaped_band
from .fit import LinkFit, fit_link
from .solver.peaks import subtract_reference

MOST_PATHS_IN_PHASE = 48  # each echo and its mirror image
LARGEST_ECHO_ENERGY = 0.005  # of the link's, as seen in its phase: beyond this no path dominates


def fit_through_filter(plain: LinkFit, response: Complexes) -> LinkFit:
    """The fit to the phase alone if that explains more simply what `plain` could not."""
    if not _may_be_filtered(plain):
        return plain
    span = plain.band.subcarriers
    values = response[span] / plain.amplitude * plain.band.used
    band = shaped_band(span, np.abs(values) * np.exp(1j * np.angle(plain.band.path.values)))
    rest = subtract_reference(band.path.values, values, band.omega, plain.origin)[0]
    if np.vdot(rest, rest).real > LARGEST_ECHO_ENERGY:
        return plain
    fit = fit_link(band, response, near=plain.origin, most=MOST_PATHS_IN_PHASE)
    if fit is None or fit.is_full:
        return plain
    is_late = fit.delays > fit.delays[0]
    is_simpler = 1 + np.count_nonzero(is_late) <= len(plain.delays) - 2  # copies come in pairs
    if not is_simpler and plain.floor[0] == plain.noise:
        return plain
    rows = np.r_[0, np.flatnonzero(is_late & ~_is_product(fit))]
    dropped = np.delete(np.arange(len(fit.delays)), rows)
    return replace(
        fit,
        residual=fit.residual_with(dropped),
        delays=fit.delays[rows],
        gains=fit.gains[rows],
        covariance=fit.covariance[np.ix_(rows, rows)],
        is_phase_only=True,
    )


def _may_be_filtered(fit: LinkFit) -> bool:
    """Whether the strongest path has a skirt, another ahead of it, or a strong one close behind."""
    if fit.floor[0] > fit.noise:
        return True
    delays, sizes = fit.delays.tolist(), np.abs(fit.gains).tolist()
    largest, centre = max(zip(sizes, delays, strict=True))
    return len(delays) > 2 and any(
        delay < centre or (centre < delay < centre + 1 and size > 0.03 * largest)
        for size, delay in zip(sizes, delays, strict=True)
    )


def _is_product(fit: LinkFit) -> Bools:
    """Which paths are the expansion's next term, E², at the sum of two stronger ones' delays."""
    delays, sizes = fit.delays - fit.delays[0], np.abs(fit.gains)
    apart = np.abs(delays) > 1
    is_product = np.zeros(len(delays), bool)
    for path, (delay, size) in enumerate(zip(delays, sizes, strict=True)):
        factors = apart & (sizes > 3 * size)
        is_there = np.abs(np.add.outer(delays[factors], delays[factors]) - delay) < 0.5
        is_product[path] = size < 3 * sizes[factors] @ is_there @ sizes[factors]
    return is_product
