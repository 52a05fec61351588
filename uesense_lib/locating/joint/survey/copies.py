"""A known wall predicts a target's copies, which makes each of them a further measurement.

A leg by way of a wall is as long as the straight leg to the target's mirror image.
"""

from typing import NamedTuple

import numpy as np

from ....records.basics import Complexes, Floats, Ints
from ....records.measurement import OWN, Point, predict
from ..kernels.mirrors import reflection_db
from ..kernels.state import Model
from ..model import Posed, normal
from .circles import Circle
from .detours import Detours
from .walls import Walls

REFLECTED_OUT, REFLECTED_BACK = 0.65, 0.35  # that a leg finds wall and not a gap, and is listed
LEAST_LAG_M = 0.5  # a closer copy is lost among the ground's
SPREAD_DB = 7.0
USUAL_DETOURS = 2.5  # a target with more has a lag that suits any wall, by chance
SHARED_ERRORS = 0.55  # links share a wall's errors, so each counts for less than a whole


class Copies(NamedTuple):
    """For W walls and C cells. A ratio is of the likelihood with the copy, against without."""

    probability: Floats  # (W, 1) of the wall
    out: Floats  # (W, C, J) the ratio if this detour is by way of the wall
    has_out: Floats  # (W, C) the probability that some detour is
    back: Floats  # (W, C, L) the ratio, less 1, of each link's way back
    by_echo: tuple[Ints, Ints, Ints, Floats]  # wall, cell and echo, and that echo's part in `back`


def via_walls(
    walls: Walls, places: Complexes, z: float, ends: Point
) -> tuple[Floats, Floats, Floats]:
    """(W, C, N): the lag of each leg to N ends, the variance of that, and its gain in dB.

    The lag is zero if the target or the end is behind the wall.
    """
    distance_m, facing, _, pivot_m, shift_variance, turn_variance = (w[..., None] for w in walls)
    # In a wall's own frame, x is the distance in front of it and y runs along it.
    target, end = (distance_m - p / facing for p in (places[:, None], ends[0] + 1j * ends[1]))
    straight_m, length_m = (
        predict(OWN, (side * target.real, target.imag, z), (end.real, end.imag, ends[2]))[0]
        for side in (1, -1)
    )
    across_m = np.maximum(target.real + end.real, 1e-9)
    incidence = np.minimum(across_m / length_m, 1)
    arm_m = (target.imag * end.real + end.imag * target.real) / across_m + pivot_m
    variance = 4 * incidence**2 * (shift_variance + arm_m**2 * turn_variance)
    gain_db = reflection_db(incidence) + 20 * np.log10(straight_m / length_m)
    return (length_m - straight_m) * (target.real > 0) * (end.real > 0), variance, gain_db


def copies_of(posed: Posed, model: Model, walls: Walls, circle: Circle, detours: Detours) -> Copies:
    x, y, z = (np.append(coordinate, 0.0) for coordinate in posed.anchors)  # the BS comes last
    lag_m, variance, gain_db = via_walls(walls, circle.grid.places, model.target_z, (x, y, z))
    is_apart, any_lag_m = lag_m > LEAST_LAG_M, abs(detours.lag_m)
    spread = variance[..., -1:] + detours.variance + circle.grid.cell_m**2 / 6
    widths_m = posed.assumptions.ground_lag_m, posed.assumptions.wall_lag_m
    by_chance = sum(1 / width_m / (1 + any_lag_m / width_m) ** 2 for width_m in widths_m)
    out = normal(detours.lag_m - lag_m[..., -1:], spread) / by_chance

    has_back = is_apart[..., :-1] & (model.link_kind != OWN)
    copy_m = np.where(has_back, circle.expected_m + lag_m[..., :-1], np.inf)
    gap_m = model.echo_m[: len(posed.echo_link)] - copy_m[..., posed.echo_link]
    wall, cell, echo = np.nonzero(abs(gap_m) < 3 * circle.grid.cell_m + 0.5)
    gap_m, link = gap_m[wall, cell, echo], posed.echo_link[echo]
    sharp = circle.variance[cell, link] + variance[wall, cell, link] + model.echo_variance[echo]
    surplus_db = posed.snr_db[echo] - circle.level_db[cell, link] - gain_db[wall, cell, link]
    suits = np.nan_to_num(normal(surplus_db, SPREAD_DB**2) / posed.usual_strength[echo], nan=1.0)
    part = normal(gap_m, sharp + model.range_error_m**2) * suits / np.exp(model.log_clutter[echo])
    back = -1.0 * has_back
    np.add.at(back, (wall, cell, link), part)
    has_out = np.where(is_apart[..., -1], REFLECTED_OUT, 0.0)
    return Copies(walls.probability, out, has_out, back, (wall, cell, echo, part))


def weigh_copies(
    posed: Posed, copies: Copies, taken: Floats, well_placed: Floats
) -> tuple[Floats, Floats, Floats]:
    """From each cell's probability of each detour (C, J), and of each link's UE being well placed.

    Returns each cell's log likelihood ratio, the probability (C, J) that each detour is a wall's,
    and the probability (C, U) that each echo came back by way of a wall.
    """
    by_detour = (
        copies.has_out[..., None]
        * copies.out
        * taken
        / np.maximum(taken.sum(axis=1, keepdims=True) / USUAL_DETOURS, 1)
    )
    out = 1 - copies.has_out + by_detour.sum(axis=2)
    by_link = 1 + REFLECTED_BACK * well_placed * copies.back
    with_wall = (
        copies.probability * out * np.exp(SHARED_ERRORS * np.log(by_link).sum(axis=2).clip(max=200))
    )
    ratio = 1 - copies.probability + with_wall
    there = with_wall / ratio
    wall, cell, echo, part = copies.by_echo
    link, came_back = posed.echo_link[echo], np.zeros((len(taken), len(posed.echo_link)))
    share = REFLECTED_BACK * well_placed[cell, link] * part / by_link[wall, cell, link]
    np.add.at(came_back, (cell, echo), there[wall, cell] * share)
    of_walls = ((there / out)[..., None] * by_detour).sum(axis=0)
    return np.log(ratio).sum(axis=0), np.minimum(of_walls, 1), came_back
