"""Find walls in the paths that are there without targets.

A wall puts an image of the BS behind it. The BS hears that image at the wall's distance, and each
UE some way behind the direct path. Facing walls add images of images. The posterior over a grid
of directions and distances sums over no wall, a lone wall, a street, and two streets that cross
at the BS. The constants were fitted to ray-traced street canyons.
"""

import math
from typing import NamedTuple

import numpy as np

from ....records import BS
from ....records.basics import Bools, Complexes, Floats
from ..kernels.mirrors import weigh_images
from ..kernels.state import CLAIMED, Model
from ..model import normal
from .background import GOOD, StaticPaths, report_lengths

TURNS, CELLS, STEP_M = 360, 200, 0.15
STEP_RAD = math.tau / TURNS
DISTANCES_M: Floats = STEP_M * np.arange(1, CELLS + 1, dtype=float)
WIDTHS_M: Floats = STEP_M * np.arange(2, 2 * CELLS + 1, dtype=float)  # every sum of two distances
NO_WALL, LONE_WALL, CROSSING = 0.2, 0.2, 0.4  # prior odds against a plain street
USUAL_WIDTH_M, WIDTH_SHAPE, NEAREST_M = 20.0, 6, 0.7  # a gamma prior; the BS stands off the wall

MOST_UES, WEAKEST_DB = 12, 28.0
UE_HEARS = (0.55, 0.22)  # that a well-placed UE hears an image after one bounce, and after two
STRAYS, STRAY_DB = 4.5, (-20.0, 8.0)  # a UE's other paths: from cars, corners and further walls
POWER = 0.8  # images share a UE's state and paths, so each counts for less than a whole
# The likelihood of each UE state inside a street and behind its wall, against not knowing.
INSIDE, BEHIND = np.array([1.43, 1.14, 1.0]), np.array([0.43, 0.79, 2.33])
BS_HEARS, BS_STRAYS_PER_M, BS_SPREAD_DB, SECOND_BOUNCE_DB = 0.85, 0.04, 5.0, -8.0
ALSO_A_WALL = 0.2  # the weight left to a path that the ground explains

MOST_WALLS, LEAST_PROBABILITY = 6, 0.05
SAME_RAD, SAME_M = 0.03, 0.4


class Walls(NamedTuple):
    """Upright, endless walls that may be there. Each field is a column, (W, 1)."""

    distance_m: Floats
    normal: Complexes  # the unit vector from the BS straight to the wall
    probability: Floats  # that it is there
    pivot_m: Floats  # where along it, anticlockwise, its place is best known
    shift_variance: Floats  # of its distance there
    turn_variance: Floats  # of its angle


def ue_ratios(
    model: Model, paths: StaticPaths, free: Bools, well_placed: dict[int, float], bounces: int
) -> Floats:
    """(TURNS, bounces CELLS): the UEs' likelihood ratio for an image in each cell."""
    ratios, direct_m = np.ones((TURNS, bounces * CELLS)), report_lengths(model)
    lag_m = paths.range_m
    by_lag = 0.1 * np.exp(-lag_m / 1.5) + 0.85 * np.exp(-lag_m / 15) / 15 + 1e-5
    density = STRAYS * by_lag * (normal(paths.level_db - STRAY_DB[0], STRAY_DB[1] ** 2) + 5e-6)
    rows = np.column_stack([lag_m, paths.variance, paths.level_db, density])
    for ue, probability in well_placed.items():
        own = rows[(paths.anchor == ue) & free & (paths.level_db > -WEAKEST_DB)]
        place = *model.reported[ue], direct_m[ue], model.gps_variance[ue, CLAIMED]
        weigh_images(ratios, STEP_M, bounces, probability * UE_HEARS[bounces - 1], place, own)
    return ratios**POWER


def bs_ratios(paths: StaticPaths, free: Bools, distances_m: Floats, level_db: float) -> Floats:
    """The likelihood ratio of the BS's own paths, for a mirror at each distance."""
    own = paths.anchor == BS
    if not own.any():
        return np.ones(len(distances_m))
    suits = np.exp(-0.5 * ((paths.level_db[own] - level_db) / BS_SPREAD_DB) ** 2)
    variance = paths.variance[own] + (0.4 * STEP_M) ** 2
    near = np.exp(-0.5 * (distances_m[:, None] - paths.range_m[own]) ** 2 / variance)
    heard = near @ (suits * np.where(free[own], 1, ALSO_A_WALL) / np.sqrt(math.tau * variance))
    return 1 - BS_HEARS + BS_HEARS * heard / BS_STRAYS_PER_M


