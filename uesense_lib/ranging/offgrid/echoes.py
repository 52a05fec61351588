"""From one link to its echoes: fit its paths, find zero delay, and keep what can be believed."""

from dataclasses import replace

import numpy as np

from ...records.basics import Complexes
from .arrival import arrival_energy, background_arrival, first_arrival
from .background import fit_background, fit_over_background
from .band import Band, shaped_band
from .belief import LEAKAGE_RESIDUE, Echoes, Zero, believe
from .filters import fit_through_filter
from .fit import CROWD, LinkFit, fit_link
from .floor import MAIN_LOBE

CLEARLY = 4.0  # thresholds by which one shape must beat the other to spare its fit


def find_echoes(
    band: Band, response: Complexes, background: Complexes | None, sent: float | None, extent: float
) -> Echoes | None:
    """The echoes of one link, or None if it heard nothing.

    sent: the tap of transmission on a monostatic link. A UE's clock hides it, so there it is None.
    extent: how many taps one target may span.
    """
    if background is not None:
        clutter = fit_background(band, background)
        if clutter:
            return _over_background(
                response, background, _unfiltered(clutter, background, sent), sent, extent
            )
    fit = fit_link(band, response)
    return _without_background(_unfiltered(fit, response, sent), sent, extent) if fit else None


def _unfiltered(fit: LinkFit, response: Complexes, sent: float | None) -> LinkFit:
    """Only a direct path or leakage can show a filter."""
    is_led_by_echo = sent is not None and (fit.origin - sent + LEAKAGE_RESIDUE) % fit.band.taps > 1
    return fit if is_led_by_echo else fit_through_filter(fit, response)


def _transmission(fit: LinkFit, sent: float) -> Zero:
    return Zero(sent - fit.origin, fit.covariance.diagonal())


def _without_background(fit: LinkFit, sent: float | None, extent: float) -> Echoes:
    """Every path but the direct one is an echo."""
    # The reference is never pruned, so it may have faded.
    is_new = fit.energies > fit.band.threshold / 3 * fit.noise
    if sent is not None:
        return believe(fit, is_new, _transmission(fit, sent), extent)
    direct = first_arrival(fit)
    is_new[direct] = False
    # In the phase alone the echoes show at half their gain.
    energy = arrival_energy(fit, direct) / (4 if fit.is_phase_only else 1)
    zero = Zero(fit.delays[direct], fit.variances_from(direct), energy)
    return believe(fit, is_new, zero, extent)


def _over_background(
    response: Complexes, background: Complexes, clutter: LinkFit, sent: float | None, extent: float
) -> Echoes | None:
    """The echoes that the response has and the background lacks, and the background's own."""
    is_static = clutter.energies > clutter.band.threshold * clutter.noise
    if sent is None:
        arrival, variance, energy = background_arrival(clutter, background)
        is_static[np.abs(clutter.delays - arrival).argmin()] = False
        first = Zero(arrival, clutter.covariance.diagonal() + variance, energy)
    else:
        first = _transmission(clutter, sent)
    lead = first.lead(clutter.band)
    found = fit_over_background(response, clutter, sent is not None, lead)
    if found is None:
        return None
    fit, is_new = found
    may_copy = len(clutter.delays) > 1 and (sent is None or lead < MAIN_LOBE)
    if may_copy and (copies := _as_copies(fit, response, lead)):
        fit, is_new = copies, np.arange(len(copies.delays)) > 0
        direct_energy = abs(fit.gains[0]) ** 2 if sent is None else None
        zero = Zero(fit.delays[0], fit.variances_from(0), direct_energy)
    elif sent is None:  # the first arrival, where the fit has put the background
        variances = fit.variances_from(0) + variance
        zero = Zero(fit.delays[0] + arrival, variances, energy * abs(fit.gains[0]) ** 2)
    else:
        zero = _transmission(fit, sent)
    static = believe(clutter, is_static, first)
    return replace(believe(fit, is_new, zero, extent), background=static)


def _as_copies(sharp: LinkFit, response: Complexes, lead: float) -> LinkFit | None:
    """The echoes as delayed copies of the whole background, if that is likelier than sharp paths.

    They are copies where they went through the same filters and the same room as the background.
    """
    band, change = sharp.band, sharp.residual_with(slice(1, None))
    as_path, as_copy = (
        band.tapered_profile(change, 2, shape).max() for shape in (band.path, sharp.reference)
    )
    if as_path - as_copy > CLEARLY * band.threshold * sharp.floor.max():
        return None  # the strongest echo is no copy, and fitting the wrong shape is slow
    copying = replace(shaped_band(band.subcarriers, sharp.reference.values), is_copying=True)
    copies = fit_link(copying, response, near=sharp.origin, lead=0, most=len(sharp.delays) + CROWD)
    # The shapes disagree by `lead` on where an echo is. If that is much, a tie goes to the path.
    margin = 0.0 if lead < MAIN_LOBE else band.threshold
    return copies if copies and copies.surprise(band) + margin < sharp.surprise(band) else None
