"""List every association that fits within a limit, without trying those that cannot.

A `table` is one target's options, (1 + M, echoes): the anchor-to-target range that each echo
would imply, NaN where there is none. The BS has one, in column 0. A `choice` is (1 + M,): the
column taken in each row, or UNUSED.

If a fit's cost is at most c, no anchor's misfit exceeds sqrt(c / weight). That confines the target
to a thin ring round the BS, and each echo confines it to two arcs of the ring. Echoes whose arcs
have nothing in common cannot fit together, so skipping them changes no answer.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...records.basics import Floats, Ints
from ...runtime.compiling import compiled
from ...runtime.effort import Meter, or_unlimited, spend
from .fit import HEIGHT, WEIGHT, X, Y, fit_target, fit_work, ground_radius

__all__ = ["chosen_ranges"]

UNUSED = -1
WORDS = 8  # a set of bearings is this many 64-bit words, a bit for each sector
SECTORS = 64 * WORDS
# The work for each echo of a table, of trying one, and for each number kept (which bounds memory).
ARC_WORK, TRY_WORK, KEEP_WORK = 100.0, 8.0, 1000.0

Bearings = NDArray[np.int64]


@compiled
def fitting_choices(
    anchors: Floats, table: Floats, ues: int, limit_m2: float, meter: Meter | None = None
) -> tuple[Ints, Floats]:
    """Each choice of one echo at exactly `ues` UEs whose normalised residual is within the limit.

    Returns the choices, (C, 1 + M), and their residuals, (C,), in no particular order.
    """
    rows, echoes = table.shape
    arcs = _possible_bearings(anchors, table, limit_m2 * (ues + 1))
    shared = np.full((rows, WORDS), -1)  # the bearings that rows 1 to m leave open
    taken = np.full(rows, 0)  # how many UEs rows 1 to m use
    choice = np.full(rows, UNUSED - 1)
    choice[0] = 0
    choices, residuals = [0][:0], [0.0][:0]  # typed and empty
    work = or_unlimited(meter)
    row = int(spend(work, ARC_WORK * table.size))
    while row > 0:  # depth first: each row is left unused, then takes each echo in turn
        choice[row] += 1
        if choice[row] == echoes:
            choice[row] = UNUSED - 1
            row = row - 1 if spend(work, TRY_WORK * (1 + echoes)) else 0
            continue
        taken[row] = taken[row - 1] + (choice[row] != UNUSED)
        if not taken[row] <= ues <= taken[row] + rows - 1 - row:
            continue
        any_left = 0
        for word in range(WORDS):
            arc = -1 if choice[row] == UNUSED else arcs[row, choice[row], word]
            shared[row, word] = shared[row - 1, word] & arc
            any_left |= shared[row, word]
        if any_left and row < rows - 1:
            row += 1
        elif any_left:
            residual = fit_target(anchors, chosen_ranges(table, choice))[2]
            if residual <= limit_m2:
                residuals.append(residual)
                for column in choice:
                    choices.append(column)
            if not spend(work, fit_work(rows, ues) + KEEP_WORK * rows * (residual <= limit_m2)):
                break
    return np.array(choices).reshape(len(residuals), rows), np.array(residuals)


@compiled
def chosen_ranges(table: Floats, choice: Ints) -> Floats:
    """The range that `choice` takes from each row, NaN where it takes none."""
    ranges = np.empty(len(choice))
    for row in range(len(choice)):
        ranges[row] = math.nan if choice[row] == UNUSED else table[row, choice[row]]
    return ranges


@compiled
def _possible_bearings(anchors: Floats, table: Floats, cost_m2: float) -> Bearings:
    """(1 + M, echoes, WORDS): the sectors round the BS where each echo could cost at most that."""
    bs_range, bs_height = table[0, 0], anchors[0, HEIGHT]
    bs_slack = math.sqrt(cost_m2 / anchors[0, WEIGHT])
    inner = ground_radius(bs_range - bs_slack, bs_height)
    outer = ground_radius(bs_range + bs_slack, bs_height)
    radius = (inner + outer) / 2
    arcs = np.full((table.shape[0], table.shape[1], WORDS), 0)
    for ue in range(1, len(table)):
        # Moving the target to the middle of the ring changes no distance by more than its width.
        slack = math.sqrt(cost_m2 / anchors[ue, WEIGHT]) + (outer - inner) / 2 + 1e-6
        baseline = math.sqrt(anchors[ue, X] ** 2 + anchors[ue, Y] ** 2)
        bearing = math.atan2(anchors[ue, Y], anchors[ue, X])
        for echo in range(table.shape[1]):
            near = ground_radius(table[ue, echo] - slack, anchors[ue, HEIGHT])
            far = ground_radius(table[ue, echo] + slack, anchors[ue, HEIGHT])
            if math.isnan(table[ue, echo]) or near > radius + baseline:
                continue
            if far < abs(radius - baseline):
                continue
            least, most = 0.0, math.pi
            if radius * baseline > 0:
                least, most = _angle(radius, baseline, near), _angle(radius, baseline, far)
            _add_arc(arcs[ue, echo], bearing + least, bearing + most)
            _add_arc(arcs[ue, echo], bearing - most, bearing - least)
    return arcs


@compiled
def _angle(side: float, other_side: float, opposite: float) -> float:
    """The law of cosines; 0 or pi where the triangle does not close."""
    cosine = (side**2 + other_side**2 - opposite**2) / (2 * side * other_side)
    return math.acos(min(max(cosine, -1.0), 1.0))


@compiled
def _add_arc(bearings: Bearings, start: float, end: float) -> None:
    per_radian = SECTORS / (2 * math.pi)
    for sector in range(math.floor(start * per_radian), math.floor(end * per_radian) + 1):
        bearings[sector % SECTORS // 64] |= np.int64(1) << (sector % 64)
