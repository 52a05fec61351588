"""From ranges to a fix: try each kind of surroundings, and report the best supported."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...records import Assumptions, Fix, Ranges
from ...records.basics import Floats
from ...runtime.effort import Meter, new_meter, ran_out
from ...runtime.status import working_on
from .finding import Finding, nothing, summarise
from .ghosts import bounce_ghosts, twins, wall_ghosts
from .kernels.state import Problem
from .model import (
    CLEAN,
    CLUTTERED,
    COARSE,
    GROUND,
    PHONE_M,
    STREET,
    Channel,
    chance_log_likelihood,
    clutter_log_likelihood,
    pose,
)
from .report import ENOUGH_UES, report
from .search import complete, overwhelming, search
from .static import shows_more_than_ground, static_paths
from .street import Survey, settle, survey

GHOST_NATS = 10.0  # against two real targets that look like one and its ground bounce
UNCLAIMED_PHONES_NATS = 3.0  # against every UE being worse than assumed
WALLS_NATS = 8.0  # against open ground, where the background holds other reflections too
UNEVEN = 0.15  # deviation of the lists' lengths, over their mean
MOST_WORK, SETTLING_WORK = 1.1e10, 2e9  # on `effort` meters: for all channels, then for a street
CUT_SHORT = (
    "the search was cut short at its limit of effort, so targets may be missing or misplaced; "
    "give it fewer UEs, or only the strongest ranges of each"
)


class Verdict(NamedTuple):
    """How well one channel model accounts for all the echoes."""

    log_likelihood: float
    channel: Channel
    problem: Problem
    finding: Finding | None
    complete: bool  # nothing is left for another model to explain
    surveyed: Survey | None = None  # a street's, whose targets are only sought if it wins


def well_anchored(finding: Finding) -> bool:
    """Distrusting most UEs can explain anything, so such an answer needs a second opinion."""
    return bool(finding.trusted.sum() >= max(ENOUGH_UES, finding.used.sum() / 3))


def judge(
    ranges: Ranges, channel: Channel, claimed_m: Floats | None, to_beat: float, meter: Meter
) -> Verdict:
    problem = pose(ranges, channel, claimed_m, meter)
    baseline = clutter_log_likelihood(problem, channel)
    if len(problem.link_ue) == 0:
        return Verdict(baseline, channel, problem, None, True)
    if channel is STREET:
        surveyed = survey(problem, channel, ranges.direct_snr_db)
        return Verdict(baseline + surveyed.evidence, channel, problem, None, False, surveyed)

    @cache
    def least_evidence() -> float:
        """A street can always call every echo clutter, which is quick to work out.

        Lists of even length are more likely many targets, whose first scene can be far off.
        """
        lengths = np.diff(problem.first_echo)
        if lengths.std() < UNEVEN * lengths.mean():
            return to_beat - baseline
        street = clutter_log_likelihood(pose(ranges, STREET, claimed_m, meter), STREET)
        return max(to_beat, street) - baseline

    found = search(problem, channel, least_evidence)
    if not found or found[0].evidence < 0:
        return Verdict(baseline, channel, problem, None, False)
    ghosts = bounce_ghosts(problem, found[0].scene)
    evidence = found[0].evidence - GHOST_NATS * ghosts
    finding = summarise(found)
    is_complete = well_anchored(finding) and (
        (complete(found[0]) and not ghosts)
        or (overwhelming(found[0]) and 5 * ghosts <= len(finding.targets))  # crowds hold pairs
    )
    return Verdict(baseline + evidence, channel, problem, finding, is_complete)


def best_verdict(
    ranges: Ranges, claimed_m: Floats | None, meter: Meter, to_beat: float = -np.inf
) -> Verdict:
    """Try the channels in turn, until one leaves nothing unexplained."""
    unstated = ranges.accuracy_m is None or bool(np.isnan(ranges.accuracy_m).any())
    # Coarse ranges can look complete under a model that blames their errors on the UEs, and
    # reflections under one that takes the ranges for coarse.
    always = (CLEAN, *COARSE) if unstated else (CLEAN,)
    best = judge(ranges, CLEAN, claimed_m, to_beat, meter)
    for channel in (*always[1:], STREET, GROUND, CLUTTERED):
        if best.complete and best.channel not in COARSE and channel not in always:
            break
        if ran_out(meter):
            break
        bar = max(to_beat, best.log_likelihood)
        verdict = judge(ranges, channel, claimed_m, bar, meter)
        lead = verdict.log_likelihood - best.log_likelihood
        is_close = channel is GROUND and best.channel is STREET and 0 < lead < WALLS_NATS
        if is_close and shows_more_than_ground(static_paths(ranges)):
            continue
        best = max(best, verdict, key=lambda each: each.log_likelihood)
    return best


def explain(ranges: Ranges, meter: Meter | None = None) -> Verdict:
    """The best verdict. UEs that claim no accuracy, and mostly fail, are tried as phones."""
    meter = new_meter(MOST_WORK) if meter is None else meter
    best = best_verdict(ranges, ranges.ue_accuracy_m, meter)
    settled = best.channel is STREET or (best.finding and well_anchored(best.finding))
    if ranges.ue_accuracy_m is None and not (settled or ran_out(meter)):
        to_beat = best.log_likelihood + UNCLAIMED_PHONES_NATS
        claimed_m = np.full(len(ranges.ue_positions), PHONE_M)
        as_phones = best_verdict(ranges, claimed_m, meter, to_beat)
        if as_phones.log_likelihood > to_beat:
            return as_phones
    return best


def beats_chance(verdict: Verdict) -> bool:
    """Among many random echoes, some always line up."""
    return verdict.log_likelihood > chance_log_likelihood(verdict.problem)


@working_on("placing the targets")
def locate_jointly(ranges: Ranges, assumptions: Assumptions | None = None) -> Fix:
    """Find the targets, and correct the UEs, from ranges that name no target.

    Needs neither the number of targets nor which UEs are good. Targets are points at one known
    height; docs/joint.md has the model and its limits.
    """
    searching, settling = new_meter(MOST_WORK), new_meter(SETTLING_WORK)
    verdict = explain(ranges, searching)
    finding, problem = verdict.finding, verdict.problem
    if verdict.surveyed:
        afresh = verdict.surveyed.problem._replace(meter=settling)
        surveyed = verdict.surveyed._replace(problem=afresh)
        finding = settle(surveyed, verdict.channel, static_paths(ranges))
    if finding is None or not (verdict.complete or beats_chance(verdict)):
        finding = nothing(len(ranges.ue_positions))
    kept = ~twins(finding.targets)
    if not verdict.complete:
        ues = problem.reported + finding.ues
        kept &= ~wall_ghosts(problem, finding.targets, finding.bs_echo, ues)
    fix = report(ranges, finding, kept)
    if ran_out(searching) or ran_out(settling):
        return replace(fix, warnings=[*fix.warnings, CUT_SHORT])
    return fix
