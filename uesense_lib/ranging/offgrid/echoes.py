"""From one link to its echoes: fit its paths, find zero delay, and keep what can be believed."""

from dataclasses import replace

import numpy as np

from ...records.basics import Complexes
from .arrival import arrival_energy, background_arrival, first_arrival
from .background import fit_over_background
from .band import Band, shaped_band
from .belief import LEAKAGE_RESIDUE, Echoes, Zero, believe
from .filters import fit_through_filter
from .fit import CROWD, MOST_PATHS, LinkFit, fit_link
from .floor import MAIN_LOBE
from .solver.sums import squared

MOST_STATIC_PATHS = 48  # of a background: enough for its first arrival and its walls


def find_echoes(
    band: Band, response: Complexes, background: Complexes | None, sent: float | None, extent: float
) -> Echoes | None:
    """The echoes of one link, or None if it heard nothing.

    sent: the tap of transmission on a monostatic link. A UE's clock hides it, so there it is None.
    extent: how many taps one target may span.
    """
    clutter = None if background is None else _fit_alone(band, background, sent, MOST_STATIC_PATHS)
    if background is None or clutter is None:
        return _without_background(band, response, sent, extent)
    return _over_background(response, _static_paths(clutter, background, sent), sent, extent)


def _fit_alone(band: Band, response: Complexes, sent: float | None, most: int) -> LinkFit | None:
    fit = fit_link(band, response, most=most)
    if fit is None:
        return None
    is_led_by_echo = sent is not None and (fit.origin - sent + LEAKAGE_RESIDUE) % band.taps > 1
    return fit if is_led_by_echo else fit_through_filter(fit, response)


def _transmission(fit: LinkFit, sent: float) -> Zero:
    return Zero(sent - fit.origin, fit.covariance.diagonal())


def _without_background(
    band: Band, response: Complexes, sent: float | None, extent: float
) -> Echoes | None:
    """Every path but the direct one is an echo."""
    fit = _fit_alone(band, response, sent, MOST_PATHS)
    if fit is None:
        return None
    # The reference is never pruned, so it may have faded.
    is_new = squared(fit.gains) > band.threshold / 3 * fit.noise
    if sent is not None:
        return believe(fit, is_new, _transmission(fit, sent), extent)
    direct = first_arrival(fit)
    is_new[direct] = False
    # In the phase alone the echoes show at half their gain.
    energy = arrival_energy(fit, direct) / (4 if fit.is_phase_only else 1)
    zero = Zero(fit.delays[direct], fit.variances_from(direct), energy)
    return believe(fit, is_new, zero, extent)


def _static_paths(clutter: LinkFit, background: Complexes, sent: float | None) -> Echoes:
    """The background's own paths, after its own zero."""
    is_static = squared(clutter.gains) > clutter.band.threshold * clutter.noise
    if sent is not None:
        return believe(clutter, is_static, _transmission(clutter, sent))
    delay, variance, energy = background_arrival(clutter, background)
    is_static[np.abs(clutter.delays - delay).argmin()] = False
    variances = clutter.covariance.diagonal() + variance
    return believe(clutter, is_static, Zero(delay, variances, energy))


def _over_background(
    response: Complexes, static: Echoes, sent: float | None, extent: float
) -> Echoes | None:
    """An echo is either a sharp path, or a delayed copy of the whole background.

    It is a copy where the two went through the same filters and the same room. Both shapes are
    fitted, and the likelier is kept.
    """
    clutter, first = static.fit, static.zero
    band = clutter.band
    lead = (0.5 - first.delay) % band.taps - 0.5  # of zero delay, over the background's peak
    found = fit_over_background(response, clutter, sent is not None, lead)
    if found is None:
        return None
    fit, is_new = found
    zero = _transmission(fit, sent) if sent is not None else _after_background(fit, first)
    # The shapes disagree by `lead` on where an echo is. If that is much, a tie goes to the path.
    is_led_by_peak = lead < MAIN_LOBE
    if len(clutter.delays) > 1 and (is_led_by_peak or sent is None):
        shape = shaped_band(band.subcarriers, fit.reference.values)
        most = len(fit.delays) + CROWD
        copies = fit_link(shape, response, near=fit.origin, lead=0, most=most, is_wide=True)
        margin = 0.0 if is_led_by_peak else band.threshold
        if copies and copies.surprise(band) + margin < fit.surprise(band):
            fit, is_new = copies, np.arange(len(copies.delays)) > 0
            energy = abs(fit.gains[0]) ** 2 if sent is None else None
            zero = Zero(fit.delays[0], fit.variances_from(0), energy)
    return replace(believe(fit, is_new, zero, extent, is_change=True), background=static)


def _after_background(fit: LinkFit, first: Zero) -> Zero:
    """The background's first arrival, where the fit has put the background."""
    variances = fit.variances_from(0) + first.variances.min()
    energy = (first.direct_energy or 0.0) * abs(fit.gains[0]) ** 2
    return Zero(fit.delays[0] + first.delay, variances, energy)
