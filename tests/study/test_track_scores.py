"""Scoring tracks, against rows made by hand."""

import numpy as np
import pytest

from uesense_lib import Tracks, study
from uesense_lib.simulate import Walk, WalkSetup

# Bursts at 0.1, 0.3, ... 2.9 s, of which ten follow the warm-up. The second person leaves at 2 s.
WALK = Walk(WalkSetup(walk_duration_s=3), script=[[(0, 5, 5), (3, 8, 5)], [(0, 5, 9), (2, 5, 7)]])


def tracks_of(rows, variance=0.01):
    """From rows of time, id, x, y, vx, vy."""
    rows = np.reshape(rows, (-1, 6))
    covariances = np.broadcast_to(variance * np.eye(2), (len(rows), 2, 2))
    return Tracks(
        rows[:, 0],
        rows[:, 1].astype(int),
        rows[:, 2:4],
        rows[:, 4:],
        covariances,
        WALK.scene.effective,
        WALK.scene.ues,
    )


def test_a_person_who_changes_id_one_who_is_missed_and_a_ghost():
    times_s = WALK.setup.frame_times_s
    rows = [(t, t > 2, 5 + t, 5 + (0.3 if t > 2.6 else 0.1), 1, 0) for t in times_s]
    rows += [(t, 7, 20, 20, 0, 0) for t in times_s[:8]]
    score = study.score_tracks(WALK, tracks_of(rows))
    assert (score.present, score.found, score.false, score.switches) == (15, 10, 3, 1)
    assert score.in_ellipse.sum() == 8
    assert np.sort(score.errors_m)[:10] == pytest.approx([0.1] * 8 + [0.3] * 2)
    by_burst = [0.01 + 1] * 3 + [0.01 + 0.5] * 2 + [0.01] * 3 + [0.09] * 2
    assert score.gospa_m == pytest.approx(np.mean(np.sqrt(by_burst)))


def test_rows_between_the_bursts_count_once_and_are_moved_to_the_burst():
    rows = [(t, 0, 5 + t, 5, 1, 0) for t in np.arange(0.02, 3, 0.07)]
    score = study.score_tracks(WALK, tracks_of(rows))
    assert (score.found, score.false) == (10, 0)
    assert np.sort(score.errors_m)[:10] == pytest.approx(0, abs=1e-9)


def test_no_rows_find_nobody():
    score = study.score_tracks(WALK, tracks_of([]))
    assert (score.present, score.found, score.false) == (15, 0, 0)
