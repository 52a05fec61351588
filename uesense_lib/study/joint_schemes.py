"""This project's joint method, its ablations and its yardsticks, as schemes for `monte_carlo`.

The yardsticks, `oracle` and `at_the_bound`, name `scene`: they see the truth.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..locating.joint.explanation import fitted
from ..locating.joint.kernels.placing import CLAIMED, WILD
from ..locating.joint.kernels.state import MISSED, Hypothesis
from ..locating.joint.model import CLEAN, pose, predicted_ranges
from ..pipeline import localize
from ..ranging.offgrid import offgrid_ranges
from ..records import Assumptions, Capture, Fix, Ranges
from ..records.basics import Floats
from ..simulate import Scene, Setup
from .bounds import scene_bound

ORACLE_GATE = 4.0  # deviations; further off, an echo is merged with another or is not this one
ORACLE_LOST_M = 0.3
BOUND_STREAM = 99


def joint(capture: Capture, assumptions: Assumptions | None = None) -> Fix:
    """Delays off the grid, then targets and UEs fitted together."""
    return localize(capture, "joint", assumptions=assumptions)


def finer_delays(capture: Capture) -> Fix:
    """The paper's Phase II on delays off the grid."""
    return localize(offgrid_ranges(capture), "paper")


def joint_fit(ranges: Ranges, assumptions: Assumptions | None = None) -> Fix:
    """The joint Phase II on the paper's ranges, which are rounded to whole taps.

    The paper adds the reported direct path to each echo's lag. Taking it off again leaves the
    excess range, with the rounding of both paths.
    """
    bistatic = ranges.path == "bistatic"
    direct_m = np.linalg.norm(ranges.ue_positions - ranges.bs_position, axis=1)[ranges.anchor]
    assert ranges.accuracy_m is not None
    tap_m = ranges.accuracy_m * np.sqrt(12)
    added_m = (np.floor(direct_m / tap_m) + 0.5) * tap_m
    excess = replace(
        ranges,
        path=np.where(bistatic, "excess", ranges.path),
        range_m=ranges.range_m - bistatic * added_m,
        accuracy_m=ranges.accuracy_m * np.where(bistatic, np.sqrt(2), 1),
    )
    return localize(excess, "joint", assumptions=assumptions)


def oracle(capture: Capture, scene: Scene) -> Floats:
    """The joint fit, started at the truth and given the true association and the good UEs."""
    problem = pose(offgrid_ranges(capture), CLEAN, capture.ue_accuracy_m)
    targets, ues = scene.targets - scene.bs, scene.ues - scene.bs
    outward_m = np.linalg.norm(targets, axis=1)
    true_m = np.vstack(
        [predicted_ranges(problem, targets, ues), outward_m]
    )  # the BS's link comes last
    echo, blur = np.full(true_m.shape, MISSED), np.zeros(true_m.shape)
    for link, (start, stop) in enumerate(pairwise(problem.first_echo)):
        if start < stop:
            own = start + np.abs(true_m[link, :, None] - problem.echo_m[start:stop]).argmin(axis=1)
            gap_m = np.abs(problem.echo_m[own] - true_m[link])
            gate_m = ORACLE_GATE * np.sqrt(problem.echo_variance[own] + CLEAN.floor_m**2)
            echo[link] = np.where(gap_m < np.maximum(gate_m, ORACLE_LOST_M), own, MISSED)
            blur[link] = (gap_m > gate_m) * problem.blur_variance[own]
    polar = np.column_stack([outward_m, np.arctan2(targets[:, 1], targets[:, 0])])
    grade = np.where(scene.effective, CLAIMED, WILD)
    truth = Hypothesis(polar, echo[-1], echo[:-1], blur[:-1], ues, grade, np.zeros(len(ues)))
    return fitted(problem, truth, CLEAN.floor_m).targets + scene.bs


def at_the_bound(scene: Scene, setup: Setup, seed: int, index: int) -> Floats:
    """The truth plus Gaussian errors with the bound's covariance: what an ideal estimator gives."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, BOUND_STREAM)))
    roots = np.linalg.cholesky(scene_bound(scene, setup))
    return scene.targets + np.einsum("kij,kj->ki", roots, rng.standard_normal(scene.targets.shape))
