"""How tracks are scored against the walk that they come from."""

from typing import NamedTuple

import numpy as np

from ..records import Tracks
from ..records.basics import Bools, Floats, Ints
from ..simulate import Walk
from . import metrics

WARM_UP_S = 1.0  # a tracker is given this long to start


class TrackScore(NamedTuple):
    """Counts over the bursts after the warm-up. A person is found by a track within 1 m."""

    present: int  # people, summed over the bursts
    found: int
    false: int  # rows that found nobody
    switches: int  # times that a person was found by another id than before
    errors_m: Floats  # (present,) to the row that each is paired with; infinite if there is none
    in_ellipse: Bools  # (found,) whether the person was in the row's 95% ellipse
    gospa_m: float  # the mean over the bursts


def score_tracks(walk: Walk, tracks: Tracks, warm_up_s: float = WARM_UP_S) -> TrackScore:
    """At each burst a track is its nearest row within half an interval, moved by its velocity."""
    times_s = walk.setup.frame_times_s
    times_s = times_s[times_s >= min(warm_up_s, times_s[-1])]
    false, switches, errors_m, in_ellipse, gospa_m = 0, 0, [], [], []
    last_id = np.full(len(walk.routes), np.nan)
    for time_s, truth in zip(times_s, walk.positions(times_s), strict=True):
        people = np.flatnonzero(np.isfinite(truth[:, 0]))
        rows = rows_at(tracks, time_s, walk.setup.frame_s / 2)
        ahead_s = time_s - tracks.times_s[rows, None]
        places = tracks.positions[rows] + ahead_s * tracks.velocities[rows]
        error_m, chosen = metrics.match(truth[people], places)
        found, chosen = people[error_m <= metrics.GATE_M], chosen[error_m <= metrics.GATE_M]
        false += len(rows) - len(found)
        switches += int(np.sum(abs(last_id[found] - tracks.ids[rows[chosen]]) > 0))
        last_id[found] = tracks.ids[rows[chosen]]
        errors_m += list(error_m)
        offsets_m = places[chosen] - truth[found]
        in_ellipse += list(metrics.in_ellipse(offsets_m, tracks.covariances[rows[chosen]]))
        gospa_m.append(metrics.gospa(truth[people], places))
    return TrackScore(
        len(errors_m),
        len(in_ellipse),
        false,
        switches,
        np.array(errors_m),
        np.array(in_ellipse, dtype=bool),
        float(np.mean(gospa_m)),
    )


def rows_at(tracks: Tracks, time_s: float, within_s: float) -> Ints:
    """Each track's row that is nearest to a time, if it has one that near."""
    gaps_s = abs(tracks.times_s - time_s)
    near = np.flatnonzero(gaps_s <= within_s * (1 + 1e-6))
    near = near[np.argsort(gaps_s[near], kind="stable")]
    return near[np.unique(tracks.ids[near], return_index=True)[1]]
