"""A quick, rough Phase II, for trying hundreds of readings of the same ranges.

A BS range puts a target on a circle, and each link votes for the bearings at which it has an echo.
"""

from statistics import median  # on a few values it is ten times as fast as NumPy's
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..records import BS, PATHS, Ranges, predict
from ..records.basics import Floats, Ints
from ..records.measurement import Point
from ..runtime.compiling import compiled

_BEARINGS = np.linspace(0, 2 * np.pi, 400, endpoint=False)
COSINES, SINES = np.cos(_BEARINGS), np.sin(_BEARINGS)
MOST_CIRCLES, MOST_LINKS = 4, 12
STEP = 0.006  # of a scan, and a good UE's error, as a share of the scene's size
CELLS, CELLS_A_STEP = 1536, 2  # of a link's table of votes
# Where a target's echo lies, in steps from its prediction: a good UE's, a phone's, or nowhere.
REACH, MISSED = 20, 0.25
_LAGS = np.linspace(-REACH, REACH, 2 * REACH * CELLS_A_STEP + 1)
DENSITY = (0.5 * np.exp(-(_LAGS**2) / 2) + 0.25 / 6 * np.exp(-(_LAGS**2) / 72)) / np.sqrt(2 * np.pi)

_predict = compiled(predict)


class Voter(NamedTuple):
    """One link of a UE."""

    kind: int
    ue: Point
    target_z: float
    cell_m: float
    table: Floats  # the log-likelihood ratio of the echoes, by the range that a target would give


def typical_m(ranges: Ranges) -> float:
    """The size of the UEs' ranges."""
    at_ues = abs(ranges.range_m[ranges.anchor != BS])
    return max(median(at_ues[at_ues > 0].tolist()), 1e-12) if at_ues.any() else 1.0


def spread_m(ranges: Ranges) -> float:
    """How far a UE typically is from the BS, in the plane."""
    return median(np.hypot(*(ranges.ue_positions - ranges.bs_position)[:, :2].T).tolist())


def step_m(ranges: Ranges) -> float:
    """UEs behind the targets have short ranges, but their errors are those of the whole scene."""
    size_m = typical_m(ranges)
    return STEP * min(max(size_m, 0.7 * spread_m(ranges)), 3 * size_m)


def agreement(ranges: Ranges) -> float:
    """In nats, how well the UEs' echoes agree with targets on the BS's circles."""
    return float(_total(_votes(ranges, _circles_m(ranges))))


def best_factor(ranges: Ranges, least: float, most: float) -> float:
    """What to multiply every range by."""
    factors = np.exp(np.arange(np.log(least), np.log(most), 1.5 * STEP))
    votes = _votes(ranges, _circles_m(ranges), 1 / factors[:, None])
    return float(factors[_total(votes).argmax()])


def best_bs_offset_m(ranges: Ranges, most_m: float) -> float:
    """What to take from each range of the BS, up to `most_m` either way."""
    radii_m, circles_m = np.arange(450.0, dtype=float) * step_m(ranges), _circles_m(ranges)
    offsets_m = circles_m[:, None] - radii_m
    is_near = abs(offsets_m) <= most_m
    if not is_near.any():
        return 0.0
    radii_m, offsets_m = radii_m[is_near.any(axis=0)], offsets_m[is_near]
    votes = np.interp(circles_m - offsets_m[:, None], radii_m, _votes(ranges, radii_m), -99, -99)
    return float(offsets_m[_total(votes).argmax()])


def best_common_offset_m(ranges: Ranges, at_bs_too: bool) -> float:
    """What to take from every range of the UEs."""
    best_m, circles_m = 0.0, _circles_m(ranges)
    for steps in (np.arange(-120, 160, 1.5), np.arange(-2, 2, 0.1)):
        offsets_m = best_m + step_m(ranges) * steps[:, None]
        votes = _votes(ranges, circles_m - at_bs_too * offsets_m, late_m=offsets_m)
        best_m = offsets_m[_total(votes).argmax()].item()
    return best_m


def best_owners(ranges: Ranges) -> Ints:
    """(M,): whose echoes suit each UE's position.

    Targets are first sought with all the UEs' echoes pooled. Each pairing sharpens the next search.
    """
    path, ues = str(ranges.path[ranges.anchor != BS][0]), len(ranges.ue_positions)
    voters = _voters(ranges, [(ue, path) for ue in range(ues)])
    circles_m = _circles_m(ranges)
    ratios = np.array(  # (position, owner, circle, bearing)
        [[_by_bearing([at._replace(table=of.table)], circles_m) for of in voters] for at in voters]
    )
    chances = np.full((ues, ues), 1 / ues)
    for _ in range(8):
        each = np.einsum("po,pocb->pcb", chances, ratios)
        others = each.prod(axis=0) / each
        chances = (ratios * others[:, None]).mean(axis=3).prod(axis=2)
        for axis in (0, 1) * 5:  # a position has one owner, and an owner one position
            chances /= chances.sum(axis=axis, keepdims=True)
    return linear_sum_assignment(np.log(chances + 1e-99), maximize=True)[1]


