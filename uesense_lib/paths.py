"""Frequency responses from a ray tracer's lists of paths."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .basics import Complexes, Floats, InputError

Paths = tuple[ArrayLike, ArrayLike]  # one link's delays in seconds, and its complex gains

_PATHS_AT_ONCE = 4096  # bounds the memory, however many paths a link has
_LONGEST_DELAY_S = 1.0
_BLOCK = 64  # subcarriers


def link_response(name: str, paths: Paths, frequencies_hz: Floats) -> Complexes:
    """H(f) = sum of g exp(-2 pi j f delay) at N evenly spaced f. No path gives zeros."""
    try:
        delays, gains = paths
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a pair (delays_s, gains)") from None
    delays_s = checks.flat(f"{name} delays", checks.numbers(f"{name} delays", delays))
    amplitudes = checks.numbers(f"{name} gains", gains, complex)
    amplitudes = checks.flat(f"{name} gains", amplitudes, len(delays_s), "delay")
    in_seconds = abs(delays_s) < _LONGEST_DELAY_S
    checks.require(f"{name} delays", delays_s, in_seconds, "a delay in seconds, under 1")
    checks.require(f"{name} gains", amplitudes, np.isfinite(amplitudes), "a finite number")
    return _sum_of_paths(delays_s, amplitudes, frequencies_hz)


def _sum_of_paths(delays_s: Floats, gains: Complexes, frequencies_hz: Floats) -> Complexes:
    # On an even grid a phase is that of its block's start plus that of its place in the block,
    # which turns most of the exponentials into one matrix product.
    starts_hz, places_hz = frequencies_hz[::_BLOCK], frequencies_hz[:_BLOCK] - frequencies_hz[0]
    blocks = np.zeros((len(starts_hz), len(places_hz)), dtype=complex)
    for first in range(0, len(delays_s), _PATHS_AT_ONCE):
        some = slice(first, first + _PATHS_AT_ONCE)
        slopes = -2j * np.pi * delays_s[some]
        at_starts = gains[some] * np.exp(np.outer(starts_hz, slopes))
        blocks += at_starts @ np.exp(np.outer(slopes, places_hz))
    return blocks.ravel()[: len(frequencies_hz)]


def link_responses(
    name: str, links: Sequence[Paths], frequencies_hz: Floats, ues: int
) -> Complexes:
    """`link_response` for each UE, (M, N)."""
    if not hasattr(links, "__len__") or len(links) != ues:
        raise InputError(f"{name}: expected a list of {ues} pairs (delays_s, gains), one a UE")
    return np.array(
        [link_response(f"{name}[{ue}]", paths, frequencies_hz) for ue, paths in enumerate(links)]
    )
