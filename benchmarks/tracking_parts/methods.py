"""The methods that are compared. Each takes a `Case` and returns its result."""

from dataclasses import replace

import numpy as np
from scipy import fft

import uesense_lib as ues
from uesense_lib.records import BS
from uesense_lib.records.ranges import with_rows

from .peer_settings import TUNED
from .scoring import bad_ue_errors_m, score
from .walk_folder import timed


def ours(case):
    """From the recording. It also renews the stored detections, so that a stale peer shows."""
    walk, recording = case.walk, case.recording()
    digest = case.detect(recording)["digest"]
    tracks, cpu_s = timed(ues.track, recording)
    links = recording.bs_responses, *recording.ue_responses
    return score(case, walk, tracks) | {
        "bad_ue_errors_m": bad_ue_errors_m(walk, recording.ue_positions, tracks.ue_positions),
        "cpu_s": cpu_s,
        "fft_s": sum(min(timed(fft.fft, link)[1] for _ in range(3)) for link in links),
        "digest": digest,
    }


def without_bs(case):
    """From our detections, less every row of the BS. Its time includes the detector's."""
    ranges = ues.Ranges(**case.detections()["fields"])
    tracks, cpu_s = timed(ues.track, with_rows(ranges, ranges.anchor != BS))
    return _from_detections(case, ranges, tracks, cpu_s)


def peer_reported(case):
    return _peer(case, case.gps)


def peer_true(case):
    return _peer(case, "true")


def peer_input(case, positions):
    ranges = ues.Ranges(**case.detections()["fields"])
    if positions == "true":
        return replace(ranges, ue_positions=case.walk["ues"], ue_accuracy_m=None)
    return ranges


def _peer(case, positions):
    """Its time includes that of our detector, as ours does."""
    from . import peer  # needs Stone Soup

    ranges = peer_input(case, positions)
    return _from_detections(case, ranges, *timed(peer.track, ranges, TUNED[positions]))


def _from_detections(case, ranges, tracks, cpu_s):
    detections = case.detections()
    return score(case, case.walk, tracks) | {
        "bad_ue_errors_m": bad_ue_errors_m(case.walk, ranges.ue_positions, tracks.ue_positions),
        "cpu_s": cpu_s + detections["cpu_s"],
        "digest": detections["digest"],
    }


def snapshots(case):
    """`localize` on each scored frame, through an ideal radio, with new GPS errors every time."""
    walk, fixes, times_s, bad_m, cpu_s = case.walk, [], [], [], 0.0
    for frame in np.flatnonzero(walk["frame_times_s"] >= case.walks.WARM_UP_S):
        capture = ues.Capture(**case.walks.snapshot(walk, frame, case.draw, case.gps))
        fix, spent_s = timed(ues.localize, capture)
        fixes.append(fix)
        times_s += [walk["frame_times_s"][frame]] * len(fix.targets)
        bad_m += bad_ue_errors_m(walk, capture.ue_positions, fix.ue_positions)
        cpu_s += spent_s
    positions = np.concatenate([fix.targets for fix in fixes])
    rows = ues.Tracks(
        times_s=np.array(times_s),
        ids=np.arange(len(positions)),
        positions=positions,
        velocities=np.zeros_like(positions),
        covariances=np.concatenate([fix.covariances for fix in fixes]),
        ue_trusted=fix.ue_trusted,
        ue_positions=fix.ue_positions,
    )
    result = score(case, walk, rows) | {"bad_ue_errors_m": bad_m, "cpu_s": cpu_s}
    del result["switches"]  # a snapshot gives no identity
    return result
