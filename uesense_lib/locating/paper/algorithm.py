"""Algorithm 2: pick the UEs on one target, check them on others, then associate the rest."""

import math
from typing import NamedTuple

import numpy as np

from ...records.basics import Bools, Floats, Ints
from ...runtime.compiling import compiled
from ...runtime.effort import new_meter
from .active import gamma_test, gamma_threshold_m
from .association import associate, fit_all
from .problem import (
    MOST_FITS,
    MOST_TARGETS,
    MOST_WORK,
    RangeSets,
    refuse_if_spent,
    refuse_if_too_large,
)
from .pruning import UNUSED
from .search import WIDENING, best_choice, count_options, select_exhaustively, select_ues

__all__ = ["select", "solve_with_all_ues"]


class Placement(NamedTuple):
    """A row for each BS range, farthest first. A target that could not be placed is NaN."""

    choices: Ints  # (K, 1 + M) the echo taken at each anchor, or UNUSED
    positions: Floats  # (K, 2) from the BS
    residuals: Floats  # (K,) normalised, m²
    verified: bool = True  # False if no step passed its check
    hypotheses: float = 0  # associations on which the paper would have run Algorithm 1

    @property
    def ues_used(self) -> Bools:
        """(M,)"""
        return (self.choices[:, 1:] != UNUSED).any(axis=0)


class Step(NamedTuple):
    anchors_used: Bools  # (1 + M,)
    choices: Ints  # (K, 1 + M) of the targets that the step placed
    residual: float  # of the check


def solve(problem: RangeSets) -> Placement:
    """Phase II: the gamma test where there are uplink ranges, then Algorithm 1 or 2."""
    problem = narrow(_metered(problem))
    targets, ues = len(problem.tables), _ues_heard(problem)
    if targets == 0 or ues < 2:
        return _placement(problem, _no_choices(problem))
    if problem.tables.shape[2] ** ues * targets * ues**2 > MOST_FITS or targets > MOST_TARGETS:
        echoes = (~np.isnan(problem.tables[:, 1:])).sum(axis=2).max(axis=0)
        refuse_if_too_large(targets, echoes.tolist())
    return _locate_one(problem) if targets == 1 else _locate_many(problem, ues)


def solve_with_all_ues(problem: RangeSets) -> Placement:
    """No UE selection: (P6) on every anchor. This is Benchmark II, or I-S for one target."""
    problem, everyone = _metered(problem), np.ones(len(problem.anchors), bool)
    return _placement(problem, _place_rest(problem, everyone, _no_choices(problem)))


def narrow(problem: RangeSets) -> RangeSets:
    """The problem after the gamma test. It is skipped if it would leave fewer than two UEs."""
    if len(problem.tables) == 0 or np.isnan(problem.uplink_m[:, 0]).all():
        return problem
    threshold_m = gamma_threshold_m(problem)
    narrowed = problem._replace(tables=gamma_test(problem.tables, problem.uplink_m, threshold_m))
    return narrowed if _ues_heard(narrowed) >= 2 else problem


def select(problem: RangeSets, target: int) -> tuple[Ints, float]:
    """(P5-k-M) on one target: its choice and residual, which is infinite if nothing fits."""
    tuning, table = problem.tuning, problem.tables[target]
    return select_ues(
        problem.anchors, table, tuning.least_gain_m2, tuning.limit_m2, tuning.literal, problem.meter
    )


def check_step(problem: RangeSets, target: int, choice: Ints) -> Step:
    """Try the UEs that `choice` uses for `target` on the other targets."""
    anchors, tuning, choices = problem.anchors, problem.tuning, _no_choices(problem)
    used, check = choice != UNUSED, _check_of(problem)
    if check == "all":
        choices = _place_rest(problem, used, choices)
        residuals = fit_all(anchors, problem.tables, choices)[:, 2].tolist()
        total = sum(tuning.gate_m2 if math.isnan(each) else each for each in residuals)
        return Step(used, choices, total / len(residuals))
    choices[target] = choice
    if check == "none":
        return Step(used, choices, 0.0)
    following = (target + 1) % len(choices)
    table = _options_left(problem.tables, used, choices)[following]
    choices[following], residual = best_choice(anchors, table, tuning.check_m2, problem.meter)
    return Step(used, choices, residual)


