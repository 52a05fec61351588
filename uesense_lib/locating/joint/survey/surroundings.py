"""What is known before any target is sought: of the UEs, and of where targets can be."""

from typing import NamedTuple

import numpy as np

from ....records import BS, Ranges
from ....records.basics import Complexes, Floats
from ..model import Posed
from .background import BLOCKED, GOOD, read_ground, report_lengths, static_paths
from .walls import Walls, find_walls

USUALLY_BLOCKED = 0.2  # of the UEs, among walls
BEHIND_WALL = 0.15  # walls have gaps
# A UE with a direct path shows open space along its line from the BS, and somewhat past it.
CORRIDOR_M, CORRIDOR_BEYOND_M, OFF_CORRIDOR = 6.0, 20.0, 0.15
# A blocked UE's echoes seem this much too strong; its likelihood ratio under that, and over it.
DIMMED_DB, UNDIMMED, DIMMED = 22.0, 0.35, 30.0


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


def dimmed(posed: Posed) -> Floats:
    """(M,): the likelihood ratio for each UE being blocked, from its echoes' strengths.

    An echo is strongest, for its range, if the target is straight behind the UE. One that is far
    stronger than that was measured against a first arrival which lost strength on the way.
    """
    model, link = posed.model, posed.echo_link
    back_m = np.maximum(model.echo_m[: len(link)] / 2, 1)
    out_m = report_lengths(model)[model.link_ue[link]] + back_m
    surplus_db = posed.snr_db[: len(link)] + 20 * np.log10(out_m * back_m) - posed.level_db[link]
    most_db = np.full(len(model.reported), np.nan)
    np.fmax.at(most_db, model.link_ue[link], surplus_db)
    if np.isnan(most_db).all():
        return np.ones(len(most_db))
    most_db -= max(np.nanquantile(most_db, 0.25), 0)  # all gain alike from a large target
    return np.nan_to_num(UNDIMMED + DIMMED * (1 + np.tanh((most_db - DIMMED_DB) / 4)) / 2, nan=1.0)


def surroundings(posed: Posed, background: Ranges | None) -> Surroundings:
    model, bad = posed.model, posed.assumptions.bad_gps_share
    paths = static_paths(background, len(model.reported))
    ratios, bounces = read_ground(model, paths)
    ratios[:, BLOCKED] *= dimmed(posed)
    states = ratios * [*(1 - USUALLY_BLOCKED) * np.array([1 - bad, bad]), USUALLY_BLOCKED]
    states /= states.sum(axis=1, keepdims=True)
    ues, walls = model.reported.view(complex)[:, 0], find_walls(model, paths, ~bounces, states)
    is_reflecting = bool((paths.anchor != BS).any())
    return Surroundings(ues, states[:, GOOD], 1 - states[:, BLOCKED], walls, is_reflecting)
