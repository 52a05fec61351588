"""The echoes in a link's range-Doppler map, and the first arrival in its static profile."""

from typing import NamedTuple

import numpy as np

from ...records.basics import Bools, Floats
from ...records.layouts import Array
from .clean import paths_in
from .windows import FINE, PADDING, Filters, Window, middle

THRESHOLD = 10 ** (15 / 10)  # over the median of the same delay; noise passes in one cell of 10^9
BUSY = 16.0  # a peak that high adds over this many soundings' noise to the energy of its delay
SIDELOBE = 10 ** (-22 / 10)  # a Hann window's are 31 dB down, but a filter's ripple adds to them
LIMB = 10 ** (-4 / 10)
FADING = 10 ** (-40 / 10)  # what an echo's own changes may spread over every Doppler shift
FLICKER = 10 ** (-20 / 10)  # the same for a static path, in one sounding
DEEPEST = 10 ** (-90 / 10)  # under a static path, or 30 dB more under the strongest, is rounding
BODY = 0.6  # cells; nearer paths than that are one body's


class Peaks(NamedTuple):
    delay: Floats  # as a share of the delay axis
    doppler_hz: Floats
    power: Floats  # of the echo on one subcarrier
    snr: Floats


def vertex(before: Floats, at: Floats, after: Floats) -> Floats:
    """How far from its highest sample a peak is, by a parabola through three logarithms."""
    before, at, after = np.log(np.array([before, at, after], float) + 1e-300)
    return ((before - after) / (2 * np.minimum(before - 2 * at + after, -1e-12))).clip(-1, 1)


def moving_peaks(
    moving: Array, still: Floats, window: Window, filters: Filters
) -> tuple[Peaks, float]:
    """One peak for each moving body, and the noise power in one sounding's profile.

    `moving` is a burst's profiles (T, D) without the static paths, whose power is `still` (D,).
    """
    soundings, delays = moving.shape
    parts = moving.view(np.float32)
    energy = np.einsum("td,td->d", parts, parts)
    energy = energy[::2] + energy[1::2]
    noise = max(middle(energy) / (soundings - 1), 1e-3 * DEEPEST * still.max())
    is_busy = energy > (soundings - 1 + BUSY) * noise
    # With these margins, a peak's shape does not reach across a gap in the cells.
    cells = np.flatnonzero(_widest(_widest(_widest(is_busy))))
    spectra = moving[:, cells].T @ filters.weights
    floor, near = middle(np.abs(spectra)).astype(float) ** 2, _widest(_widest(still))[cells]
    if middle(filters.leak) ** 2 * THRESHOLD**2 > 1:
        # With few or scattered soundings, an echo's own sidelobes make the median.
        floor = np.minimum(floor, FLICKER * filters.noise_gain * near)
    floor = np.maximum(floor, np.log(2) * filters.noise_gain * noise + DEEPEST * near)
    least = np.where(is_busy[cells], THRESHOLD * floor, np.inf)
    shapes = np.array([window.shape, filters.shape])
    leaks = window.leak**2, np.maximum(filters.leak**2, FADING)
    places, gains = paths_in(spectra, cells, least, shapes, leaks)
    row, rest = np.divmod(places[:, 0] + FINE // 2, FINE)
    cell, top = cells[row] + rest / FINE - 0.5, abs(gains) ** 2
    step_hz = filters.shifts_hz[1] - filters.shifts_hz[0]
    shift_hz = filters.shifts_hz[0] + step_hz * places[:, 1] / FINE
    keep = _bodies(cell / PADDING, shift_hz / step_hz / PADDING, top, near[row] / still.max())
    found = Peaks(cell / delays, shift_hz, top, top / floor[row])
    return Peaks(*(values[keep] for values in found)), float(noise)


def first_arrival(still: Floats, window: Window) -> tuple[float, float]:
    """The static profile's first peak that is no sidelobe: its share of the axis, and its power."""
    strongest = still.max()
    least = min(max(SIDELOBE * strongest, THRESHOLD * middle(still)), strongest)
    cells = np.flatnonzero((still >= _widest(still)) & (still >= least))
    # Holes in the band make high sidelobes.
    power, apart = still[cells], abs(cells - cells[:, None])
    leaks = window.leak[np.minimum(apart, len(still) - apart)] ** 2 * (power > power[:, None])
    cells = cells[leaks @ power <= power]
    first = cells[((cells - still.argmax() + len(still) // 4) % len(still)).argmin()]  # a circle
    offset = vertex(*still[(first + np.array([-1, 0, 1])) % len(still)])
    return float(first + offset) / len(still), float(still[first])


def _widest(values: Array) -> Array:
    """The largest of each value and its two neighbours, on a circle."""
    ring = np.concatenate([values[-1:], values, values[:1]])
    return np.maximum(np.maximum(ring[:-2], ring[2:]), values)


def _bodies(delay: Floats, doppler: Floats, power: Floats, still: Floats) -> Bools:
    """Which paths are no part, limb, skirt or copy of a stronger one. Units are resolution cells.

    A limb is at its body's range, and moves between not at all and twice as fast. Alignment leaves
    a faint copy of an echo on each static path, whose power against the strongest is `still`.
    """
    share = power[:, None] / power
    apart, unlike = abs(delay - delay[:, None]), abs(doppler - doppler[:, None])
    is_limb = (apart < BODY) & (unlike < abs(doppler) + 1) & (share < LIMB)
    is_part = (np.hypot(apart, unlike) < BODY) & (share < 1)
    is_skirt = (apart < 5) & (unlike < abs(doppler) + 4) & (share < SIDELOBE)
    is_copy = (unlike < 1) & (share < SIDELOBE * still[:, None])
    return np.sum(is_part | is_limb | is_skirt | is_copy, axis=1) == 0