def _total(votes: Floats) -> Floats:
    """Over the circles, each of which is as likely as not to hold a target."""
    return (np.logaddexp(votes, 0) - np.log(2)).sum(axis=-1)


def _votes(
    ranges: Ranges, radii_m: Floats, size: Floats | float = 1.0, late_m: Floats | float = 0.0
) -> Floats:
    """The log-likelihood ratio of a target at each BS range, with the layout enlarged by `size`."""
    at_ues = ranges.anchor != BS
    heard = dict.fromkeys(zip(ranges.anchor[at_ues], ranges.path[at_ues], strict=True))
    voters = _voters(ranges, list(heard)[:MOST_LINKS])
    return np.log(_by_bearing(voters, radii_m, size, late_m).mean(axis=-1))


def _circles_m(ranges: Ranges) -> Floats:
    """The BS's strongest ranges or, failing strengths, its first."""
    rows = np.flatnonzero(ranges.anchor == BS)
    rank = ranges.range_m if ranges.snr_db is None else -ranges.snr_db
    return ranges.range_m[rows[rank[rows].argsort()[:MOST_CIRCLES]]]


def _voters(ranges: Ranges, links: list[tuple[int, str]]) -> list[Voter]:
    cell_m, heights_m = step_m(ranges) / CELLS_A_STEP, ranges.heights_m
    voters, share = [], CELLS_A_STEP * cell_m / (1.5 * typical_m(ranges))
    for ue, path in links:
        x, y = (ranges.ue_positions[ue] - ranges.bs_position)[:2]
        place = (x, y, heights_m[1 + ue] - heights_m[0])
        table = _table(ranges.of(ue, path) / cell_m, share)
        voters.append(Voter(PATHS.index(path), place, -heights_m[0], cell_m, table))
    return voters


@compiled
def _table(echoes: Floats, share: float) -> Floats:
    """From a link's echoes, in cells. By chance alone, a step holds `share` of them."""
    density, nearby = np.zeros(CELLS), np.zeros(CELLS)
    for echo in echoes:
        first = int(max(echo, 0.0)) - REACH * CELLS_A_STEP
        for cell in range(max(first, 0), min(first + len(DENSITY), CELLS)):
            density[cell] += DENSITY[cell - first] * (echo < CELLS)
            nearby[cell] += 1
    for cell in range(CELLS):
        # Inside a cluster of reflections, chance does better.
        by_chance = max(max(len(echoes), 1) * share, (nearby[cell] - 2) / (2 * REACH))
        density[cell] = np.log(MISSED + density[cell] / by_chance)
    return density


def _by_bearing(
    voters: list[Voter], radii_m: Floats, size: Floats | float = 1.0, late_m: Floats | float = 0.0
) -> Floats:
    """(..., bearings): the likelihood ratio of a target. The arguments broadcast."""
    circles = np.array(np.broadcast_arrays(radii_m, size, late_m))
    votes = np.zeros((circles[0].size, len(COSINES)))
    for voter in voters:
        _add_votes(voter, *circles.reshape(3, -1), votes)
    return np.exp(votes).reshape(*circles.shape[1:], -1)


@compiled(fastmath=True)
def _add_votes(voter: Voter, radii_m: Floats, size: Floats, late_m: Floats, votes: Floats) -> None:
    """For targets round each circle of the BS, in a layout enlarged by `size`, if heard late."""
    cells = np.zeros(len(COSINES))  # a loop of arithmetic alone can be vectorised
    for circle, radius_m in enumerate(radii_m):
        ground_m = np.sqrt(max(max(radius_m / size[circle], 0.0) ** 2 - voter.target_z**2, 0.0))
        offset_m, scale = late_m[circle], size[circle] / voter.cell_m
        for at in range(len(cells)):
            target = (ground_m * COSINES[at], ground_m * SINES[at], voter.target_z)
            cells[at] = (_predict(voter.kind, target, voter.ue)[0] + offset_m) * scale
        for at in range(len(cells)):
            votes[circle, at] += voter.table[int(min(max(cells[at], 0.0), CELLS - 1))]
