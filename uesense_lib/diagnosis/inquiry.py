"""Undo each suspected mistake, and keep the one after which the data makes clearly more sense."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..estimation import CUT_SHORT, locate_jointly
from ..ranging.offgrid import offgrid_ranges
from ..records import Assumptions, Capture, Fix, Ranges
from ..records.basics import InputError
from ..runtime.status import working_on
from .conventions import beyond_repair, convention_suspects
from .geometry import has_glaring_lengths, impossible_lengths, length_suspects
from .judge import Support, support
from .profiles import is_polar, is_spiky
from .suspect import FITTED, HINTED, PROVEN, Suspect

NEARLY_ALL, MOST, FEW = 0.85, 0.6, 0.4  # of the echoes
MOST_MISTAKES = 3
TELLING_NATS = 0.5  # an echo
SOUND_NATS = 20.0  # a fix with this support is no accident


class Case(NamedTuple):
    """Data, and what the joint method makes of it."""

    data: Capture | Ranges
    assumptions: Assumptions | None
    ranges: Ranges
    fix: Fix
    support: Support
    mistakes: tuple[Suspect, ...] = ()  # all that could be undone have been, in `data`

    @property
    def warnings(self) -> list[str]:
        return [mistake.warning for mistake in self.mistakes]

    @property
    def warned_fix(self) -> Fix:
        return replace(self.fix, warnings=self.warnings + self.fix.warnings)


def first_case(data: Capture | Ranges, assumptions: Assumptions | None = None) -> Case:
    """The data as given, unless it is plainly in the wrong domain, where Phase I would labour."""
    if isinstance(data, Capture) and (is_spiky(links := data.ue_responses[:2]) or is_polar(links)):
        for suspect in convention_suspects(data):
            if suspect.doubt == PROVEN:
                return _tried(suspect.undone(data), assumptions)._replace(mistakes=(suspect,))
    return _tried(data, assumptions)


def _tried(data: Capture | Ranges, assumptions: Assumptions | None) -> Case:
    with working_on("finding the echoes"):
        ranges = offgrid_ranges(data) if isinstance(data, Capture) else data
    fix = locate_jointly(ranges, assumptions)
    given = support(ranges, fix)
    if fix.rise_m:  # a height that was fitted may stand in for a mistake, so it pays as one does
        given = given._replace(nats=given.nats - FITTED / 2, surveyed=False)
    return Case(data, assumptions, ranges, fix, given)


def diagnosed(case: Case) -> Case:
    """The same case if it makes sense or no cause is found, and otherwise the mended one."""
    if _is_flawless(case) and not _doubts_links(case):
        return case
    with working_on("looking for a mistake in the data"):
        lost = None
        if isinstance(case.data, Capture) and _doubts_links(case):
            lost = beyond_repair(case.data)
        if mended := _best(case, _suspects(case, has_echoes=not lost)):
            may_hide_another = mended.mistakes[-1].doubt == PROVEN
            is_last = not may_hide_another or len(mended.mistakes) == MOST_MISTAKES
            return mended if is_last else diagnosed(mended)
        if not lost and case.support.nats < SOUND_NATS and not _is_exact(case):
            lost = impossible_lengths(case.data, case.ranges)
        return _given_up(case, lost) if lost else case


def is_suspicious(data: Capture | Ranges) -> bool:
    """Whether the quick evidence alone calls for an inquiry."""
    if isinstance(data, Ranges):
        return has_glaring_lengths(data, data)
    if any(convention_suspects(data)) or beyond_repair(data):
        return True
    return has_glaring_lengths(data, offgrid_ranges(data))


def _suspects(case: Case, has_echoes: bool) -> Iterator[Suspect]:
    """The better the fix is already, the fewer."""
    data, given = case.data, case.support
    is_sound = given.nats >= SOUND_NATS and given.anchored and given.heard_at_bs > MOST
    is_among_reflections = is_sound and given.explained < FEW
    # After a search that was cut short, each guess would take as long again.
    may_guess = not is_among_reflections and CUT_SHORT not in case.fix.warnings
    if isinstance(data, Capture) and _doubts_links(case):
        for suspect in convention_suspects(data):
            if suspect.doubt == PROVEN or may_guess:
                yield suspect
    if has_echoes and may_guess and not _is_flawless(case):
        # With half of the UEs moved far enough, a gross mistake can be fitted too.
        # So it can with large targets, or with a height for each.
        is_rough = given.explained > MOST and given.exact < MOST * given.explained
        is_close = _is_exact(case) or (is_sound and given.surveyed and not is_rough)
        is_slight = given.in_place and is_close and not case.fix.rise_m
        yield from length_suspects(
            data, case.ranges, case.fix, is_slight, case.assumptions, is_rough
        )


def _is_exact(case: Case) -> bool:
    """Nearly every echo fits as closely as it was measured, and not just because there are few."""
    given = case.support
    is_telling = given.nats >= TELLING_NATS * len(case.ranges.range_m)
    return given.exact >= NEARLY_ALL and given.heard_at_bs > MOST and given.anchored and is_telling


def _doubts_links(case: Case) -> bool:
    """If Phase I warned of something, the few echoes that it kept may fit by chance."""
    has_warned = len(case.ranges.warnings) > len(case.data.warnings)
    return not _is_exact(case) or (has_warned and case.support.nats < SOUND_NATS)


def _is_flawless(case: Case) -> bool:
    return _is_exact(case) and case.support.surveyed


def _best(case: Case, suspects: Iterable[Suspect]) -> Case | None:
    best, to_beat = None, case.support.nats
    for suspect in suspects:
        if suspect.remedy in {mistake.remedy for mistake in case.mistakes}:
            continue
        with suppress(InputError):  # undone, the data is past some limit
            mended = _tried(suspect.undone(case.data), case.assumptions)
            left = mended.support.nats - _needed_nats(mended, case.support, suspect)
            if left > to_beat:
                best, to_beat = mended._replace(mistakes=(*case.mistakes, suspect)), left
        if best and (suspect.doubt == PROVEN or (suspect.doubt == HINTED and _is_exact(best))):
            break
    return best


def _needed_nats(mended: Case, given: Support, suspect: Suspect) -> float:
    """The less convincing the mended fix, the more it has to gain."""
    if _is_flawless(mended):
        return suspect.doubt * (0.85 if suspect.is_long_shot else 0.65)
    if suspect.is_long_shot:
        return np.inf
    was_fair, is_fair = (
        each.anchored and each.explained >= MOST for each in (given, mended.support)
    )
    is_bent = was_fair and suspect.doubt >= FITTED  # phones can be fitted in many ways
    return suspect.doubt * (1 if is_fair and not is_bent else 2)


def _given_up(case: Case, mistake: Suspect) -> Case:
    reported = case.data.ue_positions[:, :2].copy()
    nobody = np.zeros(len(reported), bool)
    fix = Fix(np.zeros((0, 2)), np.zeros((0, 2, 2)), nobody, reported, list(case.data.warnings))
    return case._replace(fix=fix, mistakes=(*case.mistakes, mistake))
