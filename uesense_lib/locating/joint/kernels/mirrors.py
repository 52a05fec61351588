"""Which images of the BS suit the paths that a UE hears without targets."""

import math

import numpy as np

from ....records.basics import Floats
from ....records.measurement import TINY_M
from ....runtime.compiling import compiled
from .algebra import normal

PERMITTIVITY = 5.2  # concrete's, in ITU-R P.2040
LEVEL_SPREAD_DB = 5.0
ROUGH_M = 0.02  # by how much a lag can miss a flat wall's


@compiled(fastmath=True)
def reflection_db(cos_incidence: Floats) -> Floats:
    """Fresnel's gain for an upright field: -8 dB head on, and none at grazing."""
    refracted = np.sqrt(PERMITTIVITY - 1 + cos_incidence**2)
    return 20 * np.log10((refracted - cos_incidence) / (refracted + cos_incidence))


@compiled(fastmath=True)
def weigh_images(
    ratios: Floats,
    step_m: float,
    bounces: int,
    heard: float,
    ue: tuple[float, float, float, float],
    paths: Floats,
) -> None:
    """Multiply in one UE's likelihood ratios for an image of the BS, against none.

    `ratios` (T, D) covers T directions round the circle, and images 2 step_m, 4 step_m, ... away.
    `ue` is x, y, its distance from the BS and its GPS variance. A row of `paths` is a lag, its
    variance, its level against the direct path, and the density of other paths like it.
    """
    x, y, direct, gps_variance = ue
    turns, cells = ratios.shape
    step_rad, row = 2 * math.pi / turns, np.empty(cells)
    for turn in range(turns):
        cos, sin = math.cos(turn * step_rad), math.sin(turn * step_rad)
        across, along = x * cos + y * sin, y * cos - x * sin
        row[:] = 1 - heard
        for lag, variance, level_db, density in paths:
            length = direct + lag
            distance = (across + math.sqrt(across**2 + length**2 - direct**2)) / 2
            incidence = (2 * distance - across) / length + TINY_M
            leverage = (incidence + across / direct) ** 2 + (along / length - along / direct) ** 2
            by_turning = 2 * distance * along / length * step_rad / 3
            total = variance + leverage * gps_variance + ROUGH_M**2 + by_turning**2
            deviation = math.sqrt(total / (2 * incidence) ** 2 + (step_m / 3) ** 2)
            expected_db = bounces * reflection_db(incidence) + 20 * math.log10(direct / length)
            height = heard * normal(level_db - expected_db, LEVEL_SPREAD_DB) / density
            low, high = (distance - 4 * deviation) / step_m, (distance + 4 * deviation) / step_m
            for cell in range(int(max(low, 0)), int(min(high, cells))):
                off = step_m * (cell + 1) - distance
                row[cell] += height * normal(off, deviation) / (2 * incidence)
        # Behind a wall the UE's paths say nothing. The cap keeps products of UEs finite.
        for cell in range(int(min(max(across / step_m, 0), cells)), cells):
            ratios[turn, cell] *= min(row[cell], 1e3)
