"""How much sense a fix makes of its ranges, whichever method made it."""

from typing import NamedTuple

import numpy as np

from ..records import BS, Fix, Ranges, expected_ranges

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

    Any two echoes place a target, so two of each target's count for nothing. Two also place a UE,
    so for two of each UE's the miss includes how far it was moved from its report.
    """
    if not (targets := len(fix.targets)) or (size_m := abs(ranges.range_m).mean()) < LEAST_SIZE_M:
        return Support()
    expected_m = expected_ranges(ranges, fix.targets, fix.ue_positions, fix.rise_m)
    misses_m = abs(ranges.range_m[:, None] - expected_m)
    target, miss_m = misses_m.argmin(axis=1), misses_m.min(axis=1)
    accuracy_m = np.fmax(0.0 if ranges.accuracy_m is None else ranges.accuracy_m, FINEST * size_m)
    error_m = np.maximum(miss_m, accuracy_m)

    # A target has one echo on each link, and the best fitting is taken for it.
    fits = miss_m < np.maximum(3 * accuracy_m, FITS * size_m)
    link = 2 * (ranges.anchor - BS) + (ranges.path == "own")
    rows = np.flatnonzero(fits)[error_m[fits].argsort()]
    rows = rows[np.unique((link * targets + target)[rows], return_index=True)[1]]
    anchor = ranges.anchor[rows]

    moved_m = np.hypot(*(fix.ue_positions - ranges.ue_positions[:, :2]).T)
    places_ue = (anchor != BS) & (np.arange(len(rows)) - anchor.searchsorted(anchor) < 2)
    error_m = np.maximum(error_m[rows], places_ue * np.maximum(moved_m, GOOD_GPS * size_m)[anchor])
    room_m = size_m / np.maximum(np.bincount(link)[link[rows]], targets)
    nats = np.sort(np.log(np.maximum(room_m / (2 * error_m), 1)))
    # The only echo of a UE that is not trusted can be neither explained nor faulted.
    checkable = np.append(True, fix.ue_trusted)[link // 2] | (np.bincount(link // 2) > 1)[link // 2]
    echoes = max(int(checkable.sum()), len(rows), 1)
    enough = min(ENOUGH_UES, len(moved_m))
    return Support(
        nats=float(nats[: -2 * targets].sum()),
        explained=len(rows) / echoes,
        exact=int((miss_m < 2 * accuracy_m)[rows].sum()) / echoes,
        heard_at_bs=int((anchor == BS).sum()) / targets,
        anchored=bool(np.count_nonzero(fix.ue_trusted) >= enough),
        surveyed=bool(
            np.count_nonzero(fix.ue_trusted & (moved_m < 3 * GOOD_GPS * size_m)) >= enough
        ),
        in_place=bool(np.mean(moved_m < PHONE_GPS * size_m) > 0.5),
    )
