"""A link's range-Doppler map, and the echoes in it."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...records.basics import Complexes, Floats

PADDING = 2  # samples a resolution cell
THRESHOLD_DB = 15.0  # over the median of the same delay; noise passes in one cell of 10^9
BUSY = 1.25  # a delay with less than this times the usual energy cannot hold a peak that high
SIDELOBE_DB = 22.0  # a Hann window's are 31 dB down, but a filter's ripple adds to them
LIMB_DB = 4.0


class Peaks(NamedTuple):
    delay: Floats  # as a share of the delay axis
    doppler_hz: Floats
    power: Floats  # of the echo on one subcarrier
    snr: Floats


def vertex(before: Floats, at: Floats, after: Floats) -> Floats:
    """How far from its highest sample a peak is, by a parabola through three logarithms."""
    before, at, after = np.log(np.array([before, at, after], float) + 1e-300)
    return np.clip((before - after) / (2 * np.minimum(before - 2 * at + after, -1e-12)), -1, 1)


def profiles(responses: Complexes) -> Complexes:
    """From frequency to delay, scaled so that a path's peak is its gain."""
    taper = np.hanning(responses.shape[-1] + 2)[1:-1]
    tapered = responses * (taper / taper.sum()).astype(responses.real.dtype)
    return fft.ifft(tapered, fft.next_fast_len(PADDING * len(taper)), norm="forward")


def doppler_filters(times_s: Floats) -> tuple[Floats, Complexes]:
    """Doppler shifts (F,), and for each the filter (F, T) that ignores whatever stands still.

    Each is a tapered tone less its mean, scaled so that a slow echo still peaks at its own shift.
    """
    step_s = np.median(np.diff(times_s))
    span_s = np.ptp(times_s) + 2 * step_s
    times_s = times_s - (times_s[0] + times_s[-1]) / 2
    taper = np.cos(np.pi * times_s / span_s) ** 2
    taper /= taper.sum()
    half = PADDING * round(span_s / step_s) // 2
    shifts_hz = (np.arange(-half, half) + 0.5) / (2 * half * step_s)
    tones = np.exp(-2j * np.pi * np.outer(shifts_hz, times_s))
    tones -= (tones @ taper)[:, None]
    return shifts_hz, tones * taper / np.sqrt(np.abs(tones) ** 2 @ taper)[:, None]


def moving_peaks(delays: Complexes, shifts_hz: Floats, filters: Complexes) -> Peaks:
    """The echoes in a burst's profiles (T, D), one for each moving body."""
    delays = delays - delays.mean(axis=0)
    energy = (delays.real**2 + delays.imag**2).sum(axis=0)
    is_busy = energy > BUSY * np.median(energy)
    cells = np.flatnonzero(is_busy | np.roll(is_busy, 1) | np.roll(is_busy, -1))
    power = np.abs(delays.T[cells] @ filters.T.astype(delays.dtype)) ** 2
    floor = np.maximum(np.median(power, axis=1), np.median(power) if len(cells) else 0)
    passes = (power > 10 ** (THRESHOLD_DB / 10) * floor[:, None]) & is_busy[cells, None]
    row, column = np.nonzero(passes)
    steps = np.array([-1, 0, 1])
    rows, columns = (row[:, None] + steps) % len(cells), (column[:, None] + steps) % len(shifts_hz)
    around = power[rows[:, :, None], columns[:, None]]
    is_top = around[:, 1, 1] >= around.max(axis=(1, 2), initial=0)
    row, column, around = row[is_top], column[is_top], around[is_top]
    cell = cells[row] + vertex(*around[:, :, 1].T)
    step_hz, top = shifts_hz[1] - shifts_hz[0], around[:, 1, 1].astype(float)
    shift_hz = shifts_hz[column] + step_hz * vertex(*around[:, 1].T)
    keep = _bodies(cell / PADDING, shift_hz / step_hz / PADDING, 10 * np.log10(top))
    found = Peaks(cell / len(energy), shift_hz, top, top / floor[row])
    return Peaks(*(column[keep] for column in found))


def _bodies(delay: Floats, doppler: Floats, level_db: Floats) -> Floats:
    """Which peaks are neither a limb nor a sidelobe of a stronger one. Units are resolution cells.

    A limb is at its body's range, and moves between not at all and twice as fast.
    """
    under_db = level_db - level_db[:, None]
    apart, unlike = abs(delay - delay[:, None]), abs(doppler - doppler[:, None])
    is_limb = (apart < 1) & (unlike < abs(doppler) + 1) & (under_db > LIMB_DB)
    is_sidelobe = (apart < 5) & (unlike < abs(doppler) + 4) & (under_db > SIDELOBE_DB)
    return ~(is_limb | is_sidelobe).any(axis=1)


def first_arrival(profile: Complexes) -> tuple[float, float]:
    """The static profile's first peak that is no sidelobe: its share of the axis, and its power."""
    power = np.abs(profile).astype(float) ** 2
    start = power.argmax() - len(power) // 4  # the axis is a circle
    power = np.roll(power, -start)
    least = max(
        power.max() / 10 ** (SIDELOBE_DB / 10), np.median(power) * 10 ** (THRESHOLD_DB / 10)
    )
    is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    first = (is_peak & (power >= min(least, power.max()))).argmax()
    offset = vertex(*power[(first + np.array([-1, 0, 1])) % len(power)])
    return float(start + first + offset) / len(power), float(power[first])
