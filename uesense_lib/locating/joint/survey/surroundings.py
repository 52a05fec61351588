"""What the paths that are there without targets say of the UEs, and of where targets can be."""

from typing import NamedTuple

import numpy as np

from ....records import BS, Ranges
from ....records.basics import Complexes, Floats
from ..model import Posed
from .background import BLOCKED, GOOD, read_ground, static_paths
from .walls import Walls, find_walls

USUALLY_BLOCKED = 0.2  # of the UEs, among walls
BEHIND_WALL = 0.25  # walls have gaps
# A UE with a direct path shows open space along its line from the BS, and somewhat past it.
CORRIDOR_M, CORRIDOR_BEYOND_M, OFF_CORRIDOR = 6.0, 20.0, 0.15


class Surroundings(NamedTuple):
    ues: Complexes  # (M,) as reported
    well_placed: Floats  # (M,) probability of a good report and a direct path
    clear: Floats  # (M,) probability of a direct path
    walls: Walls
    is_reflecting: bool  # whether any UE hears more than its first arrival

    def log_prior(self, places: Complexes) -> Floats:
        """The log probability of each of the places, for a target that the BS can see."""
        behind = (places / self.walls.normal).real > self.walls.distance_m
        inside = (1 - self.walls.probability * behind).prod(axis=0)
        aligned = places * np.exp(-1j * np.angle(self.ues))[:, None]
        reach_m = abs(self.ues)[:, None] + CORRIDOR_BEYOND_M
        off_m2 = (aligned.real - aligned.real.clip(0, reach_m)) ** 2 + aligned.imag**2
        is_open = (self.clear[:, None] * np.exp(-0.5 * off_m2 / CORRIDOR_M**2)).max(axis=0)
        prior = (BEHIND_WALL + (1 - BEHIND_WALL) * inside) * (OFF_CORRIDOR + is_open)
        return np.log(prior / prior.sum())


def surroundings(posed: Posed, background: Ranges | None) -> Surroundings:
    model, bad = posed.model, posed.assumptions.bad_gps_share
    paths = static_paths(background, len(model.reported))
    ratios, bounces = read_ground(model, paths)
    states = ratios * [*(1 - USUALLY_BLOCKED) * np.array([1 - bad, bad]), USUALLY_BLOCKED]
    states /= states.sum(axis=1, keepdims=True)
    ues, walls = model.reported.view(complex)[:, 0], find_walls(model, paths, ~bounces, states)
    is_reflecting = bool((paths.anchor != BS).any())
    return Surroundings(ues, states[:, GOOD], 1 - states[:, BLOCKED], walls, is_reflecting)
