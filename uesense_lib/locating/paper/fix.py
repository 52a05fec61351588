"""The paper's Phase II as one call, with the covariances and warnings that a Fix carries."""

import numpy as np

from ...records import Fix, Ranges
from ...records.basics import Bools, Floats
from ...records.measurement import OWN, predict
from ...records.ranges import with_ranges_only
from ...runtime.status import working_on
from .algorithm import Placement, solve
from .fit import HEIGHT, WEIGHT
from .problem import GOOD_GPS_M, RangeSets, SearchTooLarge, Tuning, pose
from .pruning import UNUSED

MIRROR_SPREAD = 3.0  # in range errors: anchors this close to one line cannot tell its sides apart


@working_on("matching echoes to targets")
def locate_as_paper(ranges: Ranges, tuning: Tuning | None = None) -> Fix:
    """Locate one target for each range of the BS, by the method of Guo et al.

    UE positions are accepted or rejected, never corrected, and `ue_accuracy_m` is not used.
    Raises `InputError` if the search would be too large to finish.
    """
    ranges = with_ranges_only(ranges)
    try:
        problem = pose(ranges, tuning or Tuning())
        solution = solve(problem)
    except SearchTooLarge as error:
        advice = ranges.warnings or ['the "joint" method has no such search']
        raise SearchTooLarge("; ".join([str(error), *advice])) from None
    placed = solution.choices[:, 0] != UNUSED
    covariances = [
        _covariance(problem, position, choice != UNUSED)
        for position, choice in zip(
            solution.positions[placed], solution.choices[placed], strict=True
        )
    ]
    warnings = [*ranges.warnings, *_warnings(problem, solution)]
    if len(placed) == 0 and len(ranges.range_m):
        warnings.append("the UEs heard echoes but the BS heard none, so no target is placed")
    return Fix(
        targets=solution.positions[placed] + ranges.bs_position[:2],
        covariances=np.reshape(covariances, (-1, 2, 2)),
        ue_trusted=solution.ues_used,
        ue_positions=ranges.ue_positions[:, :2].copy(),
        warnings=warnings,
        heights_m=np.full(len(covariances), ranges.assumed_height_m),
    )


def _range_variance_m2(problem: RangeSets) -> float:
    """Of a good UE's range. GPS and rounding each enter twice: directly, and through the STO."""
    return 2 * (GOOD_GPS_M**2 + problem.accuracy_m**2)


def _covariance(problem: RangeSets, position: Floats, used: Bools) -> Floats:
    """Of the linearised (P1), if the UEs and the association are right. Not in the paper."""
    anchors = problem.anchors[used]
    x, y, height, _ = anchors.T
    jacobian = np.column_stack(predict(OWN, (position[0], position[1], 0), (x, y, height))[1][:2])
    weighted = jacobian.T * anchors[:, WEIGHT]
    gain = np.linalg.solve(weighted @ jacobian + 1e-9 * np.eye(2), weighted)
    variances = np.full(len(anchors), _range_variance_m2(problem))
    variances[0] = (problem.accuracy_m / 2) ** 2
    return gain * variances @ gain.T


def _warnings(problem: RangeSets, solution: Placement) -> list[str]:
    placed, warnings = solution.choices[:, 0] != UNUSED, []
    if not placed.all():
        lost = ", ".join(f"{range_m:.2f}" for range_m in problem.tables[~placed, 0, 0])
        warnings.append(f"not placed, for want of echoes at two UEs: the BS range(s) {lost} m")
    if not placed.any():
        return warnings
    if not solution.verified:
        warnings.append("unverified: no set of UEs passed the check, so the best one was used")
    if poor := np.count_nonzero(solution.residuals > problem.tuning.gate_m2):
        warnings.append(f"{poor} target(s) fit their ranges badly and may be wrong")
    used = solution.choices[placed] != UNUSED
    if len(placed) > 1 and used.sum(axis=1).min() == 3:
        warnings.append("some targets rest on only two UEs, whose echoes can agree by chance")
    distinct = {rows.tobytes(): rows for rows in used}  # np.unique can turn Ctrl-C into a TypeError
    if any(_is_in_line(problem, rows) for rows in distinct.values()):
        warnings.append("the anchors used are nearly in line, so a target may be a mirror image")
    return warnings


def _is_in_line(problem: RangeSets, used: Bools) -> bool:
    points = problem.anchors[used, :HEIGHT]
    across_m = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1]
    return bool(across_m**2 < MIRROR_SPREAD**2 * _range_variance_m2(problem))
