"""Where the peer starts tracks. Stone Soup's own initiators need one sensor to give a position.

A BS detection puts a target on a circle and fixes its radial speed. Bearing and tangential speed
are searched on a grid, and each UE votes with its detection that fits best.
"""

from typing import NamedTuple

import numpy as np

from uesense_lib.records import BS, predict

TANGENTIAL_MPS = np.linspace(-2.5, 2.5, 26)
FASTEST_MPS = 2.5


class Rows(NamedTuple):
    """Detections, with everything placed relative to the BS."""

    anchor: np.ndarray
    kind: np.ndarray
    place: np.ndarray  # (R, 3) of the anchor
    value: np.ndarray  # (R, 2) range and rate
    deviation: np.ndarray  # (R, 2)

    def only(self, which):
        return Rows(*(column[which] for column in self))


def births(rows, target_z, settings):
    """(x, vx, y, vy) and the rows that agree on it, best first. No row is used twice."""
    seeds = np.flatnonzero(rows.anchor == BS)
    found = [best for seed in seeds if (best := _best_on_circle(rows, seed, target_z, settings))]
    used = set()
    for _, state, voters in sorted(found, key=lambda best: -best[0]):
        voters = [row for row in voters if row not in used]
        if len(voters) > settings.votes:  # the BS's own row is among them
            used.update(voters)
            yield state, voters


def _best_on_circle(rows, seed, target_z, settings):
    (range_m, rate_mps), ue_rows = rows.value[seed], np.flatnonzero(rows.anchor != BS)
    if range_m <= abs(target_z) or not len(ue_rows):
        return None
    radius_m, heard = np.sqrt(range_m**2 - target_z**2), rows.only(ue_rows)
    radial_mps = rate_mps * range_m / radius_m
    if abs(radial_mps) > FASTEST_MPS:
        return None
    bearings = np.arange(0, 2 * np.pi, min(np.median(heard.deviation[:, 0]) / radius_m, 0.1))
    cos, sin = np.cos(bearings)[:, None], np.sin(bearings)[:, None]
    _, first, link = np.unique(heard.anchor, return_index=True, return_inverse=True)
    circle = radius_m * cos, radius_m * sin, target_z
    length_m, (gx, gy, _), _ = predict(heard.kind[first], circle, tuple(heard.place[first].T))
    off_range = ((heard.value[:, 0] - length_m[:, link]) / heard.deviation[:, 0]) ** 2
    is_near = off_range < settings.gate**2
    bearing, row = np.nonzero(is_near & (is_near.sum(axis=1, keepdims=True) >= settings.votes))
    if not len(row):
        return None
    outward, sideways = (g[bearing, link[row]] for g in (gx * cos + gy * sin, gy * cos - gx * sin))
    rates_mps = outward[:, None] * radial_mps + sideways[:, None] * TANGENTIAL_MPS
    off_rate = ((heard.value[row, 1:] - rates_mps) / heard.deviation[row, 1:]) ** 2
    fit = settings.gate**2 - off_range[bearing, row, None] - off_rate
    tried, place = np.unique(bearing, return_inverse=True)
    votes = np.zeros((len(tried), len(first), len(TANGENTIAL_MPS)))
    np.maximum.at(votes, (place, link[row]), fit)
    score = votes.sum(axis=1) * ((votes > 0).sum(axis=1) >= settings.votes)
    at, speed = np.unravel_index(score.argmax(), score.shape)
    if not score[at, speed]:
        return None
    has_voted = (place == at) & (fit[:, speed] == votes[at, link[row], speed])
    turn = np.exp(1j * bearings[tried[at]])
    position, velocity = radius_m * turn, (radial_mps + 1j * TANGENTIAL_MPS[speed]) * turn
    state = position.real, velocity.real, position.imag, velocity.imag
    return score[at, speed], state, [seed, *ue_rows[row[has_voted]]]
