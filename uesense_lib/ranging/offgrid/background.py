"""Subtract a link's background, and tell echoes from what the subtraction leaves behind."""

import numpy as np
from scipy import fft

from ...records.basics import Bools, Complexes
from .band import Band
from .fit import LinkFit, fit_link
from .solver.peaks import find_peaks, noise_level, summit
from .solver.sums import interpolate, normalize, squared

MOST_STATIC_PATHS = 24
WEAKEST_STATIC = 3e-5  # of a background's energy
OVER_SIDELOBES = 0.01  # of a tapered profile's highest peak
FEW_PATHS = 4
LARGEST_CHANGE = 0.02  # of a link's energy: beyond it the alignment is in doubt
SAME_PATH = 0.1  # taps
LEAST_CHANGE = 9.0  # in variances of both measurements' noise together


def fit_background(band: Band, background: Complexes) -> LinkFit | None:
    """A background's strongest paths, and its earliest. None if it is silent.

    It is subtracted as measured, so its paths serve only for its first arrival and its walls.
    """
    fit = fit_link(band, background, most=MOST_STATIC_PATHS, weakest=WEAKEST_STATIC)
    if fit is None or not fit.is_full:
        return fit
    left = band.tapered_profile(fit.residual)
    lowest = np.array([max(WEAKEST_STATIC, OVER_SIDELOBES * left.max())])
    earliest = find_peaks(left, band.taps, lowest, 1.0, band.taps)[0].min(initial=np.inf)
    if earliest > fit.delays.min() - 1:
        return fit
    guesses = [*fit.delays[1:], earliest]
    return fit_link(
        band, background, guesses=guesses, most=len(guesses) + 1, weakest=WEAKEST_STATIC
    )


def fit_over_background(
    response: Complexes, clutter: LinkFit, is_synchronous: bool, lead: float
) -> tuple[LinkFit, Bools] | None:
    """Fit `response` as the background, with a delay and a gain of its own, plus echoes.

    `clutter` is the background's own fit. Returns the fit and which of its paths are new.
    A sparse or weak background is replaced by its paths, which spares the link its noise.
    """
    band = clutter.band
    measured = clutter.residual_with(slice(None))
    noise = noise_level(band.tapered_profile(clutter.residual))
    is_weak = noise * band.pilot_count**2 > 1
    unexplained = np.vdot(clutter.residual, clutter.residual).real
    is_explained = not clutter.is_full and unexplained < 1.2 * noise * band.pilot_count
    is_modelled = is_explained and (is_weak or len(clutter.delays) <= FEW_PATHS)
    if is_modelled:
        reference = band.template(measured - clutter.residual, 0.0)
    else:
        reference = band.template(measured, noise * band.pilot_count)
    near = clutter.origin if is_synchronous else None
    fit = fit_link(band, response, reference, near=near, lead=lead)
    if fit is None:
        return None
    if not is_synchronous and fit.rest_energy > LARGEST_CHANGE:
        near = _align_by_weak_paths(band, response, reference.values, fit.noise, noise)
        blocked = clutter.delays[np.abs(clutter.gains).argmax()]
        rival = fit_link(
            band, response, reference, near=near, lead=lead, guesses=[blocked], most=len(fit.delays)
        )
        if rival and len(rival.delays) < len(fit.delays) and not rival.is_diffuse:
            fit = rival
    is_echo = ~_is_shadow(fit, clutter)
    if is_modelled:
        is_echo &= _has_changed(fit, clutter, noise)
    is_echo[0] = False
    return fit, is_echo


def _align_by_weak_paths(
    band: Band, response: Complexes, background: Complexes, noise: float, background_noise: float
) -> float:
    """The clock offset at which most paths coincide, whatever their strength.

    Least squares pairs the strongest paths, which is wrong once a target blocks one of them.
    """
    values = response[band.subcarriers].astype(complex)
    normalize(values, band.used)
    spectra = []
    for link, level in ((values, noise), (background, background_noise)):
        impulses = band.impulse_response(link)
        power = squared(impulses)
        spectra.append(fft.fft(impulses * (power > 10 * level) * (power + level) ** -0.375))
    agreement = squared(fft.ifft(spectra[0] * spectra[1].conj()))
    return summit(agreement, int(agreement.argmax()))


def _is_shadow(fit: LinkFit, clutter: LinkFit) -> Bools:
    """Which paths only cancel a path of the background, because a target now blocks it."""
    apart = np.abs(fit.delays[:, None] - fit.delays[0] - clutter.delays)
    reach = SAME_PATH + 3 * np.sqrt(fit.covariance.diagonal())
    before = (apart < reach[:, None]) @ clutter.gains * fit.gains[0]
    return np.abs(fit.gains + before) < 0.5 * np.abs(fit.gains)


def _has_changed(fit: LinkFit, clutter: LinkFit, background_noise: float) -> Bools:
    """Which paths were not already in the background, too weak there to be detected."""
    band = clutter.band
    table = band.table(band.path.values, clutter.residual)
    before = [fit.gains[0] * interpolate(table, delay)[0] for delay in fit.delays - fit.delays[0]]
    noise = fit.noise + abs(fit.gains[0]) ** 2 * background_noise
    return np.abs(fit.gains - before) ** 2 > LEAST_CHANGE * noise
