"""Newtonized orthogonal matching pursuit on one link."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...basics import Complexes, Floats
from .band import Band, Template
from .kernels import add_paths, interpolate, normalize
from .newton import Fit, Problem, covariance
from .peaks import dominant_delay, find_peaks, noise_level, subtract_reference, summit
from .pursuit import grow

MOST_PATHS = 160
MOST_ROUNDS = 30
HALF_TAP_LOSS = 0.8  # of a peak's energy, at worst, between the sharp profile's cells
ABOVE_SIDELOBES = 0.1  # of the highest peak's energy
SURE_NOISE = 0.9  # of a reference's estimated noise; discounting more than is there would diverge
LOWEST_NOISE = 1e-15  # of the link's energy: above what rounding to single precision leaves
COST_ROUNDING = 2e-13  # of the link's amplitude times its echoes'


@dataclass(frozen=True, eq=False)
class LinkFit:
    """The paths of one link, scaled to unit energy. Entry 0 is the reference."""

    band: Band
    amplitude: float  # what the link was divided by
    origin: float  # taps: where the reference alone fits best
    rest_energy: float  # what it alone leaves
    residual: Complexes  # what all paths leave, with `origin` moved to zero delay
    delays: Floats  # (K,) taps after `origin`
    gains: Complexes  # (K,) at the band's centre
    covariance: Floats  # (K, K) of the delays
    noise: float  # variance
    is_complete: bool  # False if the search stopped at a limit

    def variances_from(self, path: int) -> Floats:
        """The variance of each delay less that of `path`."""
        own = self.covariance.diagonal()
        return own + own[path] - 2 * self.covariance[path]

    def energy_of(self, paths: list[int]) -> float:
        """The energy of the sum of `paths`, at least the noise's."""
        delays, gains = self.delays[paths], self.gains[paths]
        gram = [[interpolate(self.band.path.table, a - b)[0] for b in delays] for a in delays]
        return max(float(np.vdot(gains, gram @ gains).real), self.noise)


def fit_link(
    band: Band,
    response: Complexes,
    reference: Template | None = None,
    start: float | None = None,
    most: int = MOST_PATHS,
    lowest_noise: float = LOWEST_NOISE,
    guesses: Sequence[float] = (),
) -> LinkFit | None:
    """Fit `reference` (default: one path) and up to `most` paths in all. None if all is silent.

    The reference is sought near the delay `start`, or anywhere. `guesses` are delays, after the
    reference's, of paths to begin with. `lowest_noise` floors the noise variance.
    """
    reference = reference or band.path
    values = response[band.subcarriers].astype(complex)
    amplitude = normalize(values, band.used)
    if not amplitude:
        return None
    rest, origin, gain = _place_reference(band, reference, values, start)
    most = min(most, band.pilot_count // 3)
    left = float(np.vdot(rest, rest).real)
    floor = max(lowest_noise, COST_ROUNDING * left**0.5)
    delays = np.array([0.0, *guesses])
    fit, residual, noise, is_complete = _pursue(band, reference, rest, gain, delays, most, floor)
    if len(fit.delays) == 1 and abs(gain) ** 2 < band.threshold * noise:
        return None
    first = 2 * len(fit.delays)
    spread = covariance(fit, noise)[first:, first:]
    return LinkFit(
        band, amplitude, origin, left, residual, fit.delays, fit.gains, spread, noise, is_complete
    )


def _place_reference(
    band: Band, reference: Template, values: Complexes, start: float | None
) -> tuple[Complexes, float, complex]:
    if start is None and reference is band.path:
        guess = dominant_delay(reference.values, values, band.omega)
        if guess is not None:
            rest, origin, gain = subtract_reference(reference.values, values, band.omega, guess)
            if abs(gain) > 0.95:
                return rest, origin, gain
    if start is None:
        profile = band.tapered_profile(reference.values, values)
        start = summit(profile, int(profile.argmax()))
    return subtract_reference(reference.values, values, band.omega, start)


def _pursue(
    band: Band,
    reference: Template,
    rest: Complexes,
    gain: complex,
    delays: Floats,
    most: int,
    floor: float,
) -> tuple[Fit, Complexes, float, bool]:
    """The fit, its residual, the noise variance, and whether the search ran to its end.

    Each round takes one FFT of the residual, for the noise level and new peaks. The first is
    tapered, so that weak echoes show beside strong ones and one round is usually enough.
    """
    by_path = band.table(band.path.values, rest)
    by_reference = by_path if reference is band.path else band.table(reference.values, rest)
    tables = (by_path, by_reference, reference.table, band.path.table)

    profile = band.profile_of(by_path)
    noise = max(noise_level(profile), floor)
    lowest = band.threshold * noise / 2
    cost = np.inf
    for _ in range(MOST_ROUNDS):
        peaks, heights = find_peaks(profile, band.taps, lowest, most)
        share = SURE_NOISE * min(reference.noise_share, noise * band.pilot_count)
        problem = Problem(*tables, reference.series, band.path.series, share, gain, noise)
        fit = grow(problem, delays, peaks, heights, band.threshold * noise, most)
        residual = rest.copy()
        subtracted, moved = np.array([0, fit.delays[0]]), np.array([gain, -fit.gains[0]])
        add_paths(residual, reference.values, band.omega, subtracted, moved)
        add_paths(residual, band.path.values, band.omega, fit.delays[1:], -fit.gains[1:])
        profile = band.sharp_profile(residual)
        noise = max(noise_level(profile) / _share_left(band, len(fit.delays)), floor)
        highest = profile.max()
        lowest = max(HALF_TAP_LOSS * band.threshold * noise, ABOVE_SIDELOBES * highest)
        is_stuck = len(fit.delays) <= len(delays) and fit.cost > cost - noise
        if 0.8 < noise / problem.noise < 1.25 and (is_stuck or highest < lowest):
            return fit, residual, noise, len(fit.delays) < most
        delays, cost = fit.delays, fit.cost
        if len(delays) >= most and noise < 1.25 * problem.noise:
            break
    return fit, residual, noise, False


def _share_left(band: Band, paths: int) -> float:
    """The share of the noise that stays in the residual: a path absorbs 1.5 subcarriers' worth."""
    return max(1 - 1.5 * paths / band.pilot_count, 0.1)
