"""The delay of a UE's direct path, from where the first peak of its static profile begins to rise.

A wall or the ground adds a path just behind a direct one. That moves their common top by up to a
cell, but hardly its front, least of all under a taper that keeps the peak narrow.
"""

from functools import lru_cache

import numpy as np

from ...records.layouts import Array
from .windows import Window, ramps

EDGE = 10 ** (-8 / 10)  # of a peak's power: where it begins, well over the sidelobes ahead of it
DROOP = 0.7  # of the taper at the band's ends, where a Hann window's is 1
STEPS = 8  # a cell
PLACES = np.arange(-2 * STEPS, STEPS // 2 + 1) / STEPS  # in cells from a top
TOP = 2 * STEPS


def by_its_front(response: Array, window: Window, top: float) -> float:
    """The first path in the peak at `top`. Both are in shares of the delay axis."""
    subcarriers = len(response)
    lone = np.ones(subcarriers, np.complex64)
    centred = np.vstack([response * ramps(np.array([top]), subcarriers), lone]) * (window.taper > 0)
    power = abs(centred @ _tones(subcarriers)).astype(float) ** 2
    power /= power[:, TOP - STEPS // 2 :].max(axis=1, keepdims=True)
    # The last place under the edge, so that an earlier peak of its own is not taken for the front.
    last = ((power[:, :TOP] < EDGE) * np.arange(TOP)).max(axis=1)
    under, over = np.take_along_axis(power, last[:, None] + [0, 1], axis=1).T
    cells = PLACES[last] + ((EDGE - under) / np.maximum(over - under, 1e-9)).clip(0, 1) / STEPS
    return float(top + (cells[0] - cells[1]) / subcarriers)


@lru_cache(maxsize=4)
def _tones(subcarriers: int) -> Array:
    taper = 1 - DROOP * np.linspace(-1, 1, subcarriers) ** 2
    tones = np.exp(2j * np.pi * np.outer(np.arange(subcarriers), PLACES) / subcarriers)
    return (taper[:, None] * tones).astype(np.complex64)
