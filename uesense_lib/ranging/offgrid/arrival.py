"""Pick a link's direct path: the first arrival, which need not be the strongest."""

import numpy as np

from ...records.basics import Complexes
from .fit import LinkFit, fit_link

WEAKEST_DIRECT_DB = 35.0  # under the strongest path, just ahead of it; falls to 0 dB at:
EARLIEST_DIRECT = 0.25  # of the delay axis
ENTANGLED = 150.0  # a delay's variance in taps² times its SNR; 0.15 for a path on its own
FILTER_RESIDUE = 3e-3  # of the link's energy: a real filter's copies of a path are weaker


def first_arrival(fit: LinkFit) -> int:
    """The direct path: the earliest that is clearly there and clearly ahead of the strongest.

    The delay axis is a circle, so a weak path far ahead is more likely a late echo.
    """
    energies = fit.energies
    strongest = int(energies.argmax())
    if fit.delays.argmin() == strongest == 0:
        return strongest
    leads = (fit.delays[strongest] - fit.delays) % fit.band.taps
    reach = EARLIEST_DIRECT * fit.band.taps
    ahead = np.flatnonzero((leads > 0) & (leads < reach))
    for path in sorted(ahead.tolist(), key=leads.item, reverse=True):
        lead = leads[path]
        weakest = energies[strongest] * 10 ** (WEAKEST_DIRECT_DB / 10 * (lead / reach - 1))
        if (
            energies[path] > max(weakest, 2 * fit.band.threshold * fit.noise)
            and lead**2 > 9 * fit.variances_from(strongest)[path]
            and not _is_mirrored(fit, path)
        ):
            return path
    return strongest


def _is_mirrored(fit: LinkFit, path: int) -> bool:
    """Whether `path` has a twin as far behind a much stronger path: the mark of a filter."""
    sizes = np.abs(fit.gains) / abs(fit.gains[path])
    leads = fit.delays[sizes > 5, None] - fit.delays[path]
    off_mirror = np.abs(fit.delays - fit.delays[path] - 2 * leads)
    return bool(np.any((off_mirror < np.minimum(leads / 2, 1)) & (sizes > 0.5)))


def arrival_energy(fit: LinkFit, path: int) -> float:
    """The energy of `path`, together with its neighbours if their gains cannot be told apart."""
    energy = abs(fit.gains[path]) ** 2
    if fit.covariance[path, path] * energy <= ENTANGLED * fit.noise:
        return energy
    return fit.energy_of(np.flatnonzero(np.abs(fit.delays - fit.delays[path]) < 0.5).tolist())


def background_arrival(clutter: LinkFit, background: Complexes) -> tuple[float, float, float]:
    """A background's first arrival: its delay after the fit's origin, its variance, its energy.

    Where a filter has smeared strong paths, the fit leads with a chain of entangled ones that are
    not there. A second fit then counts the smear as noise.
    """
    fit = clutter
    energies = fit.energies
    ahead = fit.delays < fit.delays[energies.argmax()]
    if np.any(ahead & (fit.covariance.diagonal() * energies > ENTANGLED * fit.noise)):
        fit = fit_link(fit.band, background, near=fit.origin, weakest=FILTER_RESIDUE) or fit
    direct = first_arrival(fit)
    delay = fit.origin - clutter.origin + fit.delays[direct]
    return delay, fit.covariance[direct, direct], arrival_energy(fit, direct)
