"""The paths of one link, with its background taken out and its first arrival picked."""

from dataclasses import dataclass

import numpy as np

from ...basics import Complexes, Floats
from .band import Band
from .kernels import add_delayed, correlate
from .link import LinkFit, fit_link

MOST_BACKGROUND_PATHS = 48
FEW_PATHS = 4
FINEST_DEVIATION = 1e-3  # taps
WEAKEST_DIRECT = 1e-5  # energy, against the strongest path
EARLIEST_DIRECT = 0.25  # of the delay axis, before the strongest path
SAME_PATH = 0.1  # taps


@dataclass(frozen=True, eq=False)
class Echoes:
    """Delays in taps: after the first arrival at a UE, after transmission at a monostatic link."""

    delays: Floats
    deviations: Floats
    gains: Complexes  # in the units of the link's fit
    fit: LinkFit
    zero: float  # where on the link's own delay axis `delays` count from


def find_echoes(
    band: Band, response: Complexes, background: Complexes | None, has_direct_path: bool
) -> Echoes | None:
    """The echoes of one link in ascending order, or None if it heard nothing."""
    clutter = None
    if background is not None:
        clutter = fit_link(band, background, most=MOST_BACKGROUND_PATHS)
    if clutter is None:
        fit = fit_link(band, response)
    else:
        is_modelled = _is_modelled(band, clutter)
        template = _synthesis(band, clutter) + (0 if is_modelled else clutter.residual)
        start = None if has_direct_path else clutter.origin
        fit = fit_link(band, response, band.template(template), start)
    if fit is None:
        return None

    variances = fit.covariance.diagonal()
    keep = np.ones(len(fit.delays), bool)
    if clutter is not None:
        keep = ~_is_shadow(fit, clutter)
        if is_modelled:
            keep &= _differs_from_background(band, fit, clutter)
        keep[0] = False
    if has_direct_path:
        direct = _first_arrival(band, clutter or fit)
        anchor = 0 if clutter else direct
        zero = fit.delays[anchor] + (clutter.delays[direct] if clutter else 0)
        variances = variances + variances[anchor] - 2 * fit.covariance[anchor]
        variances += clutter.covariance[direct, direct] if clutter else 0
        keep[anchor] = False
    else:
        zero = -fit.origin
    deviations = np.sqrt(np.maximum(variances, FINEST_DEVIATION**2))
    delays = (fit.delays - zero + 1) % band.taps - 1
    if has_direct_path:
        keep &= (delays > -3 * deviations) & (delays < (1 - 0.02) * band.taps)
        delays = np.abs(delays)
    else:
        keep &= delays > np.maximum(0.5, 3 * deviations)
    rows = np.flatnonzero(keep)
    rows = rows[delays[rows].argsort()]
    return Echoes(delays[rows], deviations[rows], fit.gains[rows], fit, fit.origin + zero)


def _is_modelled(band: Band, clutter: LinkFit) -> bool:
    is_weak = clutter.noise * band.pilot_count**2 > 1
    return clutter.is_complete and (is_weak or len(clutter.delays) <= FEW_PATHS)


def _synthesis(band: Band, fit: LinkFit) -> Complexes:
    total = np.zeros_like(fit.residual)
    for delay, gain in zip(fit.delays, fit.gains, strict=True):
        add_delayed(total, band.path.values, band.omega, delay, gain)
    return total


def _first_arrival(band: Band, fit: LinkFit) -> int:
    energies = np.abs(fit.gains) ** 2
    strongest = int(energies.argmax())
    lead = (fit.delays[strongest] - fit.delays) % band.taps
    variances = fit.covariance.diagonal()
    variances = variances + variances[strongest] - 2 * fit.covariance[strongest]
    weakest = max(WEAKEST_DIRECT * energies[strongest], 2 * band.threshold * fit.noise)
    is_early = (lead < EARLIEST_DIRECT * band.taps) & (lead**2 > 9 * variances)
    lead *= is_early & (energies > weakest)
    return int(lead.argmax()) if lead.any() else strongest


def _is_shadow(fit: LinkFit, clutter: LinkFit) -> np.ndarray:
    apart = np.abs(fit.delays[:, None] - fit.delays[0] - clutter.delays)
    reach = SAME_PATH + 3 * np.sqrt(fit.covariance.diagonal())
    there = (apart < reach[:, None]) @ clutter.gains * fit.gains[0]
    return np.abs(fit.gains + there) < 0.5 * np.abs(fit.gains)


def _differs_from_background(band: Band, fit: LinkFit, clutter: LinkFit) -> np.ndarray:
    unmodelled = np.empty_like(fit.gains)
    for path, delay in enumerate(fit.delays - fit.delays[0]):
        moved = np.zeros_like(clutter.residual)
        add_delayed(moved, clutter.residual, band.omega, -delay, fit.gains[0])
        unmodelled[path] = correlate(band.path.values, moved, band.omega)[0]
    noise = fit.noise + abs(fit.gains[0]) ** 2 * clutter.noise
    return np.abs(fit.gains - unmodelled) ** 2 > 6 * noise
