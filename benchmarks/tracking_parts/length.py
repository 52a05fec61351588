"""What ten times the length costs, in time and in memory."""

import tracemalloc
from dataclasses import replace

import numpy as np

import uesense_lib as ues

from .walk_folder import timed

TIMES = 10


def report(case):
    """The long recording is one walk played forwards and backwards, so that nobody jumps."""
    recording, frames_s = case.recording(), case.walk["frame_times_s"]
    period_s = len(frames_s) * (frames_s[1] - frames_s[0])
    parts = [
        replace(
            recording,
            times_s=recording.times_s + part * period_s,
            bs_responses=recording.bs_responses[:: (-1) ** part].copy(),
            ue_responses=recording.ue_responses[:, :: (-1) ** part].copy(),
        )
        for part in range(TIMES)
    ]
    whole = replace(
        recording,
        times_s=np.concatenate([part.times_s for part in parts]),
        bs_responses=np.concatenate([part.bs_responses for part in parts]),
        ue_responses=np.concatenate([part.ue_responses for part in parts], axis=1),
    )
    short_s = np.mean([timed(ues.track, part)[1] for part in parts])  # the same work, apart
    long_s = timed(ues.track, whole)[1]
    short_mb, long_mb = _peak_mb(parts[:1]), _peak_mb(parts)
    return (
        f"{case.family} {case.path.stem}, {TIMES} times the length: {long_s:.1f} s against "
        f"{short_s:.1f} s, or {long_s / short_s:.1f} times. Through a Tracker, at most "
        f"{long_mb:.1f} MB allocated against {short_mb:.1f} MB"
    )


def _peak_mb(parts):
    tracemalloc.start()
    tracker = ues.Tracker()
    for part in parts:
        tracker.update(part)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
