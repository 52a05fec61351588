"""Newtonized orthogonal matching pursuit on one link."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dznrm2

from ...basics import Complexes, Floats
from .band import Band, Template
from .kernels import add_delayed
from .newton import Problem, covariance
from .peaks import find_peaks, noise_level, subtract_reference, summit
from .pursuit import grow

MOST_PATHS = 160
MOST_ROUNDS = 30
LOWEST_NOISE = 1e-15  # of the link's energy: above what rounding to single precision leaves
COST_ROUNDING = 2e-13  # of the link's amplitude times its echoes'


@dataclass(frozen=True, eq=False)
class LinkFit:
    """The paths of one link, scaled to unit energy. Entry 0 is the reference."""

    origin: float  # taps; the other delays count from here
    delays: Floats  # (K,) taps
    gains: Complexes  # (K,)
    covariance: Floats  # (K, K) of the delays
    noise: float  # variance
    residual: Complexes  # with `origin` moved to zero delay
    amplitude: float  # what the link was divided by
    is_complete: bool  # False if the search stopped at a limit


def fit_link(
    band: Band,
    response: Complexes,
    reference: Template | None = None,
    start: float | None = None,
    most: int = MOST_PATHS,
) -> LinkFit | None:
    """Fit `reference` (default: one path) and up to `most` paths in all. None if all is silent.

    The reference is sought near the delay `start`, or anywhere. Each round takes one FFT of the
    residual, for the noise level and new peaks; the rest happens on tables.
    """
    reference = reference or band.path
    values = response[band.subcarriers] * band.used
    amplitude = _amplitude(values)
    if not amplitude:
        return None
    values *= 1 / amplitude
    if start is None:
        profile = band.tapered_profile(reference.values, values)
        start = summit(profile, int(profile.argmax()))
    rest, origin, gain = subtract_reference(reference.values, values, band.omega, start)
    floor = max(LOWEST_NOISE, COST_ROUNDING * _amplitude(rest))
    by_path = band.table(band.path.values, rest)
    by_reference = by_path if reference is band.path else band.table(reference.values, rest)
    tables = (by_path, by_reference, reference.table, band.path.table)

    profile = band.tapered_profile(band.path.values, rest)
    noise = max(noise_level(profile), floor)
    peaks, heights = find_peaks(profile, band.taps, band.threshold * noise / 2, most)
    delays, is_complete = np.zeros(1), False
    for _ in range(MOST_ROUNDS):
        problem = Problem(*tables, reference.series, band.path.series, gain, noise)
        fit = grow(problem, delays, peaks, heights, band.threshold * noise, most)
        residual = _residual(band, reference, rest, gain, fit.delays, fit.gains)
        profile = band.sharp_profile(residual)
        noise = max(noise_level(profile) / _share_left(band, len(fit.delays)), floor)
        is_settled = noise > 0.85 * problem.noise
        lowest = max(0.8 * band.threshold * noise, 0.1 * profile.max())
        is_stuck = _ > 0 and len(fit.delays) <= len(delays) and fit.cost > cost - noise
        peaks, heights = find_peaks(profile, band.taps, lowest, most)
        delays, cost = fit.delays, fit.cost
        if len(delays) >= most:
            break
        if is_settled and (is_stuck or not len(peaks)):
            is_complete = True
            break
    if reference is band.path and len(delays) == 1 and abs(gain) ** 2 < band.threshold * noise:
        return None
    first = 2 * len(delays)
    spread = covariance(fit, noise)[first:, first:]
    return LinkFit(origin, delays, fit.gains, spread, noise, residual, amplitude, is_complete)


def _amplitude(values: Complexes) -> float:
    """The Euclidean norm, also where its square would overflow or vanish."""
    return float(dznrm2(values))


def _share_left(band: Band, paths: int) -> float:
    """The share of the noise that stays in the residual: a path absorbs 1.5 subcarriers' worth."""
    return max(1 - 1.5 * paths / band.pilot_count, 0.1)


def _residual(
    band: Band,
    reference: Template,
    rest: Complexes,
    subtracted_gain: complex,
    delays: Floats,
    gains: Complexes,
) -> Complexes:
    residual = rest + subtracted_gain * reference.values
    for path, (delay, gain) in enumerate(zip(delays.tolist(), gains.tolist(), strict=True)):
        shape = band.path if path else reference
        add_delayed(residual, shape.values, band.omega, delay, -gain)
    return residual
