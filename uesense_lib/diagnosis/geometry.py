"""Which mistakes of length are worth a full fix, as the votes and the scene's size say."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..estimation import locate_jointly
from ..records import BS, Assumptions, Capture, Fix, Ranges, expected_ranges
from ..records.basics import SPEED_OF_LIGHT_M_S, Floats, InputError
from ..records.ranges import with_ranges_only, with_rows
from . import votes
from .judge import ENOUGH_UES
from .lengths import (
    named_suspects,
    wrong_bs_offset,
    wrong_common_offset,
    wrong_factor,
    wrong_owners,
)
from .suspect import Suspect

MOST_TRIED = 3
LEAST_NATS, CLOSE_NATS = 0.0, 3.0  # of agreement: the least worth a fix, and what chance adds
USUAL_SPREAD_M, LEAST_SPREAD_M = 30.0, 0.25
# The typical range, over the anchors' spread.
USUAL_REACH, POSSIBLE_REACH = (0.15, 7.0), (0.05, 100.0)
SLIGHT = 0.12  # of the typical range
LOOSE = 0.2  # of the anchors' spread
LONG_LIST, MOST_MERGED = 6, 2  # of a link's echoes
MOST_SHUFFLED = 16  # UEs: the search grows with their square


def length_suspects(
    data: Capture | Ranges,
    ranges: Ranges,
    fix: Fix,
    is_slight: bool,
    assumptions: Assumptions | None,
    is_rough: bool = False,
) -> Iterator[Suspect]:
    """Those that the votes favour. `is_slight` keeps to what a fix could have blamed on the GPS.

    `is_rough` says that the fix explains most ranges, but less closely than they were measured.
    """
    if not _can_vote(ranges := with_ranges_only(ranges)):
        return
    ranges, is_possible = _for_voting(data, ranges), _is_possible(ranges)
    is_among_walls = is_possible and _is_among_walls(ranges)
    as_given = votes.agreement(ranges) if is_possible else -np.inf
    to_beat = max(as_given, LEAST_NATS) if is_possible else -np.inf
    if not is_slight:
        named = [(_promise(_all_rows(data, ranges), each), each) for each in named_suspects(data)]
        named.sort(key=lambda pair: -pair[0])
        least = max(to_beat + CLOSE_NATS * is_among_walls, named[0][0] - CLOSE_NATS)
        yield from (suspect for nats, suspect in named[:MOST_TRIED] if nats > least)
        to_beat = max(to_beat, named[0][0])
    if is_among_walls:
        return  # some number always lines up a few clusters of reflections

    fitted = [
        (_promise(ranges, each), each) for each in _fitted(data, ranges, is_slight, assumptions)
    ]
    # Phones, which are what a slight mistake looks like, always leave a number something to gain.
    by_chance = CLOSE_NATS * (1 + is_slight)
    least = max(to_beat + by_chance, max(nats for nats, _ in fitted) - CLOSE_NATS)
    # With few good UEs, the votes estimate a number well but cannot vouch for it.
    least_hope = max(as_given + by_chance / 2, least - 2 * CLOSE_NATS)
    for nats, rough in fitted:
        if nats > least or (rough.is_long_shot and nats > least_hope):
            yield (rough.refined() if rough.refined else rough)._replace(is_long_shot=nats <= least)

    # The fix itself may have moved several UEs to one scale. A rough one has kept to the reports
    # instead, so another is made that need not.
    if is_rough:
        loose = replace(ranges, ue_accuracy_m=np.array(LOOSE * votes.spread_m(ranges)))
        fix = locate_jointly(loose, assumptions)
    factor = float(np.median(scales := _scales(ranges, fix)))
    agree = abs(scales / factor - 1) < votes.STEP * (1 + is_rough)
    if agree.sum() >= ENOUGH_UES and abs(factor - 1) > votes.STEP:
        yield wrong_factor(data, factor)._replace(is_long_shot=True)


def has_glaring_lengths(data: Capture | Ranges, ranges: Ranges) -> bool:
    """Whether the votes alone, with no full fix, leave little doubt of some mistake."""
    if not _can_vote(ranges := with_ranges_only(ranges)):
        return False
    if not _is_possible(ranges):
        return True
    ranges = _for_voting(data, ranges)
    suspects = (
        *named_suspects(data),
        wrong_bs_offset(data, votes.best_bs_offset_m(ranges, np.inf)),
    )
    to_beat = max(votes.agreement(ranges), LEAST_NATS) + 2 * CLOSE_NATS
    return any(_promise(_all_rows(data, ranges), suspect) > to_beat for suspect in suspects)


def impossible_lengths(data: Capture | Ranges, ranges: Ranges) -> Suspect | None:
    """The likeliest cause, if ranges and anchors are too far apart in size to be of one scene."""
    ranges = with_ranges_only(ranges)
    if len(set(ranges.anchor)) <= max(2, len(ranges.ue_positions) / 2):
        return None  # a few false alarms may lie anywhere
    if _is_possible(ranges) or not votes.spread_m(ranges):
        return None
    spread_m, typical_m = votes.spread_m(ranges), votes.typical_m(ranges)
    sizes = f"the UEs are about {spread_m:.3g} m from the BS, and ranges about {typical_m:.3g} m"
    among_ues = replace(ranges, bs_position=ranges.ue_positions.mean(axis=0))
    if _is_possible(among_ues) and spread_m > 10 * votes.spread_m(among_ues):
        cause = f"bs_position seems to have another origin than the UEs' positions: {sizes}"
        return Suspect(cause, "Give every position in one frame")
    previews = [(each, _previewed(each, _all_rows(data, ranges))) for each in named_suspects(data)]
    odds = [
        (_oddness(undone) + max(abs(np.log(_reach(undone))), 1), each)
        for each, undone in previews
        if undone
    ]
    if not odds:
        return Suspect(f"the ranges cannot be of this scene: {sizes}", "Check the positions' unit")
    likeliest = min(odds, key=lambda pair: pair[0])[1]
    return Suspect(f"{likeliest.cause}: {sizes}", likeliest.remedy)


def _fitted(
    data: Capture | Ranges, ranges: Ranges, is_slight: bool, assumptions: Assumptions | None
) -> Iterator[Suspect]:
    """Each suspect that has a number or a pairing, as the votes estimate it."""
    least, most = (1 - SLIGHT, 1 + SLIGHT) if is_slight else np.divide(USUAL_REACH, _reach(ranges))
    factor = votes.best_factor(ranges, least, most)
    refined = partial(_refined_factor, data, ranges, factor, assumptions)
    yield wrong_factor(data, factor)._replace(refined=refined)
    if not _is_possible(ranges):
        return
    most_m = SLIGHT * votes.typical_m(ranges) if is_slight else np.inf
    offset_m = votes.best_bs_offset_m(ranges, most_m)
    refined = partial(_refined_offset, data, ranges, offset_m, assumptions)
    yield wrong_bs_offset(data, offset_m)._replace(is_long_shot=True, refined=refined)
    if is_slight:
        return
    for at_bs_too in (True, False) if isinstance(data, Ranges) else ():
        yield wrong_common_offset(votes.best_common_offset_m(ranges, at_bs_too), at_bs_too)
    if len(ranges.ue_positions) <= MOST_SHUFFLED:
        yield wrong_owners(votes.best_owners(ranges))


def _can_vote(ranges: Ranges) -> bool:
    return BS in ranges.anchor and len(set(ranges.anchor)) > 2 and votes.spread_m(ranges) > 1e-9


def _is_among_walls(ranges: Ranges) -> bool:
    """Targets give every link one echo each, of which a few may merge. Walls give uneven lists."""
    lengths = np.unique(ranges.anchor, return_counts=True)[1]
    return bool(lengths.max() > LONG_LIST and np.ptp(lengths) > MOST_MERGED)


def _all_rows(data: Capture | Ranges, ranges: Ranges) -> Ranges:
    """A table's named mistakes are undone row by row, in the rows without a range too."""
    return data if isinstance(data, Ranges) else ranges


