"""A warning for each thing in a result that is in doubt, or contradicts what was assumed."""

import numpy as np

from ..model.gps import CLAIMED
from ..model.site import Site
from ..records import Fix, Ranges
from ..records.basics import Floats, Ints
from .evidence import Explanation, Problem

ENOUGH_UES = 3  # with two, one wrong report cannot be told from the other
DOUBT = 0.02  # a rival place at least this likely is named
VAGUE_M = 2.0  # and so is a target whose deviation is larger
CUT_SHORT = (
    "the search was cut short at its limit of effort, so targets may be missing or misplaced; "
    "give it fewer UEs, or only the strongest ranges of each"
)


def fix_warnings(
    ranges: Ranges,
    problem: Problem,
    found: Explanation,
    kept: Ints,
    fix: Fix,
    doubts: Floats,
    rivals: Floats,
) -> list[str]:
    """`kept` are the fix's targets in `found`; each may be at its rival place, with that doubt."""
    warnings = []
    deviations_m = np.sqrt(np.trace(fix.covariances, axis1=1, axis2=2))
    for number, (doubt, (x, y), deviation_m) in enumerate(
        zip(doubts, rivals, deviations_m, strict=True)
    ):
        if doubt > DOUBT:
            warnings.append(
                f"target {number} is ambiguous: with probability {doubt:.2f} it is at a mirror "
                f"image or other match, such as ({x:.1f}, {y:.1f}); its covariance allows for that"
            )
        elif deviation_m > VAGUE_M:
            warnings.append(f"target {number} is poorly placed, to about {deviation_m:.1f} m")
    direct = found.direct[kept]
    if len(kept):
        warnings += _of_ues(ranges, fix, problem.scan.anchor[(direct >= 0).any(axis=0)] - 1)
    return warnings + _of_the_model(problem, found, direct, fix)


def other_height(site: Site, heights_m: Floats) -> str:
    """For targets that were found at these heights of their own."""
    low, high = heights_m.min(), heights_m.max()
    fitted = f"{np.median(heights_m):.1f}" if high - low < 1 else f"{low:.1f} to {high:.1f}"
    return (
        f"the targets fit a height of {fitted} m far better than {_assumed(site)}, and were placed "
        "there; if all are at one height, give it as target_height_m"
    )


def _assumed(site: Site) -> str:
    return f"the assumed height of {round(site.origin[2] + site.height_m, 1) + 0:g} m"


def _of_ues(ranges: Ranges, fix: Fix, used: Ints) -> list[str]:
    warnings, trusted, count = [], int(fix.ue_trusted.sum()), len(fix.ue_trusted)
    if trusted < ENOUGH_UES:
        warnings.append(
            f"too few UEs are trusted ({trusted} of {count}), so a wrong report "
            "or a mirror ambiguity could go unnoticed"
        )
    if unused := sorted({*range(count)} - {*used.tolist()}):
        names = ", ".join(repr((ranges.ue_names or range(count))[ue]) for ue in unused)
        warnings.append(
            f"UE {names}: no echo fits a target (none heard, or no direct path), so the reported "
            "position is unchecked"
        )
    return warnings


def _of_the_model(problem: Problem, found: Explanation, direct: Ints, fix: Fix) -> list[str]:
    site, scan, warnings = problem.site, problem.scan, []
    octaves = int(found.fit.gps_levels.argmax()) - CLAIMED
    if fix.height_accuracy_m.any():
        warnings.append(other_height(site, fix.heights_m[fix.height_accuracy_m > 0]))
    elif octaves > 1:
        warnings.append(
            f"the good UEs seem to err {2**octaves} times as much as they claim or were assumed "
            f"to, or else the targets are not at {_assumed(site)}"
        )
    unplaced = np.delete(scan.anchor[scan.link], direct[direct >= 0])
    at_bs, at_ues = np.count_nonzero(unplaced == 0), np.count_nonzero(unplaced)
    extents_m = np.sqrt(site.extents.variance[0, found.fit.hypothesis.extent, 0])
    if at_bs or at_ues > 1:
        warnings.append(
            f"echoes that could not be placed: {at_bs} at the BS, {at_ues} at the UEs "
            "(reflections, noise, or targets that too few UEs heard)"
        )
    elif len(direct) and np.median(extents_m) > max(10 * site.accuracy_m, 0.03) and site.accuracy_m:
        warnings.append(
            f"the ranges fit only to about {np.median(extents_m):.2g} m, far worse than stated; "
            "the targets may be large"
        )
    return warnings
