"""From a finding to a Fix in the user's coordinates, with a warning for each thing in doubt."""

import numpy as np

from ...records import BS, Fix, Ranges
from ...records.basics import Bools, Ints
from .finding import Finding
from .kernels.state import MISSED

DOUBT = 0.02  # a rival place at least this likely is named
VAGUE_M = 2.0  # and so is a target whose deviation is larger
ENOUGH_UES = 3  # with two, one wrong report cannot be told from the other


def target_warnings(ranges: Ranges, finding: Finding, order: Ints) -> list[str]:
    warnings = []
    for number, k in enumerate(order):
        if finding.doubt[k] > DOUBT:
            x, y = finding.rival[k] + ranges.bs_position[:2]
            warnings.append(
                f"target {number} is ambiguous: with probability {finding.doubt[k]:.2f} it is at "
                f"a mirror image or other match, such as ({x:.1f}, {y:.1f}); its covariance "
                "allows for that"
            )
        elif (deviation_m := np.sqrt(np.trace(finding.covariances[k]))) > VAGUE_M:
            warnings.append(f"target {number} is poorly placed, to about {deviation_m:.1f} m")
    return warnings


def ue_warnings(ranges: Ranges, finding: Finding) -> list[str]:
    warnings, trusted = [], int(finding.trusted.sum())
    if trusted < ENOUGH_UES:
        warnings.append(
            f"too few UEs are trusted ({trusted} of {len(finding.trusted)}), so a wrong report "
            "or a mirror ambiguity could go unnoticed"
        )
    if not finding.used.all():
        names = ranges.ue_names or range(len(finding.used))
        unused = ", ".join(repr(names[ue]) for ue in np.flatnonzero(~finding.used))
        warnings.append(
            f"UE {unused}: no echo fits a target (none heard, or no direct path), so the reported "
            "position is unchecked"
        )
    return warnings


def unplaced_warnings(ranges: Ranges, finding: Finding, kept: Bools) -> list[str]:
    rows_at_bs = int((ranges.anchor == BS).sum())
    at_bs = rows_at_bs - len(set(finding.bs_echo[kept].tolist()) - {MISSED})
    at_ues = len(ranges.anchor) - rows_at_bs - int(finding.ue_echoes[kept].sum())
    if not at_bs and at_ues < 2:
        return []
    return [
        f"echoes that could not be placed: {at_bs} at the BS, {at_ues} at the UEs (reflections, "
        "noise, or targets that too few UEs heard)"
    ]


def report(ranges: Ranges, finding: Finding, kept: Bools) -> Fix:
    """The kept targets, nearest to the BS first."""
    order = np.argsort(np.hypot(*finding.targets.T))
    order = order[kept[order]]
    warnings = [*ranges.warnings, *target_warnings(ranges, finding, order)]
    if kept.any():
        warnings += ue_warnings(ranges, finding)
    return Fix(
        targets=finding.targets[order] + ranges.bs_position[:2],
        covariances=finding.covariances[order],
        ue_trusted=finding.trusted,
        ue_positions=ranges.ue_positions[:, :2] + finding.ues,
        warnings=warnings + unplaced_warnings(ranges, finding, kept),
    )
