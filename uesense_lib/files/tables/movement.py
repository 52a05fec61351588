"""From the positions in a table's rows to routes: who moves, and when each reported."""

from typing import NamedTuple

import numpy as np

from ...records.basics import Floats
from ...records.routes import USUAL_GAP_S, along

MOST_REPORTS = 2**21  # UEs times instants: 50 MB
SLOWEST_MPS = 0.4  # a still phone's fix drifts more slowly than this,
WIDEST_DRIFT_M = 5.0  # and stays this near its mean (rms)
_STRIDE_S = 1.0  # long enough for a walker to outrun jitter


class Reports(NamedTuple):
    """One anchor's."""

    times_s: Floats  # (F,) ascending
    places: Floats  # (F, D)


def without_repeats(rows: Reports) -> Reports:
    """Rows repeat a fix until the next one comes, so it is one report, made at its first time."""
    is_new = np.append(True, np.diff(rows.places, axis=0).any(axis=1))
    new_s = rows.times_s[is_new]
    if len(new_s) > 2 and rows.times_s[-1] - new_s[-1] > 2 * np.median(np.diff(new_s)):
        is_new[-1] = True  # the next fix is overdue, so the anchor has stopped
    return Reports(rows.times_s[is_new], rows.places[is_new])


def is_moving(reports: Reports) -> bool:
    """Whether n reports in metres show a trend, on the map or with their heights. It takes three.

    spread   their rms distance from their mean
    scatter  their rms distance from the line between their neighbours, scaled so that for
             independent jitter it equals the spread
    pace²    the mean product of one second's velocity with the next's: the squared speed of a
             steady walk, and at most 0 for jitter and for a random walk

    The spread must exceed (1.5 + 9 / (n - 2)) scatters, which jitter seldom does by chance. GPS
    also drifts, so the pace must exceed SLOWEST_MPS too, or else the spread WIDEST_DRIFT_M.
    """
    times_s, places = reports
    return len(times_s) > 2 and (_has_trend(times_s, places[:, :2]) or _has_trend(times_s, places))


def _has_trend(times_s: Floats, places: Floats) -> bool:
    count, span_s = len(times_s), np.ptp(times_s)
    spread_m = np.sqrt(places.var(axis=0, ddof=1).sum())
    share = ((times_s[1:-1] - times_s[:-2]) / (times_s[2:] - times_s[:-2]))[:, None]
    misses_m = places[1:-1] - (1 - share) * places[:-2] - share * places[2:]
    scatter_m = np.sqrt((misses_m**2 / (1 + share**2 + (1 - share) ** 2)).sum(axis=1).mean())
    strides = min(max(int(span_s / _STRIDE_S), 2), count - 1)
    even_s = np.linspace(times_s[0], times_s[-1], strides + 1)
    velocities = np.diff(along(times_s, places, even_s), axis=0) * strides / span_s
    squared_pace = (velocities[1:] * velocities[:-1]).sum(axis=1).mean()
    is_no_drift = squared_pace > SLOWEST_MPS**2 or spread_m > WIDEST_DRIFT_M
    return bool(is_no_drift and spread_m > (1.5 + 9 / (count - 2)) * scatter_m)


def on_one_clock(
    moving: dict[int, Reports], standing: Floats, rows_s: Floats
) -> tuple[Floats, Floats, list[str]]:
    """`ue_times_s`, `ue_positions` and warnings, for a table whose rows have the times `rows_s`.

    A UE that is not among the `moving` is at its row of `standing` (M, D) at every time.
    """
    times_s = np.unique(np.concatenate([reports.times_s for reports in moving.values()]))
    # Those that stand are known before and after the others report.
    ends_s = [end for end in (rows_s.min(), rows_s.max()) if abs(times_s - end).min() > USUAL_GAP_S]
    times_s, warnings = np.union1d(times_s, ends_s), []
    if len(times_s) > (most := MOST_REPORTS // len(standing)):
        warnings.append(
            f"time_s: the UEs report at {len(times_s):,} different instants, so their routes were "
            f"interpolated at {most:,} of them"
        )
        times_s = times_s[np.linspace(0, len(times_s) - 1, most).round().astype(int)]
    routes = np.repeat(standing[:, None], len(times_s), axis=1)
    for ue, reports in moving.items():
        at = np.unique(times_s.searchsorted(reports.times_s))
        routes[ue] = np.nan
        routes[ue, at] = along(*reports, times_s[at])
    return times_s, routes, warnings
