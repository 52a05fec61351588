"""The subcarriers that a link uses, and the FFTs taken over them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ...basics import Complexes, Floats
from .kernels import GAUSSIAN_VARIANCE, fft_input, power_series, squared

FEWEST_SUBCARRIERS = 8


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
    taper: Floats  # a Hann window that keeps the noise level
    emphasis: Floats  # undoes the interpolation's Gaussian
    path: Template  # the pilots: what one path of zero delay looks like
    threshold: float  # the CFAR threshold on energy, in noise variances

    def tap_s(self, spacing_hz: float) -> float:
        return 1 / (self.taps * self.subcarriers.step * spacing_hz)

    def table(self, template: Complexes, values: Complexes) -> Complexes:
        """The table from which `interpolate` reads the correlation of `values` with `template`."""
        return _transform(template, values, self.emphasis, 2 * self.taps)

    def sharp_profile(self, values: Complexes) -> Floats:
        """The energy that one path would explain, at every half tap."""
        return squared(_transform(self.path.values, values, self.used, 2 * self.taps))

    def tapered_profile(self, template: Complexes, values: Complexes, per_tap: int = 1) -> Floats:
        """The same for any template, with low sidelobes for 1.8 dB of sensitivity."""
        return squared(_transform(template, values, self.taper, per_tap * self.taps))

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
    unit = np.asarray(pilots, complex) / np.abs(pilots).max()
    unit /= np.linalg.norm(unit)
    count, power = len(unit), squared(unit)
    taps = fft.next_fast_len(count)
    omega = 2 * np.pi / taps * (np.arange(count) - count // 2)
    taper = np.hanning(count + 2)[1:-1]
    emphasis = np.exp(GAUSSIAN_VARIANCE / 8 * omega**2) / np.sqrt(2 * np.pi * GAUSSIAN_VARIANCE)
    path = Template(unit, _transform(unit, unit, emphasis, 2 * taps), power_series(unit, omega))
    taper /= np.sqrt(power @ taper**2)
    mask = 1.0 * (unit != 0)
    return Band(span, mask, int(mask.sum()), taps, omega, taper, emphasis, path, _threshold(count))


@lru_cache(maxsize=4)
def _full_band(subcarriers: int) -> Band | None:
    return band_of(np.ones(subcarriers, complex), subcarriers)


def _threshold(cells: int, false_peaks: float = 1e-3) -> float:
    """The level T that noise exceeds `false_peaks` times, on average, anywhere on the delay axis.

    By Rice's formula that count is cells · √(π T / 3) · exp(-T). The last step allows for the
    noise level being estimated from the same cells.
    """
    level = np.log(cells / false_peaks)
    level += np.log(np.pi * (level + 1) / 3) / 2
    return float(cells / 2 * np.expm1(2 * level / cells)) if cells > 32 else float(1.6 * level)


def _transform(template: Complexes, values: Complexes, window: Floats, size: int) -> Complexes:
    return fft.ifft(fft_input(template, values, window, size), norm="forward", overwrite_x=True)
