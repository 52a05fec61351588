"""The public face of tracking: checks of the data, and Phase I ahead of the filter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .records import Assumptions, InputError, Ranges, Recording, Tracks
from .records.basics import Floats
from .records.ranges import as_whole
from .runtime.status import working_on

if TYPE_CHECKING:
    from .estimation.tracks import TrackManager
    from .ranging.doppler.bursts import Cutter

Data = Recording | Ranges
TOO_FEW_UES = (
    "a track needs the echoes of three anchors, such as the BS and two UEs, and fewer were heard"
)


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
        from .ranging.doppler.ranges import NO_BURST

        raise InputError(NO_BURST)
    if not len(tracks.ids):
        tracks.warnings[:0] = tracker._watch.why_nobody()
        tracks.warnings.extend([TOO_FEW_UES] * (_heard_anchors(data) < 3))
    if not smooth or tracker._manager is None:
        return tracks
    smoothed = tracker._manager.tracks(tracker._manager.smoothed_rows(), tracker._reported, [])
    return replace(smoothed, warnings=tracks.warnings)


class Tracker:
    """`track`, for data that is still arriving or too long to hold. Its memory does not grow."""

    def __init__(self, assumptions: Assumptions | None = None) -> None:
        from .diagnosis.motion import Watch  # it loads SciPy and numba

        if not isinstance(assumptions, Assumptions | None):
            raise InputError(
                f"assumptions: expected an Assumptions, got {assumptions!r:.60}; "
                "make one with Assumptions(field=value)"
            )
        self.assumptions = assumptions or Assumptions()
        self._manager: TrackManager | None = None
        self._cutter: Cutter | None = None
        self._watch = Watch()
        self._reported: Floats = np.full(2, np.nan)
        self._remembers, self._time_s = False, -np.inf

    def update(self, part: Data) -> Tracks:
        """The rows for the next part: whole bursts of a recording, or whole instants of a table.

        Together they are the rows that `track` gives for the whole.
        """
        from .estimation.tracks import TrackManager

        if not isinstance(part, Data):
            raise InputError(
                f"data: expected a Recording, or Ranges with times, got {type(part).__name__}; "
                "read a file with load() first, and use localize for a single instant"
            )
        anchors = _anchors(part)
        if self._manager is None:
            self._manager = TrackManager(anchors, self.assumptions, self._remembers)
        _check_same_anchors(anchors, self._manager.anchors)
        self._watch.check(part)
        self._manager.take_reports(anchors)
        latest = anchors.last_reports[:, :2]
        self._reported = np.where(np.isnan(latest), self._reported, latest)
        rows, warnings = [], dict.fromkeys(part.warnings)
        with working_on("following the targets"):
            for time_s, heard, said in self._instants(part):
                if time_s <= self._time_s:
                    raise InputError(
                        f"times: this part has data at {time_s:.3f} s, but the last one ran to "
                        f"{self._time_s:.3f} s; give the parts in order, and each of them once"
                    )
                self._time_s = time_s
                rows += self._manager.hear(time_s, heard, isinstance(part, Recording))
                warnings.update(dict.fromkeys(said))
        return self._manager.tracks(rows, self._reported, [*self._watch.warnings, *warnings])

    def _instants(self, part: Data) -> Iterator[tuple[float, Floats, tuple[str, ...]]]:
        """Each instant's time, rows and warnings."""
        from .estimation.rounds import instants
        from .model.scan import detections_of
        from .ranging.doppler.bursts import Cutter
        from .ranging.doppler.ranges import burst_ranges

        if isinstance(part, Ranges):
            self._watch.hear(part)
            yield from ((time_s, rows, ()) for time_s, rows in instants(part))
            return
        self._cutter = self._cutter or Cutter()
        for time_s, table in burst_ranges(part, self._cutter):
            self._watch.hear(table)
            yield time_s, detections_of(table), table.warnings


def _whole_table(table: Ranges) -> Ranges:
    """What can be judged only when all of a table is there."""
    from .diagnosis.motion import with_rates_mended

    if table.time_s is not None and len(np.unique(table.time_s)) == 1:
        raise InputError(
            "time_s: every row has the same time, so nothing can be followed; use localize for a "
            "single instant. If the times were rounded, as single precision does, store them whole"
        )
    return with_rates_mended(as_whole(table))


def _heard_anchors(data: Data) -> int:
    if isinstance(data, Recording) or not len(data.anchor):
        return 1 + len(data.ue_positions)
    return len(np.unique(data.anchor))


def _anchors(part: Data) -> Ranges:
    """The anchors alone, so that a part's data need not be kept."""
    return Ranges(
        bs_position=part.bs_position,
        ue_positions=part.ue_positions,
        anchor=np.empty(0, int),
        path=np.empty(0, str),
        range_m=np.empty(0),
        target_height_m=part.target_height_m,
        ue_accuracy_m=part.ue_accuracy_m,
        ue_times_s=(times_s := getattr(part, "ue_times_s", None)),
        time_s=None if times_s is None else np.empty(0),
    )


def _check_same_anchors(new: Ranges, first: Ranges) -> None:
    is_same = {
        "bs_position": np.array_equal(new.bs_position, first.bs_position),
        "ue_positions": np.array_equal(new.ue_positions, first.ue_positions),
    }
    if new.ue_times_s is not None and first.ue_times_s is not None:
        is_same["ue_positions"] = len(new.ue_positions) == len(first.ue_positions)
    for name in (name for name, same in is_same.items() if not same):
        raise InputError(
            f"{name}: it differs from the first part's. Every part must list the same anchors in "
            "the same order, those that are silent too; if UEs move, give ue_times_s in every part"
        )
