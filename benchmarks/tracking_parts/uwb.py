"""A real person, heard by four UWB radars. Recorded by Yanqi Hong at TU Delft (MIT licence).

The reference is a least-squares fit to the same scans: model-labelled, and missing in a few frames.
"""

import numpy as np

import uesense_lib as ues
from uesense_lib.study.track_scores import rows_at

WARM_UP_S, NEAR_M, GATE_M = 1.0, 0.3, 1.0


def report(folder):
    """A row is false unless it is the nearest to the reference, and within 1 m of it."""
    data, tracks = np.load(folder / "uwb_walk.npz"), ues.track(ues.load(folder / "uwb_walk.csv"))
    times_s, reference = data["times_s"], data["reference_xy"]
    is_scored = (times_s >= times_s[0] + WARM_UP_S) & np.isfinite(reference[:, 0])
    near, rows, false, ids = 0, 0, 0, set()
    for time_s, place in zip(times_s[is_scored], reference[is_scored], strict=True):
        now = rows_at(tracks, time_s, np.median(np.diff(times_s)) / 2)
        errors_m = np.linalg.norm(tracks.positions[now] - place, axis=1)
        least_m = errors_m.min(initial=np.inf)
        near += least_m <= NEAR_M
        rows += len(now)
        false += len(now) - int(least_m <= GATE_M)
        if least_m <= GATE_M:
            ids.add(tracks.ids[now[errors_m.argmin()]])
    return (
        f"The UWB walk (Yanqi Hong, TU Delft): within {NEAR_M} m of the reference in {near} of "
        f"{is_scored.sum()} frames ({near / is_scored.sum():.1%}); identities: {len(ids)}; "
        f"false rows: {false} of {rows}. One walk gives no interval"
    )
