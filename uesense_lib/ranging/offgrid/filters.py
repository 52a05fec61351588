"""Links whose gain is not flat across the band.

A filter's roll-off or ripple surrounds a strong path with small copies, before it as well as after.
If that path dominates the link, y = F · (1 + E) with small echoes E, and the unknown gain F drops
out of the phase: y / |y| ≈ 1 + (E - E*) / 2. Taking |y| for the pilots' amplitude therefore
leaves each echo at half its gain, a mirror image of it before the strong path, and no copies.
"""

from dataclasses import replace

import numpy as np

from ...basics import Complexes
from .band import shaped_band
from .link import LinkFit, fit_link

LARGEST_REST = 0.2  # of the energy: beyond this no path dominates


def fit_through_filter(plain: LinkFit, response: Complexes) -> LinkFit:
    """The fit to the phase alone if that needs fewer paths than `plain`, else `plain`."""
    if len(plain.delays) < 3 or plain.delays.argmin() == np.abs(plain.gains).argmax():
        return plain
    if np.vdot(plain.rest, plain.rest).real > LARGEST_REST:
        return plain
    band = plain.band
    amplitudes = np.abs(response[band.subcarriers]) * band.used
    band = shaped_band(band.subcarriers, amplitudes * np.exp(1j * np.angle(band.path.values)))
    fit = fit_link(band, response, start=plain.origin, most=2 * len(plain.delays))
    if fit is None or not fit.is_complete:
        return plain
    # The expansion's next term, E², leaves ghosts at sums and differences of the echoes' delays.
    sizes = np.abs(fit.gains)
    is_real = (fit.delays > fit.delays[0]) & (sizes > 3 * np.vdot(fit.rest, fit.rest).real)
    if np.count_nonzero(fit.delays > fit.delays[0]) + 3 > len(plain.delays):
        return plain
    rows = np.r_[0, np.flatnonzero(is_real)]
    covariance = fit.covariance[np.ix_(rows, rows)]
    return replace(fit, delays=fit.delays[rows], gains=fit.gains[rows], covariance=covariance)
