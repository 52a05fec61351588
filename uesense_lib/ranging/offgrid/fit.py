"""Fit one link as a sum of paths, by Newtonized orthogonal matching pursuit down to its floor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...records.basics import Bools, Complexes, Floats, Ints
from ...runtime.effort import new_meter, ran_out
from ...runtime.interrupts import uninterrupted
from .band import Band, Template
from .floor import MAIN_LOBE, doubt_at, held_floor, highest, mirrored_floor
from .solver.newton import Tables, delay_covariance, residual_of
from .solver.peaks import (
    LOCAL_TAPS,
    dominant_delay,
    find_peaks,
    read_profile,
    subtract_reference,
    summit,
)
from .solver.pursuit import grow
from .solver.sums import add_paths, interpolate, normalize, squared

MOST_PATHS = 160
PATHS_A_PEAK = 3
CROWD = 16  # paths: so many, and one for every four pilots, can imitate anything
MOST_ROUNDS = 12
MOST_WORK = 3e9  # two or three seconds
PATIENCE = 4  # rounds, after which a raised floor must halve in each further one
DIFFUSE = 10.0  # a floor this many times the white noise shows that the link is no sum of paths
HALF_TAP_LOSS = 0.8  # of a peak's energy, at worst, between the sharp profile's cells
ABOVE_SIDELOBES = 0.1  # of the highest peak's energy
SURE_NOISE = 0.9  # of a reference's estimated noise; discounting more than is there would diverge
LOWEST_NOISE = 1e-15  # of the link's energy: above what rounding to single precision leaves
COST_ROUNDING = 2e-13  # of the link's amplitude times its echoes'


@dataclass(frozen=True, eq=False)
class LinkFit:
    """The paths of one link, scaled to unit energy. Entry 0 is the reference."""

    band: Band
    reference: Template  # the strongest path, or a whole background
    amplitude: float  # what the link was divided by
    origin: float  # taps: where the reference alone fits best
    rest_energy: float  # what it alone leaves
    residual: Complexes  # what all paths leave, with `origin` moved to zero delay
    delays: Floats  # (K,) taps after `origin`
    gains: Complexes  # (K,) at the band's centre
    covariance: Floats  # (K, K) of the delays, under the white noise
    noise: float  # the white noise's variance
    floor: Floats  # the variance of all that is no path, by tap from `origin`; (1,) if level
    is_full: bool  # the search stopped at its limit on paths or on work
    is_phase_only: bool = False  # see `filters`

    @cached_property
    def energies(self) -> Floats:
        """(K,): each path's."""
        return squared(self.gains)

    @property
    def is_diffuse(self) -> bool:
        """Whether the link holds much that is neither a path nor white noise."""
        return highest(self.floor) > DIFFUSE * self.noise

    @property
    def has_background(self) -> bool:
        """Whether the reference is a background, so that the other paths are changes to it."""
        return self.band.is_copying or self.reference is not self.band.path

    def variances_from(self, path: int) -> Floats:
        """The variance of each delay less that of `path`."""
        own = self.covariance.diagonal()
        return own + own[path] - 2 * self.covariance[path]

    def energy_of(self, paths: list[int]) -> float:
        """The energy of the sum of `paths`, at least the noise's."""
        delays, gains = self.delays[paths], self.gains[paths]
        gram = [[interpolate(self.band.path.table, a - b)[0] for b in delays] for a in delays]
        return max(float(np.vdot(gains, gram @ gains).real), self.noise)

    def surprise(self, band: Band) -> float:
        """What rival fits of a link are judged by: minus the log likelihood, plus the paths' price.

        `band` is the one with the link's real pilots.
        """
        window = min(2 * LOCAL_TAPS, band.taps)  # in half taps
        levels = uniform_filter1d(band.sharp_profile(self.residual), window, mode="wrap")
        price = band.threshold * doubt_at(self.band, self.reference, self.delays).sum()
        return float(np.log(levels.clip(self.noise / 10)).sum() / 2 + price)

    def residual_with(self, paths: Bools | Ints | slice) -> Complexes:
        """The residual with these paths put back."""
        total, band = self.residual.copy(), self.band
        add_paths(total, band.path.values, band.omega, self.delays[paths], self.gains[paths])
        return total


class _Start(NamedTuple):
    """A link of unit energy with its reference alone fitted and taken off."""

    band: Band
    reference: Template
    amplitude: float
    rest: Complexes
    origin: float
    gain: complex


