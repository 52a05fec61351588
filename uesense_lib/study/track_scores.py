"""How tracks are scored against the walk that they come from."""

from typing import NamedTuple

import numpy as np

from ..records import Tracks
from ..records.basics import Bools, Floats, Ints
from ..simulate import Walk
from . import metrics

WARM_UP_S = 1.0  # a tracker is given this long to start
FLYING_GATE_M = 3.0  # in three dimensions, where the anchors tell little about a height


class TrackScore(NamedTuple):
    """Counts over the bursts after the warm-up. A target is found by a track within the gate."""

    present: int  # targets, summed over the bursts
    found: int
    false: int  # rows that found nobody
    switches: int  # times that a target was found by another id than before
    errors_m: Floats  # (present,) to the row that each is paired with; infinite if there is none
    in_ellipse: Bools  # (found,) whether the target was in the row's 95% ellipse
    gospa_m: float  # the mean over the bursts
    in_height_interval: Bools  # (found,) within two deviations of the row's height; empty in 2D


def score_tracks(walk: Walk, tracks: Tracks, warm_up_s: float = WARM_UP_S) -> TrackScore:
    """At each burst a track is its nearest row within half an interval, moved by its velocity.

    Distances are level, or in three dimensions if the targets fly. The gate is the setup's
    `found_within_m`: by default 1 m, or 3 m if they fly.
    """
    times_s, flies = walk.setup.frame_times_s, walk.targets_fly
    times_s = times_s[times_s >= min(warm_up_s, times_s[-1])]
    truth = np.dstack([walk.positions(times_s), walk.heights_m(times_s)])[..., : 3 if flies else 2]
    gate_m = walk.setup.found_within_m or (FLYING_GATE_M if flies else metrics.GATE_M)
    return score_frames(times_s, truth, tracks, walk.setup.frame_s, gate_m)


def score_frames(
    times_s: Floats,
    truth: Floats,
    tracks: Tracks,
    frame_s: float,
    gate_m: float,
    visible: Bools | None = None,
) -> TrackScore:
    """Against the truth (T, K, 2 or 3), which is NaN where a target is not there.

    A target that is not `visible` (T, K) is neither missed nor makes a row false.
    """
    axes, is_there = truth.shape[2], np.isfinite(truth[..., 0])
    counts = is_there if visible is None else is_there & visible
    positions = np.c_[tracks.positions, tracks.heights_m][:, :axes]
    velocities = np.c_[tracks.velocities, tracks.climb_mps][:, :axes]
    false, switches, errors_m, in_ellipse, in_interval, gospa_m = 0, 0, [], [], [], []
    last_id = np.full(truth.shape[1], np.nan)
    for frame, time_s in enumerate(times_s):
        there, rows = np.flatnonzero(is_there[frame]), rows_at(tracks, time_s, frame_s / 2)
        places = positions[rows] + (time_s - tracks.times_s[rows, None]) * velocities[rows]
        error_m, chosen = metrics.match(truth[frame, there], places, gate_m)
        paired, chosen = there[error_m <= gate_m], chosen[error_m <= gate_m]
        false += len(rows) - len(paired)
        switches += int(np.sum(abs(last_id[paired] - tracks.ids[rows[chosen]]) > 0))
        last_id[paired] = tracks.ids[rows[chosen]]
        errors_m += list(error_m[counts[frame, there]])
        is_found = counts[frame, paired]
        offsets_m, found = (places[chosen] - truth[frame, paired])[is_found], rows[chosen[is_found]]
        in_ellipse += list(metrics.in_ellipse(offsets_m[:, :2], tracks.covariances[found]))
        if axes == 3:
            in_interval += list(abs(offsets_m[:, 2]) <= 2 * tracks.height_accuracy_m[found])
        counted = np.delete(places, chosen[~is_found], axis=0)
        gospa_m.append(metrics.gospa(truth[frame, counts[frame]], counted, gate_m))
    return TrackScore(
        len(errors_m),
        len(in_ellipse),
        false,
        switches,
        np.array(errors_m),
        np.array(in_ellipse, dtype=bool),
        float(np.mean(gospa_m)),
        np.array(in_interval, dtype=bool),
    )


def rows_at(tracks: Tracks, time_s: float, within_s: float) -> Ints:
    """Each track's row that is nearest to a time, if it has one that near."""
    gaps_s = abs(tracks.times_s - time_s)
    near = np.flatnonzero(gaps_s <= within_s * (1 + 1e-6))
    near = near[np.argsort(gaps_s[near], kind="stable")]
    return near[np.unique(tracks.ids[near], return_index=True)[1]]
