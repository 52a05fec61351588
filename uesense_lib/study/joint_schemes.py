"""The joint method, its ablations, a simple rival and yardsticks, as schemes for `monte_carlo`.

The yardsticks, `oracle` and `at_the_bound`, name `scene`: they see the truth.
"""

from dataclasses import replace

import numpy as np

from ..estimation.fit import fit
from ..estimation.hypotheses import target_states, with_targets
from ..estimation.snapshot import posed
from ..locating.paper import Tuning, locate_as_paper
from ..model.geometry import OFFSET, RANGE, positions
from ..model.gps import BAD, CLAIMED
from ..pipeline import localize
from ..ranging.offgrid import offgrid_ranges
from ..ranging.peaks import peak_ranges
from ..records import Assumptions, Capture, Fix, Ranges
from ..records.basics import Floats
from ..records.measurement import OWN, predict
from ..simulate import Scene, Setup
from .bounds import scene_bound

__all__ = ["at_the_bound", "finer_delays", "joint", "joint_fit", "oracle", "peak_picker"]

ORACLE_START_M = 0.01  # how closely it starts from the true ranges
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
    """The joint fit, started at the true ranges and told which UEs are good."""
    problem, start = posed(offgrid_ranges(capture), assumptions or Assumptions())
    site, scan, count = problem.site, problem.scan, len(scene.targets)
    start.state[1:, OFFSET : OFFSET + 2] = scene.ues - scene.reported_ues
    start.component[1:] = np.where(scene.effective, CLAIMED, BAD)
    x = np.column_stack([scene.targets - scene.bs, np.zeros((count, 2))])
    y, w = np.zeros((2, count, *scan.measures.shape))
    anchors = positions(start.state[scan.anchor])
    y[..., RANGE] = predict(scan.kind, tuple(x.T[:3, :, None]), tuple(anchors.T))[0]
    y[..., RANGE] *= 1 + (scan.kind == OWN)
    w[..., RANGE] = ORACLE_START_M**-2
    truth = with_targets(
        start, site.target_states, x, np.ones(count, int), np.zeros(count, int), y, w
    )
    # The true components take all the weight, as the only ones that each UE has.
    ues = site.ues._replace(
        variance=site.ues.variance[np.arange(len(scene.ues)), start.component[1:]][:, None].repeat(
            len(site.ues.mean), 1
        ),
        mean=np.zeros(site.ues.mean.shape),
    )
    found = fit(scan, problem.priors._replace(ues=ues), truth, problem.meter)
    return scene.bs + target_states(found.hypothesis)[:, :2]


def at_the_bound(scene: Scene, setup: Setup, seed: int, index: int) -> Floats:
    """The truth plus Gaussian errors with the bound's covariance: what an ideal estimator gives."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, BOUND_STREAM)))
    roots = np.linalg.cholesky(scene_bound(scene, setup))
    return scene.targets + np.einsum("kij,kj->ki", roots, rng.standard_normal(scene.targets.shape))
