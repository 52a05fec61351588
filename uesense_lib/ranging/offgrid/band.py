"""The subcarriers that a link uses, and the FFTs taken over them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...records.basics import Complexes, Floats
from .solver.sums import GAUSSIAN_VARIANCE, fft_input, power_series, smoothed_power, squared

FEWEST_SUBCARRIERS = 8
FALSE_PEAKS = 1e-3  # a link


class Windows(NamedTuple):
    """Weights (N, P) across the band. Column p also advances by p / P of a tap."""

    flat: Complexes
    hann: Complexes
    emphasis: Complexes  # undoes the interpolation's Gaussian
    smoothed_power: Floats  # (N,) the squared window that the function of this name amounts to


@dataclass(frozen=True, eq=False)
class Template:
    """A waveform of unit energy that is fitted by a delay and a gain."""

    values: Complexes
    table: Complexes  # of its correlation with one path
    series: Floats  # of its autocorrelation
    noise_share: float = 0.0  # of its energy, if it was measured


@dataclass(frozen=True, eq=False)
class Band:
    """The subcarriers from the first used one to the last, a comb's gaps left out."""

    subcarriers: slice
    used: Floats  # 1 where there is a pilot, else 0
    pilot_count: int
    taps: int  # in the unambiguous delay range, 1 / (comb stride × spacing)
    omega: Floats  # radians a tap
    windows: Windows  # the Hann window is scaled to keep the noise level
    smoothed_scale: float  # does the same for `smoothed_power`
    path: Template  # the pilots: what one path of zero delay looks like
    threshold: float  # the CFAR threshold on energy, in noise variances
    is_copying: bool = False  # `path` is a whole background, so each echo is a copy of that

    def tap_s(self, spacing_hz: float) -> float:
        return 1 / (self.taps * self.subcarriers.step * spacing_hz)

    def table(self, template: Complexes, values: Complexes) -> Complexes:
        """The table from which `interpolate` reads the correlation of `values` with `template`."""
        return _correlation(template, values, self.windows.emphasis, self.taps)

    def sharp_profile(self, values: Complexes) -> Floats:
        """The energy that one path would explain, at every half tap."""
        return squared(_correlation(self.path.values, values, self.windows.flat, self.taps))

    def tapered_profile(
        self, values: Complexes, per_tap: int = 1, shape: Template | None = None
    ) -> Floats:
        """The same for one path or any `shape`, with low sidelobes for 1.8 dB of sensitivity."""
        hann = self.windows.hann
        window = hann if per_tap == 1 else hann * _advances(self.omega, per_tap)
        return squared(_correlation((shape or self.path).values, values, window, self.taps))

    def profile_of(self, table: Complexes) -> Floats:
        """Much the same as `tapered_profile`, read from a table."""
        return smoothed_power(table, self.smoothed_scale)

    def impulse_response(self, values: Complexes) -> Complexes:
        """The tapered correlation with one path, at every tap."""
        return _correlation(self.path.values, values, self.windows.hann, self.taps)

    def template(self, values: Complexes, noise_share: float) -> Template:
        unit = values / np.linalg.norm(values)
        table = self.table(self.path.values, unit)
        return Template(unit, table, power_series(unit, self.omega), noise_share)


def band_of(pilots: Complexes | None, subcarriers: int) -> Band | None:
    """The band of these pilots (None: all ones), or None if they are too few to range with."""
    if pilots is None:
        return _full_band(subcarriers)
    used = np.flatnonzero(pilots)
    if len(used) < FEWEST_SUBCARRIERS:
        return None
    span = slice(int(used[0]), int(used[-1]) + 1, int(np.gcd.reduce(np.diff(used))))
    return shaped_band(span, pilots[span])


def shaped_band(span: slice, pilots: Complexes) -> Band:
    """The band whose subcarriers `span` carry `pilots`."""
    unit = np.asarray(pilots, complex) * (1 / np.abs(pilots).max())
    unit *= 1 / np.linalg.norm(unit)
    taps, omega, windows = _grid(len(unit))
    power = squared(unit)
    hann = windows.hann * (power @ windows.hann.real**2) ** -0.5
    table = _correlation(unit, unit, windows.emphasis, taps)
    path = Template(unit, table, power_series(unit, omega))
    used, count = np.sign(power), int(np.count_nonzero(power))
    threshold = _threshold(len(unit), count)
    scale = 1 / float(power @ windows.smoothed_power)
    return Band(span, used, count, taps, omega, windows._replace(hann=hann), scale, path, threshold)


@lru_cache(maxsize=4)
def _full_band(subcarriers: int) -> Band | None:
    return band_of(np.ones(subcarriers, complex), subcarriers)


@lru_cache(maxsize=8)
def _grid(count: int) -> tuple[int, Floats, Windows]:
    taps = fft.next_fast_len(count)
    omega = 2 * np.pi / taps * (np.arange(count) - count // 2)
    halves = _advances(omega, 2)
    hann = np.hanning(count + 2)[1:-1, None].astype(complex)
    emphasis = np.exp(GAUSSIAN_VARIANCE / 8 * omega**2) / np.sqrt(2 * np.pi * GAUSSIAN_VARIANCE)
    smoothed = emphasis * (2 * np.cos(omega / 2)) ** 4
    return taps, omega, Windows(halves, hann, emphasis[:, None] * halves, smoothed**2)


def _advances(omega: Floats, per_tap: int) -> Complexes:
    return np.exp(1j * np.outer(omega, np.arange(per_tap) / per_tap))


def _threshold(cells: int, pilots: int) -> float:
    """The level T that noise exceeds `FALSE_PEAKS` times, on average, along the delay axis.

    By Rice's formula that count is cells · √(π T / 3) · exp(-T). The last line is the CFAR loss
    of a noise level estimated, with clipping, from the same pilots.
    """
    level = np.log(cells / FALSE_PEAKS)
    level += np.log(np.pi * (level + 1) / 3) / 2
    samples = 0.7 * pilots
    return float(samples * np.expm1(level / samples))


def _correlation(template: Complexes, values: Complexes, window: Complexes, taps: int) -> Complexes:
    """P short FFTs side by side are quicker than one padded to P times the length."""
    columns = fft_input(template, values, window, taps)
    return fft.ifft(columns, axis=0, norm="forward", overwrite_x=True).ravel()
