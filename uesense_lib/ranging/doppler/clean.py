"""Part a range-Doppler map into its paths by CLEAN: take the strongest off, and look again.

Near a wall a copy lies a cell or so behind the direct echo. Their peaks merge, and the common top
is at neither. But the shape of one path's peak is known, so what it leaves over shows the other.
"""

import numpy as np

from ...records.basics import Floats, Ints
from ...records.layouts import Array
from ...runtime.compiling import compiled
from .windows import FINE, MAIN_LOBE, REACH

DEPTH = 10 ** (-15 / 10)  # what a path leaves near it, as neither it nor the radio is ideal
REFITS = 2
GROWTH = 2.0  # the most power that a path may have, against the map's at its place
MOST_PATHS = 512


@compiled
def paths_in(
    left: Array, cells: Ints, least: Floats, shapes: Array, leaks: tuple[Floats, Floats]
) -> tuple[Ints, Array]:
    """The places (P, 2), in 1 / FINE of a sample, and the gains (P,), strongest first or nearly.

    `left` is the complex map, which is used up. Each row is at one of `cells` of the delay axis,
    where a path needs the power `least`. Along each axis, `shapes` is a lone path's peak, and
    `leaks` the share of its power that may show at each distance.
    """
    whole = left.real**2 + left.imag**2
    rows, columns = np.nonzero(whole > least.reshape(-1, 1))
    needs = least[rows]
    places, gains = np.zeros((MOST_PATHS, 2), np.int64), np.zeros(MOST_PATHS, np.complex128)
    for new in range(MOST_PATHS):
        best, most = -1, 0.0
        for each in range(len(rows)):
            power = _power(left[rows[each], columns[each]])
            if power > max(most, needs[each]):
                best, most = each, power
        if best < 0:
            return places[:new], gains[:new]
        row, column, needs[best] = rows[best], columns[best], np.inf
        for each in range(len(rows)):
            down, across = abs(cells[rows[each]] - cells[row]), abs(columns[each] - column)
            leak = 1.0 if min(down, len(leaks[0]) - down) < MAIN_LOBE else leaks[0][down]
            leak *= 1.0 if across < MAIN_LOBE else leaks[1][across]
            needs[each] += most * (min(leak, DEPTH) if max(down, across) < REACH else leak)
        places[new, 0], places[new, 1] = row * FINE, column * FINE
        gains[new] = _refitted(left, whole, shapes, places[new], 0j)
        # Each neighbour was fitted with this path in its way.
        for _ in range(REFITS):
            for old in range(new + 1):
                apart = abs(places[old, 0] - places[new, 0]), abs(places[old, 1] - places[new, 1])
                if max(apart) <= MAIN_LOBE * FINE:
                    gains[old] = _refitted(left, whole, shapes, places[old], gains[old])
    return places, gains


@compiled
def _refitted(left: Array, whole: Array, shapes: Array, place: Ints, gain: complex) -> complex:
    """Put a path back, move `place` to the top that it then makes, and take that off instead."""
    _add(left, shapes, place, gain)
    row, column = start = (place[0] + FINE // 2) // FINE, (place[1] + FINE // 2) // FINE
    for i in range(max(start[0] - 1, 0), min(start[0] + 2, len(left))):
        for j in range(max(start[1] - 1, 0), min(start[1] + 2, left.shape[1])):
            if _power(left[i, j]) > _power(left[row, column]):
                row, column = i, j
    down, across = _top(left[:, column], row), _top(left[row], column)
    place[0], place[1] = row * FINE + down, column * FINE + across
    share = _at(shapes[0], -down) * _over_time(shapes[1], left.shape[1], column, place[1])
    gain = complex(left[row, column] / (share + 1e-9))
    # Close paths could otherwise grow without end, and cancel each other.
    gain *= min(np.sqrt(GROWTH * whole[row, column] / (_power(gain) + 1e-300)), 1.0)
    _add(left, shapes, place, -gain)
    return gain


@compiled
def _top(line: Array, at: int) -> int:
    """How far the top is from a sample, by a parabola. A peak's fourth root is nearly one."""
    if not 0 < at < len(line) - 1:
        return 0
    before, here = _power(line[at - 1]) ** 0.125, _power(line[at]) ** 0.125
    after = _power(line[at + 1]) ** 0.125
    offset = (before - after) / (2 * min(before - 2 * here + after, -1e-30))
    if abs(offset) < 0.5:  # and so no NaN, which would make a wild index
        return round(FINE * offset)
    return FINE // 2 if after > before else -FINE // 2


@compiled
def _add(left: Array, shapes: Array, place: Ints, gain: complex) -> None:
    row, column = place[0] // FINE, place[1] // FINE
    for j in range(max(column + 1 - REACH, 0), min(column + 1 + REACH, left.shape[1])):
        scaled = gain * _over_time(shapes[1], left.shape[1], j, place[1])
        for i in range(max(row + 1 - REACH, 0), min(row + 1 + REACH, len(left))):
            left[i, j] += scaled * _at(shapes[0], i * FINE - place[0])


@compiled
def _over_time(shape: Array, columns: int, column: int, place: int) -> complex:
    """A slow path's peak has another shape: it and the filter have both lost their means."""
    still = (columns - 1) * FINE // 2
    of_filter, of_path = _at(shape, column * FINE - still), _at(shape, still - place)
    kept = np.sqrt((1 - _power(of_filter)) * (1 - _power(of_path)) + 1e-6)
    return complex(_at(shape, column * FINE - place) - of_filter * of_path) * (1 / kept)


@compiled
def _at(shape: Array, offset: int) -> complex:
    return complex(shape[REACH * FINE + offset]) if abs(offset) <= REACH * FINE else 0j


@compiled
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2
