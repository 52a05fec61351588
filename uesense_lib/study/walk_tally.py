"""What is kept of a scheme's walks: the same `Tally` as of its scenes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..records import Tracks
from ..simulate import Walk
from .tally import BAD_UE_M, Scorer, Tally, sparse_histogram
from .track_scores import score_tracks


class WalkScorer(Scorer):
    """It scores each walk as it comes, so that no recording is kept."""

    def __init__(self) -> None:
        super().__init__()
        self._scored = Tally()

    def add(self, trial: Walk, answer: Tracks | None, counters: Mapping[str, Any]) -> None:
        super().add(trial, answer, counters)
        self._scored.add(_tally_walk(trial, answer))

    def _score_answers(self, tally: Tally) -> None:
        vars(tally).update(vars(self._scored), sums=tally.sums | self._scored.sums)
        tally.sums["gospa_m"] = float(tally.sums["gospa_m"])


def _tally_walk(walk: Walk, tracks: Tracks | None) -> Tally:
    """One walk's share of the location columns. Without tracks, everyone is lost."""
    scene, final_ues = walk.scene, walk.true_ues(walk.setup.frame_times_s[-1])[0, :, :2]
    if tracks is None:
        rows = np.empty(0), np.empty(0, int), np.empty((0, 2)), np.empty((0, 2))
        reported = scene.reported_ues + (final_ues - scene.ues)
        tracks = Tracks(*rows, np.empty((0, 2, 2)), scene.effective, reported)
    score, tally = score_tracks(walk, tracks), Tally()
    missed = score.present - score.found
    rates = {
        "missed": (missed, score.present),
        "false": (score.false, score.present),
        "in_ellipse": (int(score.in_ellipse.sum()), score.found),
        "switches": (score.switches, len(walk.routes)),
    }
    for name, (count, total) in rates.items():
        tally.sums[name] = count
        tally.count_scenes(name, [(count, total)])
    tally.sums |= {
        "true_targets": score.present,
        "with_ellipse": score.found,
        "people": len(walk.routes),
        "scenes_missing": int(missed > 0),
        "scenes_reporting": int(len(tracks.ids) > 0),
        "scenes_warning": int(bool(tracks.warnings)),
        "gospa_m": score.gospa_m,
    }
    is_bad = np.linalg.norm(scene.reported_ues - scene.ues, axis=1) > BAD_UE_M
    ue_errors_m = np.linalg.norm(tracks.ue_positions - final_ues, axis=1)
    tally.errors, tally.bad_ue_errors = map(sparse_histogram, (score.errors_m, ue_errors_m[is_bad]))
    tally.failed_trials = [walk.index] if missed + score.false + score.switches else []
    return tally