def _locate_one(problem: RangeSets) -> Placement:
    """Algorithm 1. A false echo makes it a search again; one echo a UE needs no limit."""
    tuning, table = problem.tuning, problem.tables[0]
    hypotheses, residual = count_options(table)[0], math.inf
    if hypotheses > 1:
        choice, residual = select(problem, 0)
    if residual == math.inf:
        choice, residual = select_exhaustively(
            problem.anchors, table, tuning.least_gain_m2, math.inf, tuning.literal, problem.meter
        )
        refuse_if_spent(problem.meter)
    return _placement(problem, choice[None], residual <= tuning.gate_m2, hypotheses)


def _locate_many(problem: RangeSets, ues: int) -> Placement:
    tuning, check, targets = problem.tuning, _check_of(problem), len(problem.tables)
    # Two UEs fit almost anything, so the amended check does not pass them when more were heard.
    fewest = 1 + (min(ues, 3) if check == "all" else 2)
    failed, tried, hypotheses = [], set(), 0.0
    for target in range(targets - 1 if tuning.literal else targets):
        hypotheses += count_options(problem.tables[target])[0]
        choice, residual = select(problem, target)
        ue_set = (choice != UNUSED).tobytes()
        if residual == math.inf or (check == "all" and ue_set in tried):
            continue
        tried.add(ue_set)
        step = check_step(problem, target, choice)
        enough = np.count_nonzero(step.anchors_used) >= fewest
        if enough and step.residual <= tuning.check_m2:
            return _placement(problem, _completed(problem, step), True, hypotheses)
        failed.append(((not enough or step.residual > tuning.gate_m2, step.residual), step))
    if not failed:
        return solve_with_all_ues(problem)._replace(verified=False, hypotheses=hypotheses)
    best = min(failed, key=lambda ranked: ranked[0])[1]
    return _placement(problem, _completed(problem, best), False, hypotheses)


def _completed(problem: RangeSets, step: Step) -> Ints:
    if _check_of(problem) == "all":
        return step.choices
    return _place_rest(problem, step.anchors_used, step.choices)


def _place_rest(problem: RangeSets, used: Bools, choices: Ints) -> Ints:
    """(P6) for the targets without a choice. One that fails its gate takes the best echoes left."""
    anchors, tuning, choices = problem.anchors, problem.tuning, choices.copy()
    rest = choices[:, 0] == UNUSED
    tables = _options_left(problem.tables, used, choices)[rest]
    choices[rest] = associate(anchors, tables, tuning.gate_m2, problem.meter)
    for target, at_bs in enumerate(choices[:, 0].tolist()):
        if at_bs == UNUSED:
            table = _options_left(problem.tables, used, choices)[target]
            choices[target] = best_choice(anchors, table, WIDENING * tuning.gate_m2, problem.meter)[
                0
            ]
    return choices


@compiled
def _options_left(tables: Floats, used: Bools, choices: Ints) -> Floats:
    """`tables` without the UEs that are not used and the echoes that are taken."""
    left = tables.copy()
    for ue in range(1, len(used)):
        if not used[ue]:
            left[:, ue] = math.nan
        for echo in choices[:, ue]:
            if echo != UNUSED:
                left[:, ue, echo] = math.nan
    return left


def _metered(problem: RangeSets) -> RangeSets:
    return problem._replace(meter=new_meter(MOST_WORK)) if problem.meter is None else problem


def _check_of(problem: RangeSets) -> str:
    return problem.tuning.check or ("next" if problem.tuning.literal else "all")


def _ues_heard(problem: RangeSets) -> int:
    return count_options(problem.tables[0])[1] if len(problem.tables) else 0


def _no_choices(problem: RangeSets) -> Ints:
    return np.full(problem.tables.shape[:2], UNUSED)


def _placement(
    problem: RangeSets, choices: Ints, verified: bool = True, hypotheses: float = 0
) -> Placement:
    fits = fit_all(problem.anchors, problem.tables, choices)
    return Placement(choices, fits[:, :2], fits[:, 2], bool(verified), hypotheses)
