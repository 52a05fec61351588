"""(P6): associate several targets with the echoes of a given set of UEs.

The method is that of Shi, Liu, Zhang and Cui (arXiv:2108.09177), to which the paper refers: list
the associations of three anchors that pass a gate; to each, add the other anchors one at a time by
the Hungarian method; refit; keep the least total residual. `tables` is a table for each target.
"""

import math

import numpy as np

from ...records.basics import Floats, Ints
from ...runtime.compiling import compiled
from ...runtime.effort import Meter, or_unlimited, spend
from .fit import X, Y, distance_to, fit_target, fit_work
from .problem import SearchTooLarge, refuse_if_spent
from .pruning import UNUSED, chosen_ranges, fitting_choices

MOST_VISITS = 30_000_000  # about a second
VISIT_WORK = 30.0
FORBIDDEN = 1e9  # the cost of a pairing that the table rules out


def associate(anchors: Floats, tables: Floats, gate_m2: float, meter: Meter | None = None) -> Ints:
    """A choice for each target, (K, 1 + M), in which no echo is used twice.

    The gate is on the normalised residual of three anchors; circles that cannot meet fail it
    without a fit. If not every target can pass, as many as can are kept. The rest are all UNUSED.
    """
    base, visits = _base_ues(anchors, tables), 0
    options, first, without_option = _pass_gate(anchors, tables, base, gate_m2, meter)
    refuse_if_spent(meter)
    for left_out in range(without_option, len(tables)):
        choices, total, visited = _best_completion(
            anchors, tables, options, first, base, left_out, meter
        )
        refuse_if_spent(meter)
        if (visits := visits + visited) > MOST_VISITS:
            raise SearchTooLarge(
                f"search too large: the paper's method would "
                f"visit over {MOST_VISITS:,} partial associations of "
                f"{len(tables)} targets with three anchors ({len(options):,} pairs of echoes pass "
                "the gate)"
            )
        if total < math.inf:
            return choices
    return np.full(tables.shape[:2], UNUSED)


@compiled
def _base_ues(anchors: Floats, tables: Floats) -> Ints:
    """The rows of the BS and two UEs: those with most echoes, then those least in line with it."""
    echoes = np.full(len(anchors), 0)
    for row in range(len(anchors)):
        for echo in range(tables.shape[2]):
            offered = False
            for target in range(len(tables)):
                offered = offered or not math.isnan(tables[target, row, echo])
            echoes[row] += offered
    base, best = np.full(3, 0), (-1, 0.0)
    for one in range(1, len(anchors)):
        for other in range(1, one):
            area = abs(anchors[one, X] * anchors[other, Y] - anchors[one, Y] * anchors[other, X])
            merit = (min(echoes[one], echoes[other], len(tables)), area)
            if merit > best:
                best, base[1], base[2] = merit, other, one
    return base


@compiled
def _pass_gate(
    anchors: Floats, tables: Floats, base: Ints, gate_m2: float, meter: Meter | None
) -> tuple[Ints, Ints, int]:
    """The echoes at the base anchors that fit, (C, 3), the row where each target's begin, and how
    many targets have none.
    """
    three, table = np.full((3, 4), 0.0), np.full((3, tables.shape[2]), 0.0)
    options, first, without_option = [0][:0], np.full(len(tables) + 1, 0), 0
    for target in range(len(tables)):
        for row in range(3):
            for column in range(4):
                three[row, column] = anchors[base[row], column]
            for echo in range(tables.shape[2]):
                table[row, echo] = tables[target, base[row], echo]
        choices = fitting_choices(three, table, len(base) - 1, gate_m2, meter)[0]
        for echo in choices.flat:
            options.append(echo)
        first[target + 1] = first[target] + len(choices)
        without_option += len(choices) == 0
    return np.array(options).reshape(first[-1], 3), first, without_option


@compiled
def _best_completion(
    anchors: Floats,
    tables: Floats,
    options: Ints,
    first: Ints,
    base: Ints,
    left_out: int,
    meter: Meter | None,
) -> tuple[Ints, float, int]:
    """Try each way to give all but `left_out` targets one of their own rows of `options`.

    Target k's rows are first[k] to first[k + 1]; one past them stands for leaving it out.
    Returns the best choices, their total residual, and the work done.
    """
    targets, work = len(tables), or_unlimited(meter)
    best, least, visits = np.full((targets, len(anchors)), UNUSED), math.inf, 0
    pick = np.full(targets, first[0] - 1)
    target = 0
    while target >= 0 and visits <= MOST_VISITS:
        pick[target] += 1
        visits += 1
        if pick[target] > first[target + 1]:
            tried = first[target + 1] - first[target] + 1
            target = target - 1 if spend(work, VISIT_WORK * tried) else -1
        elif not _is_allowed(options, first, pick, target, left_out):
            continue
        elif target < targets - 1:
            target += 1
            pick[target] = first[target] - 1
        else:
            choices = np.full((targets, len(anchors)), UNUSED)
            for each in range(targets):
                for row in range(3):
                    if pick[each] < first[each + 1]:
                        choices[each, base[row]] = options[pick[each], row]
            total = _add_other_ues(anchors, tables, choices, base, work)
            visits += 10 * choices.size
            if total < least:
                best, least = choices, total
            if not spend(work, targets * fit_work(len(anchors), 2)):
                break
    return best, least, visits


