"""How far down a link can be believed: the variance, at each delay, of what is no path.

A simulator leaves white noise. A radio leaves more, and most of it near the strong paths, because
it multiplies each packet by a slightly different function of frequency. Two things reveal that
residue. It fills the delay axis, where paths leave gaps. And it spreads to both sides of a strong
path, where echoes only follow.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ...records.basics import Complexes, Floats
from .band import Band, Template
from .solver.peaks import LOCAL_RAISED, LOCAL_TAPS, local_levels

MIRROR_TAPS = 7  # the window of the level at a mirrored delay
MIRROR_RAISED = 6.0  # times the white noise, which chance seldom gives in that window
DOUBT = 3.0
MAIN_LOBE = 3  # taps: how far a path's own peak reaches in a tapered profile


def highest(floor: Floats) -> float:
    """Most floors are level, and have one entry."""
    return float(floor[0] if len(floor) == 1 else floor.max())


def held_floor(band: Band, values: Complexes, noise: float) -> Floats:
    """The highest raised median near each tap of these values' profile; else zero."""
    profile = band.tapered_profile(values)
    medians = local_levels(profile, band.taps, LOCAL_TAPS, 0.5, LOCAL_RAISED * noise)
    return maximum_filter1d(medians, LOCAL_TAPS, mode="wrap")


def mirrored_floor(
    band: Band, reference: Template, residue: Complexes, noise: float, nearest: int
) -> Floats:
    """The level of `residue` before tap 0, laid over the same lags after it; zero if not raised.

    Lags under `nearest` may hold echoes, so they take the level from further out. With
    `nearest` 0 the residue is known to be there, and any level counts.
    """
    floor, reach, half = np.zeros(band.taps), band.taps // 3, MIRROR_TAPS // 2
    if nearest >= reach:
        return floor
    profile = band.tapered_profile(residue)
    lags = np.maximum(np.abs(np.arange(-half, reach + half)), nearest)
    window = np.full(MIRROR_TAPS, 1 / MIRROR_TAPS)
    early = np.convolve(profile[-lags], window, "valid")
    if nearest and early.max() < MIRROR_RAISED * noise:
        return floor
    floor[:reach] = floor[-np.arange(reach)] = early
    if reference is band.path:
        return floor
    # Where the direct path is blocked, a real echo can come first. It has nothing opposite.
    floor[-np.arange(1, reach)] = np.minimum(early, np.convolve(profile[lags], window, "valid"))[1:]
    shares = band.profile_of(reference.table)  # each of its paths has a residue
    return np.maximum(
        floor, fft.irfft(fft.rfft(floor) * fft.rfft(shares / shares.sum()), band.taps)
    )


def doubt_at(band: Band, background: Template, delays: Floats) -> Floats:
    """A factor on the threshold at these delays, which is above 1 near a background's peaks.

    That is where a background changes most, and the few taps opposite show it only roughly.
    """
    profile = band.profile_of(background.table)
    is_near = maximum_filter1d(profile > profile.max() / 10, 2 * MIRROR_TAPS - 3, mode="wrap")
    return np.where(at_delays(is_near, delays), DOUBT, 1.0)


def at_delays(by_tap: Floats, delays: Floats) -> Floats:
    """The entries for the nearest taps, round the delay axis."""
    return by_tap[np.rint(delays).astype(int) % len(by_tap)]
