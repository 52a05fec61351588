"""The paper's proposed scheme and its benchmarks, as schemes for `monte_carlo`.

Only Benchmark IV and the STO error count name `scene`, so only they see the truth.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..locating.paper import Tuning
from ..locating.paper.algorithm import Placement, solve, solve_with_all_ues
from ..locating.paper.fit import fit_target
from ..locating.paper.problem import RangeSets, SearchTooLarge, anchor_table, pose
from ..records import BS, Ranges
from ..records.basics import Bools, Floats
from ..records.measurement import BISTATIC, OWN, predict
from ..simulate import Scene, Setup
from .bounds import in_plane
from .metrics import match
from .schemes import Scheme

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "BENCHMARKS",
    "agreement",
    "agrees",
    "benchmark_i",
    "benchmark_ii",
    "benchmark_iii",
    "benchmark_iv",
    "passive",
    "proposed",
    "search_among",
    "sto_errors",
]

Answer = tuple[Floats, dict[str, Any]]
DEFAULT = Tuning()
AGREEMENT_M = 0.05  # over what two descents to one minimum differ by, and far under a tap


def proposed(ranges: Ranges, tuning: Tuning = DEFAULT) -> Answer:
    """Algorithm 1 or 2, in active mode if `ranges` has uplink rows."""
    return _answer(solve(pose(ranges, tuning)), ranges)


def passive(ranges: Ranges, tuning: Tuning = DEFAULT) -> Answer:
    """The proposed scheme without the uplink ranges, so that it can share active mode's trials."""
    return _answer(solve(_passive_problem(ranges, tuning)), ranges)


def search_among(ranges: Ranges, allowed: Sequence[Bools], tuning: Tuning = DEFAULT) -> Answer:
    """The passive scheme, after a test of the caller's own in place of the gamma test.

    `allowed[m][k, g]` says if target k may take echo g of UE m, both in order of rising range.
    """
    problem = _passive_problem(ranges, tuning)
    for ue, options in enumerate(allowed):
        problem.tables[:, 1 + ue, : options.shape[1]][~options[::-1, ::-1]] = np.nan
    return _answer(solve(problem), ranges)


def benchmark_i(uncorrected_ranges: Ranges, tuning: Tuning = DEFAULT) -> Answer:
    """The clock offsets are left in."""
    return passive(uncorrected_ranges, tuning)


def benchmark_ii(ranges: Ranges, tuning: Tuning = DEFAULT) -> Floats:
    """Every UE is trusted. With one target this is Benchmark I-S."""
    return solve_with_all_ues(_passive_problem(ranges, tuning)).positions + ranges.bs_position


def benchmark_iii(ranges: Ranges, tuning: Tuning = DEFAULT) -> Answer:
    """The UEs that the first target selects are used unchecked."""
    return passive(ranges, _unchecked(tuning))


def benchmark_iv(ranges: Ranges, scene: Scene, setup: Setup, tuning: Tuning = DEFAULT) -> Floats:
    """(P1) given the true association and the truly effective UEs. NaN where it has too few."""
    anchors = anchor_table(ranges, tuning.bs_weight)
    targets = in_plane(scene.targets - scene.bs)
    outward_m = predict(OWN, targets, (0.0, 0.0, 0.0))[0]
    true_m = predict(BISTATIC, targets, in_plane(scene.ues[:, None] - scene.bs))[0]
    given_m = np.full((len(scene.targets), len(anchors)), np.nan)
    given_m[:, 0] = _truly_associated(ranges.of(BS, "own"), outward_m, setup.tap_m)
    for ue in np.flatnonzero(scene.effective).tolist():
        within_m = 2 * setup.tap_m + math.dist(scene.ues[ue], scene.reported_ues[ue])
        bistatic_m = _truly_associated(ranges.of(ue, "bistatic"), true_m[ue], within_m)
        given_m[:, 1 + ue] = bistatic_m - given_m[:, 0]
    positions = np.full_like(scene.targets, np.nan)
    for target in np.flatnonzero(np.isfinite(given_m).sum(axis=1) >= 3):
        positions[target] = fit_target(anchors, given_m[target])[:2]
    return positions + scene.bs


def sto_errors(estimated_sto_taps: Floats, scene: Scene) -> dict[str, Any]:
    """Counters: `sto_wrong` if any UE's offset is wrong, as in the paper, and `ue_wrong` per UE."""
    wrong = estimated_sto_taps != scene.sto_taps
    return {"sto_wrong": wrong.any(), "ue_wrong": wrong}


def agrees(positions: ArrayLike, ranges: Ranges, tuning: Tuning = DEFAULT) -> bool:
    """Whether `positions` are those that `proposed` finds, in any order and within 5 cm."""
    try:
        answers = [np.reshape(positions, (-1, 2)), proposed(ranges, tuning)[0]]
    except SearchTooLarge:  # the library's refusal must not count as the caller's
        return False
    own, library = (rows[np.isfinite(rows).all(axis=1)] for rows in answers)
    errors_m, _ = match(library, own, AGREEMENT_M)
    return len(own) == len(library) and bool((errors_m <= AGREEMENT_M).all())


def agreement(table: "pd.DataFrame") -> str:
    """A sentence with the total of the counter `agrees` in a Monte Carlo table."""
    same, scenes = table.reindex(columns=["agrees", "agrees_of"]).sum()
    return f"This notebook and the library agree in {same:.0f} of {scenes:.0f} scenes."


BENCHMARKS: dict[str, Scheme] = {
    "Benchmark I": benchmark_i,
    "Benchmark II": benchmark_ii,
    "Benchmark III": benchmark_iii,
    "Benchmark IV": benchmark_iv,
}


def hypotheses_interval(rows: "pd.DataFrame") -> tuple[Floats, Floats]:
    """The 95% interval of each row's mean number of hypotheses, by the normal approximation."""
    mean = rows["hypotheses_mean"].to_numpy()
    variance = np.maximum(rows["hypotheses_squared_mean"].to_numpy() - mean**2, 0)
    margin = 1.96 * np.sqrt(variance / rows["trials"].to_numpy())
    return np.maximum(mean - margin, np.minimum(mean, 1)), mean + margin


@cache
def _unchecked(tuning: Tuning) -> Tuning:
    return replace(tuning, check="none")


def _passive_problem(ranges: Ranges, tuning: Tuning) -> RangeSets:
    problem = pose(ranges, tuning)
    problem.uplink_m[:] = np.nan
    return problem


def _answer(solution: Placement, ranges: Ranges) -> Answer:
    hypotheses = int(solution.hypotheses)
    counters = {
        "hypotheses": hypotheses,
        "hypotheses_squared": hypotheses**2,  # for the interval of the mean
        "unverified": not solution.verified,
    }
    return solution.positions + ranges.bs_position, counters


def _truly_associated(heard_m: Floats, true_m: Floats, within_m: float) -> Floats:
    """Each target's own range. Order settles it unless echoes merged, or were lost or false.

    Then it is the nearest range, or NaN if none is `within_m`.
    """
    if len(heard_m) == len(true_m):
        return heard_m[true_m.argsort().argsort()]
    heard_m = np.append(heard_m, np.inf)
    nearest_m = heard_m[np.abs(true_m[:, None] - heard_m).argmin(axis=1)]
    return np.where(abs(nearest_m - true_m) <= within_m, nearest_m, np.nan)