def fit_link(
    band: Band,
    response: Complexes,
    reference: Template | None = None,
    *,
    near: float | None = None,
    lead: float | None = None,
    guesses: Sequence[float] = (),
    most: int = MOST_PATHS,
    weakest: float = 0.0,
) -> LinkFit | None:
    """Fit `reference` (default: one path) and up to `most` paths in all. None if all is silent.

    near: the delay at which to seek the reference; by default anywhere.
    lead: how many taps before the reference's peak a path can arrive, if that is known.
    guesses: delays, after the reference's, of paths to begin with.
    weakest: the share of the link's energy under which paths count as noise.
    """
    reference = reference or band.path
    values = response[band.subcarriers].astype(complex)
    amplitude = normalize(values, band.used)
    if not amplitude:
        return None
    start = _Start(band, reference, amplitude, *_place_reference(band, reference, values, near))
    freedom = max(band.pilot_count // 4, min(band.pilot_count // 3, CROWD))
    lowest_noise = max(LOWEST_NOISE, weakest / band.threshold)
    options = (lead, np.array([0.0, *guesses]), min(most, freedom), lowest_noise)
    fit = _pursue(start, *options)
    is_overfitted = len(fit.delays) == freedom >= CROWD
    if is_overfitted or (fit.is_diffuse and not fit.is_full):
        # Paths fitted to something diffuse lower its level, which lets in more of them.
        # So fit again, and hold the floor at the level that was there before any.
        before = fit.residual if band.is_copying else start.rest  # an unfitted copy looks diffuse
        fit = _pursue(start, *options, held=held_floor(band, before, fit.noise))
    is_silent = len(fit.delays) == 1 and abs(start.gain) ** 2 < band.threshold * fit.noise
    return None if is_silent else fit


def _place_reference(
    band: Band, reference: Template, values: Complexes, near: float | None
) -> tuple[Complexes, float, complex]:
    if near is None and reference is band.path:
        guess = dominant_delay(reference.values, values, band.omega)
        if guess is not None:
            rest, origin, gain = subtract_reference(reference.values, values, band.omega, guess)
            if abs(gain) > 0.95:
                return rest, origin, gain
    if near is None:
        profile = band.tapered_profile(values, shape=reference)
        near = summit(profile, int(profile.argmax()))
    return subtract_reference(reference.values, values, band.omega, near)


@uninterrupted  # once, and not round each compiled call; the meter heeds Ctrl-C
def _pursue(
    start: _Start,
    lead: float | None,
    delays: Floats,
    most: int,
    lowest_noise: float,
    held: Floats | None = None,
) -> LinkFit:
    """In each round, add the peaks that stand out, refit all paths, and learn the floor anew.

    The first profile is tapered, so weak echoes show beside strong ones and one round may do.
    """
    band, reference, amplitude, rest, origin, gain = start
    rest_energy = float(np.vdot(rest, rest).real)
    lowest_noise = max(lowest_noise, COST_ROUNDING * rest_energy**0.5)

    def read(
        residual: Complexes, profile: Floats, paths: int, share: float
    ) -> tuple[float, Floats, Floats, Floats]:
        """The noise, the floor, and the peaks that reach this share of the threshold."""
        share_left = max(1 - 1.5 * paths / band.pilot_count, 0.1)  # a path absorbs 1.5 subcarriers
        sought = share * band.threshold, most
        found = read_profile(profile, band.taps, share_left, lowest_noise, *sought)
        noise, floor = found[:2]
        if lead is not None:
            nearest = round(lead) + MAIN_LOBE
            floor = np.maximum(floor, mirrored_floor(band, reference, residual, noise, nearest))
        if held is not None:
            floor = np.maximum(floor, held)
        if floor is found[1]:
            return found
        return noise, floor, *find_peaks(profile, band.taps, floor, *sought)

    by_path = band.table(band.path.values, rest)
    by_reference = by_path if reference is band.path else band.table(reference.values, rest)
    correlations = (by_path, by_reference, reference.table, band.path.table)
    series = (reference.series, band.path.series)
    noise, floor, peaks, _ = read(rest, band.profile_of(by_path), 0, 0.5)
    cost, room, meter = np.inf, len(delays) + PATHS_A_PEAK, new_meter(MOST_WORK)
    for rounds in range(1, MOST_ROUNDS + 1):
        share = SURE_NOISE * min(reference.noise_share, noise * band.pilot_count)
        tables = Tables(*correlations, *series, share, gain, noise, meter)
        # Paths that no peak calls for could imitate any fault, so each peak may hide only so many.
        # The first profile blurs close paths into one peak. They wait for a sharp profile.
        room = min(most, room + len(peaks) * (PATHS_A_PEAK if rounds > 1 else 1))
        fit = grow(tables, delays, peaks, band.threshold * floor, room)
        residual = residual_of(fit, rest, gain, reference.values, band.path.values, band.omega)
        before, profile = floor, band.sharp_profile(residual)
        noise, floor, peaks, heights = read(residual, profile, len(fit.delays), HALF_TAP_LOSS)
        if len(peaks):
            peaks = peaks[heights >= ABOVE_SIDELOBES * heights[0]]

        is_steady = 0.8 < noise / tables.noise < 1.25
        is_full = len(fit.delays) >= most or ran_out(meter)
        is_stuck = len(fit.delays) <= len(delays) and fit.cost > cost - noise
        if is_steady and (is_stuck or not len(peaks)):
            break
        if is_full and noise < 1.25 * tables.noise:
            break
        if rounds >= PATIENCE and floor.max() > max(noise, before.max() / 2):
            break  # more paths are not clearing the floor, so the link is no sum of paths
        delays, cost = fit.delays, fit.cost
    paths = (fit.delays, fit.gains, delay_covariance(fit, noise))
    return LinkFit(
        band, reference, amplitude, origin, rest_energy, residual, *paths, noise, floor, is_full
    )
