"""A quick, rough Phase II, for trying hundreds of readings of the same ranges.

A BS range puts a target on a circle, and each link votes for the bearings at which it has an echo.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..records import BS, Ranges
from ..records.basics import Complexes, Floats, Ints

BEARINGS = np.exp(2j * np.pi * np.arange(400) / 400).astype(np.complex64)
MOST_CIRCLES, MOST_LINKS = 4, 12
STEP = 0.006  # of a scan, and a good UE's error, as a share of the scene's size
CELLS, CELLS_A_STEP = 1536, 2  # of a link's table of votes
# Where a target's echo lies, in steps from its prediction: a good UE's, a phone's, or nowhere.
_LAGS = np.arange(-20, 20.1, 1 / CELLS_A_STEP)
MISSED = 0.25
DENSITY = (0.5 * np.exp(-(_LAGS**2) / 2) + 0.25 / 6 * np.exp(-(_LAGS**2) / 72)) / np.sqrt(2 * np.pi)


class Link(NamedTuple):
    path: str
    place: complex  # the UE's, from the BS
    bs_height_m: float
    ue_height_m: float
    cell_m: float
    table: Floats  # the log-likelihood ratio of the echoes, by the range that a target would give

    def votes(
        self, places: Complexes, size: Floats | float = 1.0, late_m: Floats | float = 0.0
    ) -> Floats:
        """For targets at (..., bearings) places, in a layout enlarged by `size`, if heard late."""
        x, y = places.real - self.place.real, places.imag - self.place.imag
        range_m = np.sqrt(x * x + y * y + self.ue_height_m**2)
        if self.path != "own":
            range_m += np.hypot(abs(places[..., :1]), self.bs_height_m)
        if self.path == "excess":
            range_m -= np.hypot(abs(self.place), self.ue_height_m - self.bs_height_m)
        range_m += np.asarray(late_m, np.float32)[..., None]
        range_m *= np.asarray(size / self.cell_m, np.float32)[..., None]
        return self.table.take(np.minimum(range_m, CELLS).astype(np.int32), mode="clip")


def typical_m(ranges: Ranges) -> float:
    """The size of the UEs' ranges."""
    at_ues = abs(ranges.range_m[ranges.anchor != BS])
    return max(float(np.median(at_ues[at_ues > 0])), 1e-12) if at_ues.any() else 1.0


def spread_m(ranges: Ranges) -> float:
    """How far a UE typically is from the BS, in the plane."""
    return float(np.median(np.hypot(*(ranges.ue_positions - ranges.bs_position)[:, :2].T)))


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
    links = _links(ranges, [(ue, path) for ue in range(ues)])
    places = _on_circles(ranges, _circles_m(ranges))
    ratios = np.exp(  # (position, owner, circle, bearing)
        [[at._replace(table=owner.table).votes(places) for owner in links] for at in links],
        dtype=float,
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
    places = _on_circles(ranges, radii_m / size)
    votes = sum(
        link.votes(places, size, late_m) for link in _links(ranges, list(heard)[:MOST_LINKS])
    )
    return np.log(np.exp(votes).mean(axis=-1, dtype=float))


def _links(ranges: Ranges, which: list[tuple[int, str]]) -> list[Link]:
    cell_m, heights_m = step_m(ranges) / CELLS_A_STEP, ranges.heights_m.tolist()
    links, share = [], step_m(ranges) / (1.5 * typical_m(ranges))
    for ue, path in which:
        cells = np.clip(ranges.of(ue, path) / cell_m, 0, CELLS).astype(int)
        heard = np.bincount(cells, minlength=CELLS + 1)[:CELLS].astype(float)
        # Echoes in a step: spread over 1.5 typical ranges, or as in a cluster of reflections.
        nearby = np.convolve(heard, np.ones(len(DENSITY)), "same") - 2
        by_chance = np.maximum(max(len(cells), 1) * share, nearby / np.ptp(_LAGS))
        table = np.log(MISSED + np.convolve(heard, DENSITY, "same") / by_chance, dtype=np.float32)
        place = complex(*(ranges.ue_positions[ue] - ranges.bs_position)[:2])
        links.append(Link(path, place, heights_m[0], heights_m[1 + ue], cell_m, table))
    return links


def _circles_m(ranges: Ranges) -> Floats:
    """The BS's strongest ranges or, failing strengths, its first."""
    rows = np.flatnonzero(ranges.anchor == BS)
    rank = ranges.range_m if ranges.snr_db is None else -ranges.snr_db
    return ranges.range_m[rows[rank[rows].argsort()[:MOST_CIRCLES]]]


def _on_circles(ranges: Ranges, radii_m: Floats) -> Complexes:
    ground_m = np.sqrt(np.maximum(np.maximum(radii_m, 0) ** 2 - ranges.heights_m[0] ** 2, 0))
    return ground_m[..., None].astype(np.float32) * BEARINGS
