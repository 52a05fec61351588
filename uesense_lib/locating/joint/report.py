"""From a finding to a Fix in the user's coordinates, with a warning for each thing in doubt."""

from dataclasses import dataclass

import numpy as np

from ...records import BS, Fix, Ranges
from ...records.basics import Bools, Floats, Ints
from ...runtime.effort import ran_out
from .kernels.state import CLAIMED, MISSED, Model
from .model import ENOUGH_UES, Posed

SAME_PLACE_M = 1.0
DOUBT = 0.02  # a rival place at least this likely is named
VAGUE_M = 2.0  # and so is a target whose deviation is larger
CUT_SHORT = (
    "the search was cut short at its limit of effort, so targets may be missing or misplaced; "
    "give it fewer UEs, or only the strongest ranges of each"
)


@dataclass(frozen=True, eq=False)
class Finding:
    """Positions are relative to the BS."""

    model: Model  # at the values that were estimated
    targets: Floats  # (K, 2)
    covariances: Floats  # (K, 2, 2), wide enough for the rivals
    bs_echo: Ints  # (K,)
    echoes: Ints  # (L, K) each link's direct echo, or a negative number
    rival: Floats  # (K, 2) the likeliest other place
    doubt: Floats  # (K,) probability that the target is somewhere else
    ues: Floats  # (M, 2) how far each UE is from its report
    trusted: Bools  # (M,)
    used: Bools  # (M,) whether any of its echoes fits a target


def nothing(model: Model) -> Finding:
    nobody = np.zeros(len(model.reported), bool)
    return Finding(
        model=model,
        targets=np.zeros((0, 2)),
        covariances=np.zeros((0, 2, 2)),
        bs_echo=np.zeros(0, int),
        echoes=np.zeros((len(model.link_ue), 0), int),
        rival=np.zeros((0, 2)),
        doubt=np.zeros(0),
        ues=np.zeros_like(model.reported),
        trusted=nobody,
        used=nobody,
    )


def target_warnings(ranges: Ranges, finding: Finding, order: Ints) -> list[str]:
    warnings = []
    deviations_m = np.sqrt(finding.covariances[:, 0, 0] + finding.covariances[:, 1, 1])
    for number, k in enumerate(order.tolist()):
        if finding.doubt[k] > DOUBT:
            x, y = finding.rival[k] + ranges.bs_position[:2]
            warnings.append(
                f"target {number} is ambiguous: with probability {finding.doubt[k]:.2f} it is at "
                f"a mirror image or other match, such as ({x:.1f}, {y:.1f}); its covariance "
                "allows for that"
            )
        elif (deviation_m := deviations_m[k]) > VAGUE_M:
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


def model_warnings(ranges: Ranges, posed: Posed, finding: Finding) -> list[str]:
    """Where the data contradicts what was assumed, or is left unexplained."""
    warnings, model = [], finding.model
    bs_z = ranges.bs_position[2] if len(ranges.bs_position) == 3 else 0.0
    assumed = f"the assumed height of {round(bs_z + posed.model.target_z, 1) + 0:g} m"
    if model.target_z != posed.model.target_z:
        warnings.append(
            f"the targets fit a height of {bs_z + model.target_z:.1f} m far better than {assumed}, "
            "and were placed there; if that is right, give it as target_height_m"
        )
    elif model.gps_level > CLAIMED + 1:
        warnings.append(
            f"the good UEs seem to err {2 ** (model.gps_level - CLAIMED)} times as much as they "
            f"claim or were assumed to, or else the targets are not at {assumed}"
        )
    rows_at_bs = int((ranges.anchor == BS).sum())
    at_bs = rows_at_bs - len(set(finding.bs_echo.tolist()) - {MISSED})
    at_ues = len(ranges.anchor) - rows_at_bs - int((finding.echoes >= 0).sum())
    understated = np.count_nonzero(model.range_error_m**2 > 100 * model.echo_variance)
    if at_bs or at_ues > 1:
        warnings.append(
            f"echoes that could not be placed: {at_bs} at the BS, {at_ues} at the UEs "
            f"(reflections, noise, or targets that too few UEs heard or that are not at "
            f"{assumed})"
        )
    elif (
        ranges.accuracy_m is not None
        and len(finding.targets)
        and understated > len(ranges.anchor) / 2
    ):
        warnings.append(
            f"the ranges fit only to about {model.range_error_m:.2g} m, far worse than "
            f"stated; the targets may be large, or not at {assumed}"
        )
    return warnings + [CUT_SHORT] * ran_out(model.meter)


def report(ranges: Ranges, posed: Posed, finding: Finding) -> Fix:
    """The targets come nearest to the BS first."""
    order = np.argsort(np.hypot(*finding.targets.T))
    warnings = [*ranges.warnings, *target_warnings(ranges, finding, order)]
    if len(order):
        warnings += ue_warnings(ranges, finding)
    return Fix(
        targets=finding.targets[order] + ranges.bs_position[:2],
        covariances=finding.covariances[order],
        ue_trusted=finding.trusted,
        ue_positions=ranges.ue_positions[:, :2] + finding.ues,
        warnings=warnings + model_warnings(ranges, posed, finding),
        rise_m=finding.model.target_z - posed.model.target_z,
    )