def side_ratios(reported: Floats, states: Floats) -> tuple[Floats, Floats]:
    """(TURNS, CELLS) twice: how well the UEs' states suit their side of a wall, against inside.

    The second is for a crossing, where a UE belongs to the street whose axis it is nearer to.
    """
    aligned = (reported @ [1, 1j]) * np.exp(-1j * STEP_RAD * np.arange(TURNS))[:, None]
    log_behind = np.log(states @ BEHIND / (states @ INSIDE))
    belongs = np.stack([np.ones(aligned.shape), np.abs(aligned.real) < np.abs(aligned.imag)], 1)
    ratios = np.exp((belongs * log_behind) @ (aligned.real[..., None] > DISTANCES_M))
    return ratios[:, 0], ratios[:, 1]


def with_facing_wall(one: Floats, by_width: Floats) -> Floats:
    """Each wall's weight, summed over the distance of a wall that faces it."""
    facing = np.roll(one, TURNS // 2, axis=0)
    return one * [np.correlate(*rows) for rows in zip(by_width, facing, strict=True)]


def wall_probabilities(model: Model, paths: StaticPaths, free: Bools, states: Floats) -> Floats:
    """(TURNS, CELLS): the probability of a wall in each direction and at each distance."""
    ues = np.argsort(-states[:, GOOD], kind="stable")[:MOST_UES]
    inside = states[ues] @ INSIDE
    well_placed = dict(zip(ues.tolist(), states[ues, GOOD] * INSIDE[GOOD] / inside, strict=True))
    one = ue_ratios(model, paths, free, well_placed, 1) * (1 - np.exp(-DISTANCES_M / NEAREST_M))
    two = ue_ratios(model, paths, free, well_placed, 2)[:, 1:]
    prior = WIDTHS_M ** (WIDTH_SHAPE - 1) * np.exp(-WIDTH_SHAPE * WIDTHS_M / USUAL_WIDTH_M)
    by_width = two * np.roll(two, TURNS // 2, axis=0) * (prior / prior.sum() * STEP_M / WIDTHS_M)

    in_street, at_crossing = side_ratios(model.reported[ues], states[ues])
    heard = one * in_street * bs_ratios(paths, free, DISTANCES_M, 0.0)
    lone = LONE_WALL * heard / heard.size
    across = bs_ratios(paths, free, WIDTHS_M, SECOND_BOUNCE_DB)
    street = with_facing_wall(heard, by_width * across) / (TURNS / 2)
    # At a crossing no wall stands opposite the BS, so only the UEs hear them.
    crossing = with_facing_wall(one * at_crossing, by_width)
    crossing *= CROSSING * np.roll(crossing.sum(axis=1), TURNS // 4)[:, None] / (TURNS / 4)
    # A street is counted once for each of its walls.
    total = NO_WALL / inside.prod() + lone.sum() + street.sum() / 2 + crossing.sum() / 4
    return (lone + street + crossing) / total


def as_walls(rows: list[tuple]) -> Walls:
    angle, distance_m, *columns = np.reshape(rows, (-1, 6)).T[..., None]
    return Walls(distance_m, np.exp(1j * angle), *columns)


def find_walls(model: Model, paths: StaticPaths, free: Bools, states: Floats) -> Walls:
    """The walls that may be there, likeliest first. Some exclude each other.

    `free` (P,) are the paths that the ground does not explain, and `states` (M, 3) the UEs'.
    """
    if not (free & (paths.anchor != BS)).any():
        return as_walls([])
    probabilities = wall_probabilities(model, paths, free, states)
    turn, cell = np.nonzero(probabilities > 1e-5)
    left, distance_m = probabilities[turn, cell], DISTANCES_M[cell]
    rows: list[tuple] = []
    while len(rows) < MOST_WALLS and left.sum() > LEAST_PROBABILITY:
        tops = np.argsort(-left)[:30]
        off_rad = STEP_RAD * ((turn - turn[tops, None] + TURNS // 2) % TURNS - TURNS // 2)
        apart = np.maximum(
            np.abs(off_rad) / SAME_RAD, np.abs(distance_m - distance_m[tops, None]) / SAME_M
        )
        best = ((apart < 1) @ left).argmax()
        weights = (apart[best] < 1) * left
        if weights.sum() < LEAST_PROBABILITY:
            break
        cells = np.array([STEP_RAD * turn[tops[best]] + off_rad[best], distance_m])
        spread = np.cov(cells, aweights=weights, bias=True) + np.diag([STEP_RAD, STEP_M]) ** 2 / 36
        pivot_m = spread[0, 1] / spread[0, 0]
        variances = spread[1, 1] - pivot_m * spread[0, 1], spread[0, 0]
        centre = np.average(cells, axis=1, weights=weights)
        rows.append((*centre, min(weights.sum(), 0.999), pivot_m, *variances))
        left[apart[best] < 1.8] = 0
    return as_walls(rows)
