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
from .peaks import subtract_reference

LARGEST_ECHO_ENERGY = 0.005  # of the link's, as seen in its phase: beyond this no path dominates


def fit_through_filter(plain: LinkFit, response: Complexes) -> LinkFit:
    """The fit to the phase alone if that needs fewer paths than `plain`, else `plain`."""
    if len(plain.delays) < 3 or plain.delays.argmin() == np.abs(plain.gains).argmax():
        return plain
    span = plain.band.subcarriers
    values = response[span] / plain.amplitude * plain.band.used
    band = shaped_band(span, np.abs(values) * np.exp(1j * np.angle(plain.band.path.values)))
    rest = subtract_reference(band.path.values, values, band.omega, plain.origin)[0]
    echo_energy = np.vdot(rest, rest).real
    if echo_energy > LARGEST_ECHO_ENERGY:
        return plain
    fit = fit_link(band, response, start=plain.origin, most=2 * len(plain.delays))
    if fit is None or not fit.is_complete:
        return plain
    is_late = fit.delays > fit.delays[0]
    if 1 + np.count_nonzero(is_late) > len(plain.delays) - 2:  # a filter adds copies in pairs
        return plain
    # The expansion's next term, E², leaves ghosts at sums and differences of the echoes' delays.
    is_real = is_late & (np.abs(fit.gains) > 3 * echo_energy)
    rows = np.r_[0, np.flatnonzero(is_real)]
    covariance = fit.covariance[np.ix_(rows, rows)]
    return replace(fit, delays=fit.delays[rows], gains=fit.gains[rows], covariance=covariance)
