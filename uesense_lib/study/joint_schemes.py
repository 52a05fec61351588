"""The joint method, its ablations, a simple rival and yardsticks, as schemes for `monte_carlo`.

The yardsticks, `oracle` and `at_the_bound`, name `scene`: they see the truth.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..locating.joint.kernels.fitting import fit
from ..locating.joint.kernels.state import BAD, CLAIMED, MISSED
from ..locating.joint.model import pose
from ..locating.joint.scenes.explanation import FINAL_STEPS
from ..locating.joint.scenes.proposals import empty
from ..locating.paper import Tuning, locate_as_paper
from ..pipeline import localize
from ..ranging.offgrid import offgrid_ranges
from ..ranging.peaks import peak_ranges
from ..records import Assumptions, Capture, Fix, Ranges
from ..records.basics import Floats
from ..records.measurement import OWN, predict
from ..simulate import Scene, Setup
from .bounds import scene_bound

__all__ = ["at_the_bound", "finer_delays", "joint", "joint_fit", "oracle", "peak_picker"]

ORACLE_GATE = 4.0  # deviations; further off, an echo is merged with another or is not this one
ORACLE_LOST_M = 0.3
BOUND_STREAM = 99


def joint(capture: Capture, assumptions: Assumptions | None = None) -> Fix:
    """Delays off the grid, then targets and UEs fitted together."""
    return localize(capture, "joint", assumptions=assumptions)


def finer_delays(capture: Capture) -> Fix:
    """The paper's Phase II on delays off the grid."""
    return localize(offgrid_ranges(capture), "paper")


def peak_picker(capture: Capture, tuning: Tuning | None = None) -> Fix:
    """The paper's Phase II on the peaks of Hann-windowed delay profiles."""
    return locate_as_paper(peak_ranges(capture), tuning)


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


def oracle(capture: Capture, scene: Scene, assumptions: Assumptions | None = None) -> Floats:
    """The joint fit, started at the truth and given the true association and the good UEs."""
    model = pose(offgrid_ranges(capture), assumptions or Assumptions()).model
    targets, ues = scene.targets - scene.bs, scene.ues - scene.bs
    # The BS's link comes last.
    x, y = np.vstack([ues[model.link_ue], [0, 0]]).T[..., None]
    kinds = np.append(model.link_kind, OWN)[:, None]
    true_m = predict(kinds, (targets[:, 0], targets[:, 1], 0.0), (x, y, 0.0))[0]
    echo, blur = np.full(true_m.shape, MISSED), np.zeros(true_m.shape)
    for link, (start, stop) in enumerate(pairwise(model.first_echo)):
        if start < stop:
            own = start + np.abs(true_m[link, :, None] - model.echo_m[start:stop]).argmin(axis=1)
            gap_m = np.abs(model.echo_m[own] - true_m[link])
            gate_m = ORACLE_GATE * np.sqrt(model.echo_variance[own] + model.range_error_m**2)
            echo[link] = np.where(gap_m < np.maximum(gate_m, ORACLE_LOST_M), own, MISSED)
            blur[link] = (gap_m > gate_m) * model.blur_variance[own]
    truth = empty(model)._replace(
        polar=np.column_stack([np.hypot(*targets.T), np.arctan2(targets[:, 1], targets[:, 0])]),
        bs_echo=echo[-1],
        echo=echo[:-1],
        blur=blur[:-1],
        ues=ues,
        grade=np.where(scene.effective, CLAIMED, BAD),
    )
    fit(model, truth, FINAL_STEPS)
    radius, bearing = truth.polar.T
    return scene.bs + radius[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])


def at_the_bound(scene: Scene, setup: Setup, seed: int, index: int) -> Floats:
    """The truth plus Gaussian errors with the bound's covariance: what an ideal estimator gives."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, BOUND_STREAM)))
    roots = np.linalg.cholesky(scene_bound(scene, setup))
    return scene.targets + np.einsum("kij,kj->ki", roots, rng.standard_normal(scene.targets.shape))
