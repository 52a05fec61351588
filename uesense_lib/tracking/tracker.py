"""The public face of tracking: checks of the data, and Phase I ahead of the follower."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..records import Assumptions, InputError, Ranges, Recording, Tracks
from ..records.basics import Floats
from ..runtime.status import working_on

if TYPE_CHECKING:
    from ..ranging.doppler.bursts import Cutter
    from .follower import Follower

Data = Recording | Ranges
TOO_FEW_UES = "a track needs the echoes of the BS and of at least two UEs, and fewer were heard"


def track(data: Data, *, smooth: bool = False, assumptions: Assumptions | None = None) -> Tracks:
    """Follow the moving targets in a `Recording`, or in a `Ranges` with times.

    It is not told how many there are, and needs no background. A row depends on no later data,
    unless `smooth` is set: then each is also refined by what came after, and a track is reported
    from when it was first heard and through its gaps. docs/tracking.md gives the method.
    """
    tracker = Tracker(assumptions)
    tracker._remembers = bool(smooth)
    tracks = tracker.update(_whole_table(data) if isinstance(data, Ranges) else data)
    if isinstance(data, Recording) and tracker._time_s == -np.inf:
        from ..ranging.doppler.ranges import NO_BURST

        raise InputError(NO_BURST)
    if not len(tracks.ids):
        tracks.warnings[:0] = tracker._watch.why_nobody()
        tracks.warnings.extend([TOO_FEW_UES] * (_heard_ues(data) < 2))
    if not smooth or tracker._follower is None:
        return tracks
    return tracker._follower.tracks(tracker._follower.smoothed_rows(), tracks.warnings)


class Tracker:
    """`track`, for data that is still arriving or too long to hold. Its memory does not grow."""

    def __init__(self, assumptions: Assumptions | None = None) -> None:
        from ..diagnosis.motion import Watch  # it loads SciPy and numba

        if not isinstance(assumptions, Assumptions | None):
            raise InputError(
                f"assumptions: expected an Assumptions, got {assumptions!r:.60}; "
                "make one with Assumptions(field=value)"
            )
        self.assumptions = assumptions or Assumptions()
        self._follower: Follower | None = None
        self._cutter: Cutter | None = None
        self._watch = Watch()
        self._remembers, self._time_s = False, -np.inf

    def update(self, part: Data) -> Tracks:
        """The rows for the next part: whole bursts of a recording, or whole instants of a table.

        Together they are the rows that `track` gives for the whole.
        """
        from .follower import Follower

        if not isinstance(part, Data):
            raise InputError(
                f"data: expected a Recording, or Ranges with times, got {type(part).__name__}; "
                "read a file with load() first, and use localize for a single instant"
            )
        if self._follower is None:
            self._follower = Follower(_site(part), self.assumptions, self._remembers)
        _check_same_site(_site(part), self._follower.site)
        self._watch.check(part)
        rows, warnings = [], dict.fromkeys(part.warnings)
        with working_on("following the targets"):
            for time_s, heard, said in self._instants(part):
                if time_s <= self._time_s:
                    raise InputError(
                        f"times: this part has data at {time_s:.3f} s, but the last one ran to "
                        f"{self._time_s:.3f} s; give the parts in order, and each of them once"
                    )
                self._time_s = time_s
                rows += self._follower.hear(time_s, heard, isinstance(part, Recording))
                warnings.update(dict.fromkeys(said))
        return self._follower.tracks(rows, [*self._watch.warnings, *warnings])

    def _instants(self, part: Data) -> Iterator[tuple[float, Floats, tuple[str, ...]]]:
        """Each instant's time, rows and warnings."""
        from ..ranging.doppler.bursts import Cutter
        from ..ranging.doppler.ranges import burst_ranges
        from .rounds import instants
        from .scans import rows_of

        if isinstance(part, Ranges):
            self._watch.hear(part)
            yield from ((time_s, rows, ()) for time_s, rows in instants(part))
            return
        self._cutter = self._cutter or Cutter()
        for time_s, table in burst_ranges(part, self._cutter):
            self._watch.hear(table)
            yield time_s, rows_of(table), table.warnings


def _whole_table(table: Ranges) -> Ranges:
    """What can be judged only when all of a table is there."""
    from ..diagnosis.motion import with_rates_mended

    if table.time_s is not None and len(np.unique(table.time_s)) == 1:
        raise InputError(
            "time_s: every row has the same time, so nothing can be followed; use localize for a "
            "single instant. If the times were rounded, as single precision does, store them whole"
        )
    return with_rates_mended(table)


def _heard_ues(data: Data) -> int:
    if isinstance(data, Recording) or not len(data.anchor):
        return len(data.ue_positions)
    return len(np.unique(data.anchor[data.anchor >= 0]))


def _site(part: Data) -> Ranges:
    """The anchors alone, so that a part's data need not be kept."""
    return Ranges(
        bs_position=part.bs_position,
        ue_positions=part.ue_positions,
        anchor=np.empty(0, int),
        path=np.empty(0, str),
        range_m=np.empty(0),
        target_height_m=part.target_height_m,
        ue_accuracy_m=part.ue_accuracy_m,
    )


def _check_same_site(new: Ranges, first: Ranges) -> None:
    for name in ("bs_position", "ue_positions"):
        if not np.array_equal(getattr(new, name), getattr(first, name)):
            raise InputError(
                f"{name}: it differs from the first part's. The anchors stand still, so every part "
                "must list the same ones in the same order, those that are silent too"
            )
