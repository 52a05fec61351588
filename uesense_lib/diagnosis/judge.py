"""How much sense a fix makes of its ranges, whichever method made it."""

import math
from typing import NamedTuple

import numpy as np

from ..records import BS, Fix, Ranges, expected_ranges
from ..records.basics import Floats, Ints
from ..records.ranges import with_ranges_only
from ..runtime.compiling import compiled

# As shares of the mean range, so that a change of unit changes no score.
FINEST = 4e-4  # closer agreement than this counts for no more
GOOD_GPS = 3e-3  # nor does a UE that is nearer to its report than this
FITS = 6e-3  # an echo this near a target's range, or within three deviations, is explained
PHONE_GPS = 0.06  # few phones are further from their reports than this
ENOUGH_UES = 3
LEAST_SIZE_M = 0.3  # in a smaller scene, GPS errors alone would explain anything


class Support(NamedTuple):
    nats: float = 0.0  # roughly, the log of how unlikely chance is to fit as well
    explained: float = 0.0  # the share of the echoes
    exact: float = 0.0  # the share that fit as closely as they were measured
    heard_at_bs: float = 0.0  # the share of the targets that explain an echo of the BS
    anchored: bool = False  # whether enough UEs are trusted
    surveyed: bool = False  # whether enough fit their reports as only good GPS does
    in_place: bool = False  # whether most are as near to their reports as phones are


def support(ranges: Ranges, fix: Fix) -> Support:
    """Each explained echo counts for how small its miss is, against the room that it had.

    Any two echoes place a target, so two of each target's count for nothing, and three if it has a
    height of its own. Two also place a UE, so for two of each UE's the miss includes how far it
    was moved from its report.
    """
    ranges, targets = with_ranges_only(ranges), len(fix.targets)
    if not targets or not len(ranges.range_m):
        return Support()
    if (size_m := abs(ranges.range_m).mean()) < LEAST_SIZE_M:
        return Support()
    rises_m = np.where(fix.height_accuracy_m > 0, fix.heights_m - ranges.assumed_height_m, 0)
    expected_m = expected_ranges(ranges, fix.targets, fix.ue_positions, rises_m)
    misses_m = abs(ranges.range_m[:, None] - expected_m)
    stated_m = np.zeros(len(misses_m)) if ranges.accuracy_m is None else ranges.accuracy_m
    link = 2 * (ranges.anchor - BS) + (ranges.path == "own")
    moved_m = np.hypot(*(fix.ue_positions - ranges.ue_positions[:, :2]).T)
    accuracy_m = np.fmax(stated_m, FINEST * size_m)
    nats, exact, at_bs = _explained(misses_m, accuracy_m, link, moved_m, size_m)
    nats.sort()

    # The only echo of a UE that is not trusted can be neither explained nor faulted.
    heard = np.bincount(ranges.anchor - BS, minlength=1 + len(moved_m))[1:]
    echoes = max(len(link) - int(np.count_nonzero((heard == 1) & ~fix.ue_trusted)), len(nats), 1)
    enough, trusted_m = min(ENOUGH_UES, len(moved_m)), moved_m[fix.ue_trusted].tolist()
    return Support(
        nats=math.fsum(nats[: -2 * targets - np.count_nonzero(fix.height_accuracy_m)]),
        explained=len(nats) / echoes,
        exact=exact / echoes,
        heard_at_bs=at_bs / targets,
        anchored=len(trusted_m) >= enough,
        surveyed=bool(sum(each_m < 3 * GOOD_GPS * size_m for each_m in trusted_m) >= enough),
        in_place=bool(np.count_nonzero(moved_m < PHONE_GPS * size_m) > len(moved_m) / 2),
    )


@compiled
def _explained(
    misses_m: Floats, accuracy_m: Floats, link: Ints, moved_m: Floats, size_m: float
) -> tuple[Floats, int, int]:
    """The nats of each explained echo; how many of them are exact, and how many the BS's.

    `misses_m` is by row and target. Each anchor has two links, and the BS's come first.
    """
    links, targets = 2 + 2 * len(moved_m), misses_m.shape[1]
    # A target has one echo on each link, and the best fitting is taken for it.
    errors_m, is_exact = np.full((links, targets), np.inf), np.zeros((links, targets), np.int64)
    listed = np.zeros(links)
    for row in range(len(link)):
        listed[link[row]] += 1
        target = misses_m[row].argmin()
        miss_m, slot = misses_m[row, target], (link[row], target)
        fits = miss_m < max(3 * accuracy_m[row], FITS * size_m)
        if fits and max(miss_m, accuracy_m[row]) < errors_m[slot]:
            errors_m[slot] = max(miss_m, accuracy_m[row])
            is_exact[slot] = miss_m < 2 * accuracy_m[row]

    nats, by_anchor, count = np.empty(len(link)), np.zeros(links // 2, np.int64), 0
    for each in range(links):
        anchor, room_m = each // 2, size_m / max(listed[each], targets)
        for error_m in errors_m[each]:
            if error_m < np.inf:
                places_ue = anchor > 0 and by_anchor[anchor] < 2
                least_m = max(moved_m[anchor - 1], GOOD_GPS * size_m) if places_ue else 0.0
                nats[count] = math.log(max(room_m / (2 * max(error_m, least_m)), 1.0))
                by_anchor[anchor] += 1
                count += 1
    return nats[:count], is_exact.sum(), by_anchor[0]
