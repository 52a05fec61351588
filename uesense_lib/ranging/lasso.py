"""Sparse channel estimation on the tap grid: the paper's LASSO, and its choice of lambda.

    minimise  1/2 |y - A h|² + lambda |h|_1,    A[n, l] = s[n] exp(-2 pi j n l / N) / |s|

The columns of A have unit norm, so h is in the units of y and noise is as strong in a tap as on
a subcarrier. A and its adjoint are FFTs; the matrix is never formed.
"""

import math
from functools import cache

import numpy as np
from scipy import fft

from ..records.basics import Complexes, Floats, InputError
from ..runtime.effort import Meter, new_meter, spend
from ..runtime.status import working_on

__all__ = ["lasso", "threshold_factor"]

DYNAMIC_RANGE = 1e-6  # 120 dB; without noise, rounding errors would otherwise count as paths
TOLERANCE = 1e-7  # of lambda, for the last change of any tap
MOST_ITERATIONS = 500
MOST_WORK, SUBCARRIER_WORK = 8e9, 45.0  # on an `effort` meter: in all, and for each iteration


def estimate_channel(
    received: Complexes, pilots: Complexes, false_alarm: float, meter: Meter | None = None
) -> tuple[Complexes, float, float]:
    """The sparse taps of one link, lambda, and the noise's standard deviation in a tap.

    Lambda is the level that noise alone passes, in any tap of the link, with probability
    `false_alarm`. The noise level is read from the median tap. Pilots of unequal power need
    iterations, and `InputError` is raised if those use up `meter`, which links may share.
    """
    matched = correlate(received, pilots)
    peak, factor = np.abs(matched).max(), math.sqrt(threshold_factor(len(matched), false_alarm))

    def noise_threshold(residual: Complexes) -> float:
        return max(factor * _median(np.abs(residual)), DYNAMIC_RANGE * peak)

    if has_orthogonal_columns(pilots):
        weight = goal = noise_threshold(matched)
        taps = soft_threshold(matched, weight)
    else:
        # A strong path now leaks into every tap and hides the noise, so lambda falls in stages.
        taps, weight = np.zeros_like(matched), peak
        share, meter = _power_share(pilots), new_meter(MOST_WORK) if meter is None else meter
        with working_on("solving the LASSO for each link's taps"):
            while weight > 1.01 * (goal := noise_threshold(matched - _gram(taps, share))):
                weight = max(weight / 4, goal)
                taps = _iterate(matched, share, weight, taps, meter)
    return taps, weight, goal / factor / math.sqrt(math.log(2))  # median power = variance * ln 2


def lasso(received: Complexes, pilots: Complexes, weight: float) -> Complexes:
    """The minimiser for lambda = `weight`: in closed form where that is exact, else by FISTA."""
    matched = correlate(received, pilots)
    if has_orthogonal_columns(pilots):
        return soft_threshold(matched, weight)
    return _iterate(
        matched, _power_share(pilots), weight, np.zeros_like(matched), new_meter(np.inf)
    )


def correlate(received: Complexes, pilots: Complexes) -> Complexes:
    """A^H y, over the taps that these pilots can tell apart."""
    matched = fft.ifft(pilots.conj() * received, norm="forward") / np.linalg.norm(pilots)
    return matched[: unambiguous_taps(pilots)]


def unambiguous_taps(pilots: Complexes) -> int:
    """N, or N / g for pilots on every g-th subcarrier: beyond that, delays repeat."""
    return len(pilots) // _stride(pilots)


def soft_threshold(values: Complexes, weight: float) -> Complexes:
    """Shrink each modulus by `weight`, stopping at zero, and keep the phase."""
    modulus = np.abs(values)
    return values * (np.maximum(modulus - weight, 0) / np.where(modulus > 0, modulus, 1))


def has_orthogonal_columns(pilots: Complexes) -> bool:
    """True for pilots of equal power on every subcarrier, or on a comb that divides the band."""
    modulus = np.abs(pilots[pilots != 0])
    fills_comb = len(modulus) * _stride(pilots) == len(pilots)
    return bool(fills_comb and np.ptp(modulus) <= 1e-12 * modulus[0])


@cache
def threshold_factor(taps: int, false_alarm: float) -> float:
    """How many times the median tap's power noise exceeds, in any tap, with that probability.

    For n exponential powers with median of rank k, a tap exceeds alpha times the median with
    probability prod over i < k of (n - i) / (n - i + alpha), as in ordered-statistic CFAR. That
    allows for the median being rough when there are few taps, as in the uplink.
    """
    above = taps - np.arange(median_rank(taps))
    low, high = 1.0, 1e12
    while high > low * (1 + 1e-12):
        alpha = math.sqrt(low * high)
        too_low = taps * np.prod(above / (above + alpha)) > false_alarm
        low, high = (alpha, high) if too_low else (low, alpha)
    return high


def median_rank(taps: int) -> int:
    """The rank, from 1, of the tap that stands for the noise."""
    return (taps + 1) // 2


def _median(values: Floats) -> float:
    index = median_rank(len(values)) - 1
    return float(np.partition(values, index)[index])


def _stride(pilots: Complexes) -> int:
    return 1 if pilots.all() else max(int(np.gcd.reduce(np.diff(np.flatnonzero(pilots)))), 1)


def _power_share(pilots: Complexes) -> Floats:
    power = np.abs(pilots) ** 2
    return power / power.mean()


def _gram(taps: Complexes, share: Floats) -> Complexes:
    """A^H A h, from each subcarrier's `_power_share`."""
    return fft.ifft(share * fft.fft(taps, len(share)))[: len(taps)]


def _iterate(
    matched: Complexes, share: Floats, weight: float, taps: Complexes, meter: Meter
) -> Complexes:
    """FISTA from `taps`, with its momentum restarted whenever it points uphill."""
    step, ahead, run = 1 / share.max(), taps, 0
    for _ in range(MOST_ITERATIONS):
        if not spend(meter, SUBCARRIER_WORK * len(share)):
            raise InputError(
                f"search too large: the LASSO reached its limit of effort on {len(share):,} "
                'subcarriers with gaps or unequal pilots; the "joint" method has no such search'
            )
        following = soft_threshold(ahead + step * (matched - _gram(ahead, share)), step * weight)
        change, taps = following - taps, following
        if np.abs(taps - ahead).max() <= TOLERANCE * step * weight:
            break
        run = 0 if np.vdot(ahead - taps, change).real > 0 else run + 1
        ahead = taps + run / (run + 3) * change
    return taps
