"""The tapers over frequency and over time, and how far each lets a path leak into other cells."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...records.basics import Bools, Floats
from ...records.layouts import Array

PADDING = 2  # samples a resolution cell
MAIN_LOBE = 2 * PADDING  # of a peak, to each side
MARGIN = 2.0  # a sidelobe's amplitude may be this much over its ideal
PEDESTAL = 0.25  # under a Hann window. It narrows the peak, and raises only the far sidelobes
REACH, FINE = 6, 16  # samples to each side in a peak's shape, and its steps in one of them
OFFSETS = np.arange(-REACH * FINE, REACH * FINE + 1) / FINE


class Window(NamedTuple):
    taper: Array  # (N,) of sum 1, and zero where a subcarrier is unused
    leak: Floats  # (D,) by distance in samples, the most amplitude that a path of 1 shows there
    shape: Array  # of that path's peak, at `OFFSETS` samples from it


class Filters(NamedTuple):
    shifts_hz: Floats  # (F,)
    weights: Array  # (T, F)
    leak: Floats  # (F,) as in `Window`
    shape: Array  # likewise
    noise_gain: float  # a cell's noise power over a sounding's


def window_of(is_used: Bools) -> Window:
    return _window_of(is_used.tobytes())


@lru_cache(maxsize=32)
def _window_of(used: bytes) -> Window:
    taper = _taper(np.linspace(-1, 1, len(used) + 2)[1:-1]) * np.frombuffer(used, bool)
    taper /= taper.sum()
    spread = abs(fft.fft(taper, fft.next_fast_len(PADDING * len(taper))))
    spread[1 - MAIN_LOBE :] = 0
    shape = ramps(OFFSETS / len(spread), len(taper)) @ taper
    return Window(taper.astype(np.float32), _leak(spread), shape)


def profiles(responses: Array, window: Window) -> Array:
    """From frequency to delay, scaled so that a path's peak is its gain."""
    padded = np.zeros((*responses.shape[:-1], len(window.leak)), np.complex64)
    np.multiply(responses, window.taper, out=padded[..., : len(window.taper)])
    return fft.ifft(padded, norm="forward", overwrite_x=True)


def ramps(delays: Floats, count: int) -> Array:
    """exp(2πi delay n), as the outer product of a coarse and a fine ramp to save exponentials."""
    step = int(np.sqrt(count)) + 1
    turns = np.multiply.outer([delays, step * delays], np.arange(step))
    angles = (2 * np.pi * (turns - turns.round())).astype(np.float32)
    fine, coarse = np.cos(angles) + 1j * np.sin(angles)
    return (coarse[:, :, None] * fine[:, None]).reshape(len(delays), step**2)[:, :count]


def doppler_filters(times_s: Floats, step_s: float, fastest_hz: float) -> Filters:
    """For each Doppler shift that soundings `step_s` apart can show, a filter blind to the still.

    Each is a tapered tone less its mean, scaled so that a slow echo still peaks at its own shift.
    The times may be uneven.
    """
    span_s = np.ptp(times_s) + 2 * step_s
    times_s = times_s - (times_s[0] + times_s[-1]) / 2
    taper = _taper(2 * times_s / span_s)
    taper /= taper.sum()
    samples = PADDING * round(span_s / step_s)
    half = min(samples // 2, int(fastest_hz * samples * step_s) + MAIN_LOBE)
    shifts_hz = (np.arange(-half, half) + 0.5) / (samples * step_s)
    shape = _tones(OFFSETS / (samples * step_s), times_s) @ taper
    tones, taper = _tones(shifts_hz, times_s), taper.astype(np.float32)
    leak = _leak(abs(tones @ (taper * tones[0].conj())))
    tones -= (tones @ taper)[:, None]
    weights = tones * taper / np.sqrt(abs(tones) ** 2 @ taper)[:, None]
    return Filters(shifts_hz, weights.T, leak, shape, float(taper @ taper))


def middle(values: Array) -> Array:
    """The upper median along the last axis, several times faster than `np.median`."""
    return np.sort(values)[..., values.shape[-1] // 2]


def _taper(across: Floats) -> Floats:
    """`across` runs from -1 to 1."""
    return np.asarray(PEDESTAL + (1 - PEDESTAL) * np.cos(np.pi / 2 * across) ** 2)


def _tones(shifts_hz: Floats, times_s: Floats) -> Array:
    angles = (-2 * np.pi * np.outer(shifts_hz, times_s)).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))


def _leak(spread: Array) -> Floats:
    """The sidelobes alone, widened by a sample because a path lies between two."""
    first_null = min(int((np.diff(spread) > 0).argmax()), MAIN_LOBE)
    sidelobes = np.where(np.arange(len(spread)) < first_null, 0.0, spread)
    return MARGIN * np.max([np.roll(sidelobes, by) for by in (-1, 0, 1)], axis=0).astype(float)
