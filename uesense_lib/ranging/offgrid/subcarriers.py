"""Subcarriers that say nothing of the channel: empty ones, interpolated ones, and spikes."""

from typing import Any

import numpy as np

from ...records.basics import Complexes, Ints
from .band import FEWEST_SUBCARRIERS
from .solver.peaks import count_outliers
from .solver.sums import squared

NONE = np.zeros(0, np.int64)
STRAIGHT = 1e-6  # of a value: what single precision leaves of an interpolated one's curvature
SPIKE = 30.0  # times the mean power that a fit leaves on a subcarrier
SPIKE_SHARE = 0.05  # and at least this share of all that it leaves


def find_empty(values: Complexes) -> Ints:
    """Those that are exactly zero, unless all are."""
    has_zeros = np.count_nonzero(values.view(float) == 0)  # far quicker than on complex numbers
    return np.flatnonzero(values == 0) if has_zeros and values.any() else NONE


def find_interpolated(values: Complexes) -> Ints:
    """Those between the teeth of a comb, if they lie on straight lines from tooth to tooth.

    They add nothing but an image of every path, far along the delay axis.
    """
    sample = values[len(values) // 3 :][:6].tolist()  # a quick look first
    if any(map(_is_straight, sample, sample[1:], sample[2:])):
        is_kink = ~_is_straight(values[:-2], values[1:-1], values[2:]) & (values[1:-1] != 0)
        kinks = 1 + np.flatnonzero(is_kink)
        strides = np.diff(kinks)
        stride = int(np.median(strides)) if len(kinks) >= FEWEST_SUBCARRIERS else 1
        if stride > 1 and np.mean(strides == stride) > 0.8:
            teeth = kinks[1:][strides == stride]
            return np.setdiff1d(np.arange(len(values)), np.r_[teeth, teeth - stride])
    return NONE


def _is_straight(before: Any, value: Any, after: Any) -> Any:
    """Whether a value, or its magnitude, is its neighbours' mean. For numbers or arrays."""
    size = abs(value)
    bends = abs(before + after - 2 * value), abs(abs(before) + abs(after) - 2 * size)
    return (bends[0] < STRAIGHT * size) | (bends[1] < STRAIGHT * size)


def find_spikes(residual: Complexes, pilots: int) -> Ints:
    """Those that hold far more than their share of what a fit leaves."""
    if not count_outliers(residual, share := max(SPIKE / pilots, SPIKE_SHARE)):
        return NONE
    power = squared(residual)
    return np.flatnonzero(power > share * power.sum())