@compiled
def _is_allowed(options: Ints, first: Ints, pick: Ints, target: int, left_out: int) -> bool:
    """Whether `target` shares no echo with an earlier one, and not too many are left out."""
    skipped = pick[target] == first[target + 1]
    for earlier in range(target):
        if pick[earlier] == first[earlier + 1]:
            left_out -= 1
        elif not skipped:
            for row in (1, 2):
                if options[pick[earlier], row] == options[pick[target], row]:
                    return False
    return left_out >= skipped


@compiled
def _add_other_ues(
    anchors: Floats, tables: Floats, choices: Ints, base: Ints, meter: Meter
) -> float:
    """Fill in `choices` one UE at a time, refitting after each. Returns the total residual."""
    fits = fit_all(anchors, tables, choices)
    size = max(len(tables), tables.shape[2])
    for ue in range(1, len(anchors)):
        if ue == base[1] or ue == base[2]:
            continue
        if not spend(meter, len(tables) * (10.0 * size + fit_work(len(anchors), ue))):
            break
        misfit, any_echo = np.full((len(tables), size), FORBIDDEN), False
        for target in range(len(tables)):
            distance = distance_to(anchors, ue, fits[target, 0], fits[target, 1])
            for echo in range(tables.shape[2]):
                if choices[target, 0] != UNUSED and not math.isnan(tables[target, ue, echo]):
                    misfit[target, echo] = abs(distance - tables[target, ue, echo])
                    any_echo = True
        if any_echo:
            for target, echo in enumerate(hungarian(misfit)):
                choices[target, ue] = echo if misfit[target, echo] < FORBIDDEN else UNUSED
            fits = fit_all(anchors, tables, choices)
    total = 0.0
    for target in range(len(tables)):
        total += 0.0 if choices[target, 0] == UNUSED else fits[target, 2]
    return total


@compiled
def fit_all(anchors: Floats, tables: Floats, choices: Ints) -> Floats:
    """(K, 3): x, y and residual of each target; NaN for one that is left out."""
    fits = np.full((len(tables), 3), np.nan)
    for target in range(len(tables)):
        if choices[target, 0] != UNUSED:
            ranges = chosen_ranges(tables[target], choices[target])
            fits[target, 0], fits[target, 1], fits[target, 2] = fit_target(anchors, ranges)
    return fits


@compiled
def hungarian(cost: Floats) -> Ints:
    """The column of each row in the cheapest assignment; `cost` has no more rows than columns.

    Compiled code cannot call SciPy's `linear_sum_assignment`, which this is tested against.
    """
    rows, columns = cost.shape
    row_price, column_price = np.full(rows, 0.0), np.full(columns + 1, 0.0)
    owner = np.full(columns + 1, UNUSED)  # the extra column is where each new row starts
    for new_row in range(rows):
        owner[columns], column = new_row, columns
        slack, came_from = np.full(columns, math.inf), np.full(columns, columns)
        reached = np.full(columns + 1, 0)
        while owner[column] != UNUSED:  # grow the cheapest path until it ends in a free column
            reached[column], row = 1, owner[column]
            step, nearest = math.inf, column
            for other in range(columns):
                if not reached[other]:
                    reduced = cost[row, other] - row_price[row] - column_price[other]
                    if reduced < slack[other]:
                        slack[other], came_from[other] = reduced, column
                    if slack[other] < step:
                        step, nearest = slack[other], other
            for other in range(columns + 1):
                if reached[other]:
                    row_price[owner[other]] += step
                    column_price[other] -= step
                else:
                    slack[other] -= step
            column = nearest
        while column != columns:
            owner[column] = owner[came_from[column]]
            column = came_from[column]
    assigned = np.full(rows, UNUSED)
    for column in range(columns):
        if owner[column] != UNUSED:
            assigned[owner[column]] = column
    return assigned
