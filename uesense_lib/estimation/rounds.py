"""Anchors may report at different instants. Gather their reports into rounds."""

from collections.abc import Iterator

import numpy as np

from ..model.scan import DEVIATIONS, LINK, TIME, detections_of
from ..records import PATHS, InputError, Ranges
from ..records.basics import Floats

LONGEST_ROUND_S = 0.5


def instants(table: Ranges) -> Iterator[tuple[float, Floats]]:
    """A table's rows, an instant at a time."""
    if table.time_s is None:
        raise InputError(
            "time_s: this table has no times, so nothing can be followed; "
            "add that column, or use localize for a single instant"
        )
    rows = detections_of(table)
    rows = rows[rows[:, TIME].argsort(kind="stable")]
    times_s, firsts = np.unique(rows[:, TIME], return_index=True)
    return zip(times_s.tolist(), np.split(rows, firsts[1:]), strict=False)


def _anchors(rows: Floats) -> Floats:
    return np.unique(rows[:, LINK] // len(PATHS))


class Rounds:
    """A round ends when an anchor reports again, or when most anchors report at once."""

    def __init__(self, anchors: int) -> None:
        self._anchors = anchors
        self.lasts_s = 0.0  # how long the last round took
        self._waiting: Floats = np.empty((0, DEVIATIONS.stop))

    def ended_by(self, time_s: float, rows: Floats) -> Iterator[tuple[float, Floats]]:
        """The rounds that one instant's rows bring to an end: each one's time, and its rows."""
        waiting, reporting = self._waiting, _anchors(rows)
        if len(waiting) and (
            np.isin(reporting, _anchors(waiting)).any()
            or time_s - waiting[0, TIME] > LONGEST_ROUND_S
        ):
            self.lasts_s = np.ptp(waiting[:, TIME])
            yield waiting[-1, TIME], waiting
            waiting = waiting[:0]
        self._waiting = waiting = np.vstack([waiting, rows])
        everyone = len(_anchors(waiting)) == self._anchors
        if everyone or 2 * len(reporting) > self._anchors:
            self._waiting = waiting[:0]
            self.lasts_s = np.ptp(waiting[:, TIME])
            yield time_s, waiting
