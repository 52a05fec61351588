"""The two searches in a step of Algorithm 2: (P5-k-M) picks the UEs, (P5-k-C) checks them.

Both give the answer of an exhaustive search. Tables and choices are as in `pruning`. Compiled
functions stop early when their `meter` runs out, and the others then raise `SearchTooLarge`.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...records.basics import Floats, Ints
from ...runtime.compiling import compiled
from ...runtime.effort import Meter, or_unlimited, spend
from .fit import fit_work
from .problem import refuse_if_spent
from .pruning import UNUSED, chosen_ranges, fitting_choices
from .removal import count_ues, remove_ues

WIDENING = 4.0


def select_ues(
    anchors: Floats,
    table: Floats,
    least_gain_m2: float,
    limit_m2: float,
    literal: bool,
    meter: Meter | None = None,
) -> tuple[Ints, float]:
    """(P5-k-M): the best outcome of Algorithm 1 over all associations, as a choice and residual.

    Read literally, best is the least residual. Amended, it is the most UEs, and then the least
    residual. An outcome must be within `limit_m2`; if none is, the residual returned is infinite.

    Instead of running Algorithm 1 on every association, this lists the outcomes that fit, best
    first, and stops at one that Algorithm 1 does arrive at.
    """
    hypotheses, ues = count_options(table)
    if hypotheses >= 2**ues:  # else there are fewer associations than sets of UEs
        for outcome, residual in _best_first(anchors, table, ues, limit_m2, literal, meter):
            reached, runs = _is_reached(anchors, table, outcome, least_gain_m2, literal, meter)
            refuse_if_spent(meter)
            if reached:
                return outcome, residual
            if (hypotheses := hypotheses - runs) < 0:  # the short cut has become the longer way
                break
        else:
            return np.full(len(table), UNUSED), math.inf
    best = select_exhaustively(anchors, table, least_gain_m2, limit_m2, literal, meter)
    refuse_if_spent(meter)
    return best


def _best_first(
    anchors: Floats, table: Floats, ues: int, limit_m2: float, literal: bool, meter: Meter | None
) -> Iterator[tuple[Ints, float]]:
    sizes = range(ues, 1, -1)
    for group in [sizes] if literal else ([size] for size in sizes):
        outcomes = []
        for size in group:
            choices, residuals = fitting_choices(anchors, table, size, limit_m2, meter)
            refuse_if_spent(meter)
            outcomes += [(choices[index], value) for index, value in enumerate(residuals.tolist())]
        yield from sorted(outcomes, key=lambda outcome: outcome[1])


@compiled
def select_exhaustively(
    anchors: Floats,
    table: Floats,
    least_gain_m2: float,
    limit_m2: float,
    literal: bool,
    meter: Meter | None = None,
) -> tuple[Ints, float]:
    """`select_ues` as the paper describes it: Algorithm 1 on every association."""
    fixed = np.full(len(table), UNUSED)
    choice, best = _first_extension(table, fixed), fixed.copy()
    most, least, work = 2, math.inf, or_unlimited(meter)
    while True:
        ranges = chosen_ranges(table, choice)
        kept, residual = remove_ues(anchors, ranges, least_gain_m2, literal, work)
        size = 2 if literal else count_ues(kept)
        if residual <= limit_m2 and (size > most or (size == most and residual < least)):
            most, least = size, residual
            for row in range(len(table)):
                best[row] = UNUSED if math.isnan(kept[row]) else choice[row]
        if not (spend(work, fit_work(len(table), 2)) and _next_extension(table, fixed, choice)):
            return best, least


def best_choice(
    anchors: Floats, table: Floats, limit_m2: float, meter: Meter | None = None
) -> tuple[Ints, float]:
    """(P5-k-C): the association of least residual, using every UE that has an echo to offer.

    `limit_m2` is only where the search starts. With fewer than two UEs the residual is infinite.
    """
    ues = count_options(table)[1]
    if ues < 2:
        return np.full(len(table), UNUSED), math.inf
    while True:
        choices, residuals = fitting_choices(anchors, table, ues, limit_m2, meter)
        refuse_if_spent(meter)
        if len(residuals):
            best = residuals.argmin()
            return choices[best], residuals[best]
        limit_m2 *= WIDENING


@compiled
def count_options(table: Floats) -> tuple[float, int]:
    """The number of associations, which is the paper's |H|, and of UEs with any echo."""
    hypotheses, ues = 1.0, 0
    for ue in range(1, len(table)):
        echoes = 0
        for range_m in table[ue]:
            echoes += not math.isnan(range_m)
        hypotheses *= max(echoes, 1)
        ues += echoes > 0
    return hypotheses, ues


@compiled
def _is_reached(
    anchors: Floats,
    table: Floats,
    outcome: Ints,
    least_gain_m2: float,
    literal: bool,
    meter: Meter | None,
) -> tuple[bool, int]:
    """Whether Algorithm 1 ends at `outcome` for some echoes of the other UEs, and the runs made."""
    choice, runs, work = _first_extension(table, outcome), 0, or_unlimited(meter)
    while True:
        kept = remove_ues(anchors, chosen_ranges(table, choice), least_gain_m2, literal, work)[0]
        runs, same = runs + 1, True
        for row in range(len(table)):
            same = same and math.isnan(kept[row]) == (outcome[row] == UNUSED)
        may_go_on = spend(work, fit_work(len(table), 2))
        if same or not may_go_on or not _next_extension(table, outcome, choice):
            return same, runs


@compiled
def _first_extension(table: Floats, fixed: Ints) -> Ints:
    """`fixed`, with the first echo of each row that it leaves unused."""
    choice = fixed.copy()
    for row in range(len(table)):
        if fixed[row] == UNUSED:
            choice[row] = _echo_after(table, row, fixed[row])
    return choice


@compiled
def _next_extension(table: Floats, fixed: Ints, choice: Ints) -> bool:
    """Advance those rows of `choice` like an odometer. False once it has gone full circle."""
    for row in range(1, len(table)):
        if fixed[row] == UNUSED:
            choice[row] = _echo_after(table, row, choice[row])
            if choice[row] != UNUSED:
                return True
            choice[row] = _echo_after(table, row, choice[row])
    return False


@compiled
def _echo_after(table: Floats, row: int, echo: int) -> int:
    for later in range(echo + 1, table.shape[1]):
        if not math.isnan(table[row, later]):
            return later
    return UNUSED
