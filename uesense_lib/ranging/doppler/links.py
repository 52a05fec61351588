"""One link in one burst, parted into what stands still and what moves."""

from typing import NamedTuple

import numpy as np

from ...records.basics import Bools, Ints
from ...records.checks import MIN_SUBCARRIERS
from ...records.layouts import Array
from ...records.symbols import ratio
from .aligning import aligned, without_drift
from .bursts import FEWEST_SOUNDINGS
from .windows import Window, middle, window_of

# Times the median of what moves. Echoes alone stay under 5, since they last and fill the band.
SPOILT_SOUNDING, SPOILT_SUBCARRIER = 10.0, 30.0
ATTEMPTS = 3
WIDEST_HOLE = 0.2  # of the band


class Parted(NamedTuple):
    heard: Ints  # (T,) the soundings of the burst that are of use
    static: Array  # (N,) from the first subcarrier in use to the last
    moving: Array  # (T, N)
    stride: int  # on a comb, how many subcarriers of the recording make one of these
    window: Window
    is_spoilt: bool  # whether anything that was measured had to be left out


def parted(soundings: Array, pilots: Array | None, has_own_clock: bool) -> Parted | None:
    """None if too little was heard. A value that is zero or not finite was not measured."""
    is_measured = np.isfinite(soundings) & (soundings != 0)
    if pilots is not None:
        is_measured &= pilots != 0
    for attempt in range(ATTEMPTS):
        if (found := _parted(soundings, is_measured, pilots, has_own_clock)) is None:
            return None
        link, columns = found
        parts = link.moving.view(np.float32)
        by_sounding = np.vecdot(parts, parts)
        by_subcarrier = np.einsum("tn,tn->n", parts, parts)
        by_subcarrier = by_subcarrier[::2] + by_subcarrier[1::2]
        usual = middle(by_subcarrier[link.window.taper > 0])
        # Subcarriers come first, since a spike on one throws the soundings' alignment off.
        if (is_bad := by_subcarrier > SPOILT_SUBCARRIER * usual).any():
            is_measured[:, columns][:, is_bad] = False
        elif (is_bad := by_sounding > SPOILT_SOUNDING * middle(by_sounding)).any():
            is_measured[link.heard[is_bad]] = False
        elif not attempt:
            return link
        else:
            break
    return link._replace(is_spoilt=True)


def _one_band(used: Ints) -> Ints:
    """Across a wide hole, sidelobes are as high as the path. Then the larger side is better."""
    holes = np.diff(used)
    if holes.max(initial=0) <= WIDEST_HOLE * holes.sum():
        return used
    return _one_band(max(np.split(used, [1 + holes.argmax()]), key=len))


def _parted(
    soundings: Array, is_measured: Bools, pilots: Array | None, has_own_clock: bool
) -> tuple[Parted, slice] | None:
    heard, used = np.arange(len(soundings)), np.arange(soundings.shape[1])
    if not (is_whole := is_measured.all()):
        counts = is_measured.sum(axis=0)
        used = used[2 * counts > counts.max()]
        used = _one_band(used)
        heard = heard[2 * is_measured[:, used].sum(axis=1) > len(used)]
    if len(heard) < FEWEST_SOUNDINGS or len(used) < MIN_SUBCARRIERS:
        return None
    stride = 1 if is_whole else int(np.gcd.reduce(np.diff(used)))
    columns = slice(used[0], used[-1] + 1, stride)
    is_used = np.zeros(1 + (used[-1] - used[0]) // stride, bool)
    is_used[(used - used[0]) // stride] = True
    if not is_whole:
        is_measured = is_measured[heard, columns] & is_used
        soundings = np.where(is_measured, soundings[heard, columns], 0)
    # At any scale, the powers then fit single precision.
    scale = 1 / abs(soundings[len(soundings) // 2]).max()
    weights = scale if pilots is None else scale * ratio(abs(pilots).max(), pilots[columns])
    values = np.multiply(soundings, np.asarray(weights, soundings.dtype), order="C")
    values, window = values.astype(np.complex64, copy=False), window_of(is_used)
    fits = np.ones(len(heard), bool)
    if has_own_clock:
        values, fits = aligned(values, window.taper)
        heard = heard[fits]
        if len(heard) < FEWEST_SOUNDINGS:
            return None
    if is_whole:
        static = np.full(len(heard), 1 / len(heard), np.complex64) @ values
        moving = np.subtract(values, static, order="C")
    else:
        is_measured = is_measured[fits]
        static = ratio(values.sum(axis=0), is_measured.sum(axis=0)).astype(np.complex64)
        moving = np.multiply(values - static, is_measured, order="C")
    if has_own_clock:
        moving = without_drift(moving, static)
    return Parted(heard, static, moving, stride, window, not fits.all()), columns
