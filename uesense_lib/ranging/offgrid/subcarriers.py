"""Subcarriers that say nothing of the channel: empty ones, interpolated ones, and spikes."""

import numpy as np

from ...basics import Bools, Complexes, Ints
from .band import FEWEST_SUBCARRIERS
from .solver.sums import squared

NONE = np.zeros(0, np.int64)
STRAIGHT = 1e-6  # of a value: what single precision leaves of an interpolated one's curvature
SPIKE = 30.0  # times the mean power that a fit leaves on a subcarrier
SPIKE_SHARE = 0.05  # and at least this share of all that it leaves


def find_empty(values: Complexes) -> Ints:
    """Those that are exactly zero, unless all are."""
    return NONE if values.all() or not values.any() else np.flatnonzero(values == 0)


def find_interpolated(values: Complexes) -> Ints:
    """Those between the teeth of a comb, if they lie on straight lines from tooth to tooth.

    They add nothing but an image of every path, far along the delay axis.
    """
    start = len(values) // 3
    if _is_straight(values[start : start + 16]).sum() >= 4:  # a quick look first
        kinks = 1 + np.flatnonzero(~_is_straight(values) & (values[1:-1] != 0))
        strides = np.diff(kinks)
        stride = int(np.median(strides)) if len(kinks) >= FEWEST_SUBCARRIERS else 1
        if stride > 1 and np.mean(strides == stride) > 0.8:
            teeth = kinks[1:][strides == stride]
            return np.setdiff1d(np.arange(len(values)), np.r_[teeth, teeth - stride])
    return NONE


def _is_straight(values: Complexes) -> Bools:
    """For all but the two ends: whether a value, or its magnitude, is its neighbours' mean."""
    sizes = np.abs(values)
    both = np.array([values, sizes])
    bends = np.abs(both[:, :-2] + both[:, 2:] - 2 * both[:, 1:-1])
    return bends.min(axis=0) < STRAIGHT * sizes[1:-1]


def find_spikes(residual: Complexes, pilots: int) -> Ints:
    """Those that hold far more than their share of what a fit leaves."""
    power = squared(residual)
    return np.flatnonzero(power > max(SPIKE / pilots, SPIKE_SHARE) * power.sum())