def _promise(ranges: Ranges, suspect: Suspect) -> float:
    undone = _previewed(suspect, ranges)
    return votes.agreement(undone) - _oddness(undone) if undone else -np.inf


def _previewed(suspect: Suspect, ranges: Ranges) -> Ranges | None:
    with suppress(InputError):  # lengths past the limits
        if _is_possible(undone := with_ranges_only(suspect.undone(ranges))):
            return undone
    return None


def _is_possible(ranges: Ranges) -> bool:
    spread_m, (least, most) = votes.spread_m(ranges), POSSIBLE_REACH
    # A target near the line from the BS to a UE gives it a very short range, but not the BS too.
    is_long_enough = abs(ranges.range_m).max(initial=0) > least * spread_m
    claimed_m = np.inf if ranges.ue_accuracy_m is None else ranges.ue_accuracy_m.min()
    return bool(
        spread_m > min(LEAST_SPREAD_M, 2 * claimed_m) and is_long_enough and _reach(ranges) < most
    )


def _reach(ranges: Ranges) -> float:
    return votes.typical_m(ranges) / votes.spread_m(ranges)


def _oddness(ranges: Ranges) -> float:
    """Ranges in kilometres fit just as positions in millimetres do. The scene's size decides."""
    return max(abs(np.log(votes.spread_m(ranges) / USUAL_SPREAD_M)) - 2, 0)


