"""Reflection in a wall: the path's length and loss, and which walls suit a UE's paths."""

import math
from typing import NamedTuple

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled, compiled_without_allocation
from .geometry import TINY_M, normal

PERMITTIVITY = 5.2  # concrete's, in ITU-R P.2040
LEVEL_SPREAD_DB = 5.0
ROUGH_M = 0.02  # by how much a lag can miss a flat wall's


class Walls(NamedTuple):
    """Upright, endless walls that may be there, with the BS at the origin."""

    direction: Floats  # (W, 2) the unit vector from the BS straight to the wall
    distance_m: Floats  # (W,)
    probability: Floats  # (W,) that it is there
    pivot_m: Floats  # (W,) where along it, anticlockwise, its place is best known
    shift_variance: Floats  # (W,) of its distance there
    turn_variance: Floats  # (W,) of its angle


@compiled(fastmath=True)
def reflection_db(cos_incidence: float) -> float:
    """Fresnel's gain for an upright field: -8 dB head on, and none at grazing."""
    refracted = math.sqrt(PERMITTIVITY - 1 + cos_incidence**2)
    return 20 * math.log10((refracted - cos_incidence) / (refracted + cos_incidence))


@compiled_without_allocation
def via_wall(
    walls: Walls, wall: int, x: float, y: float, to_x: float, to_y: float, rise_m: float
) -> tuple[float, float, float]:
    """A leg by way of a wall, against the straight one: its lag, that lag's variance, its gain.

    All are zero if either end is behind the wall.
    """
    cos, sin = walls.direction[wall, 0], walls.direction[wall, 1]
    gap = walls.distance_m[wall] - x * cos - y * sin
    to_gap = walls.distance_m[wall] - to_x * cos - to_y * sin
    if gap <= 0 or to_gap <= 0:
        return 0.0, 0.0, 0.0
    along, to_along = y * cos - x * sin, to_y * cos - to_x * sin
    straight = math.sqrt((gap - to_gap) ** 2 + (along - to_along) ** 2 + rise_m**2) + TINY_M
    length = math.sqrt(straight**2 + 4 * gap * to_gap)
    incidence = (gap + to_gap) / length
    arm_m = (along * to_gap + to_along * gap) / (gap + to_gap) - walls.pivot_m[wall]
    shift_variance = walls.shift_variance[wall] + arm_m**2 * walls.turn_variance[wall]
    gain_db = reflection_db(incidence) + 20 * math.log10(straight / length)
    return length - straight, 4 * incidence**2 * shift_variance, gain_db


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