def _for_voting(data: Capture | Ranges, ranges: Ranges) -> Ranges:
    if isinstance(data, Ranges):
        return ranges
    # An echo that reaches the BS before zero shows at the far end of its delays.
    period_m = SPEED_OF_LIGHT_M_S / data.subcarrier_spacing_hz / 2
    is_far = ranges.range_m > max(period_m / 2, 3 * votes.typical_m(ranges))
    range_m = ranges.range_m - period_m * (is_far & (ranges.anchor == BS))
    # An uplink has a spacing of its own, so the downlink is judged alone if the UEs heard it.
    rows = (ranges.anchor == BS) | (ranges.path != "own") | np.all(ranges.path == "own")
    return with_rows(ranges, rows, range_m=range_m, background=None)


def _refined_factor(
    data: Capture | Ranges, ranges: Ranges, factor: float, assumptions: Assumptions | None
) -> Suspect:
    if nearly := _previewed(wrong_factor(data, factor), ranges):
        factor *= float(np.median(_scales(ranges, locate_jointly(nearly, assumptions))))
    return wrong_factor(data, factor)


def _scales(ranges: Ranges, fix: Fix) -> Floats:
    """The factor that each moved UE asks for: ranges on a wrong scale move them all to it."""
    reported_m, placed_m = (
        np.hypot(*(ues[:, :2] - ranges.bs_position[:2]).T)
        for ues in (ranges.ue_positions, fix.ue_positions)
    )
    moved = (placed_m != reported_m) & (placed_m * reported_m > 0)
    return reported_m[moved] / placed_m[moved] if moved.any() else np.ones(1)


def _refined_offset(
    data: Capture | Ranges, ranges: Ranges, offset_m: float, assumptions: Assumptions | None
) -> Suspect:
    """A fix that takes the BS's ranges for rough lets the UEs say what they should be."""
    at_bs, rough_m = ranges.anchor == BS, 2 * votes.step_m(ranges)
    stated_m = np.nan if ranges.accuracy_m is None else ranges.accuracy_m
    for _ in range(2):
        accuracy_m = np.where(at_bs, np.fmax(stated_m, rough_m), stated_m)
        nearly = replace(ranges, range_m=ranges.range_m - offset_m * at_bs, accuracy_m=accuracy_m)
        expected_m = expected_ranges(nearly, locate_jointly(nearly, assumptions).targets)
        left_m = (nearly.range_m[:, None] - expected_m)[at_bs]
        if len(left_m := left_m[abs(left_m) < 3 * rough_m]):
            offset_m += float(np.median(left_m))
    return wrong_bs_offset(data, offset_m)
