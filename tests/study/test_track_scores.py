"""Scoring tracks, against rows made by hand."""

from dataclasses import replace

import numpy as np
import pytest

from uesense_lib import Tracks, study
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.study.track_scores import score_frames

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


def drone_tracks(walk, too_high_m, deviation_m):
    """Each row is early by 0.05 s, in which the drone climbs by 0.5 m."""
    times_s = walk.setup.frame_times_s - 0.05
    tracks = tracks_of([(t, 0, 5 + t, 5, 1, 0) for t in times_s])
    heights = {"heights_m": 40 + 10 * times_s + too_high_m, "climb_mps": np.full(15, 10.0)}
    return replace(tracks, height_accuracy_m=np.full(15, deviation_m), **heights)


@pytest.mark.parametrize(
    ("too_high_m", "within_m", "found", "honest"),
    [(1.9, None, 10, 10), (2.9, None, 10, 0), (3.1, None, 0, 0), (3.1, 4, 10, 0)],
)
def test_a_drone_is_found_in_three_dimensions(too_high_m, within_m, found, honest):
    setup = WalkSetup(walk_duration_s=3, found_within_m=within_m)
    walk = Walk(setup, script=[[(0, 5, 5, 40), (3, 8, 5, 70)]])
    score = study.score_tracks(walk, drone_tracks(walk, too_high_m, deviation_m=1))
    assert (score.found, score.false, score.in_ellipse.sum()) == (found, 10 - found, found)
    assert score.in_height_interval.sum() == honest
    assert score.errors_m == pytest.approx(too_high_m)


def test_a_person_is_found_whatever_height_the_track_has():
    walk = Walk(WalkSetup(walk_duration_s=3, target_height_m=1.5), script=[[(0, 5, 5), (3, 8, 5)]])
    assert study.score_tracks(walk, drone_tracks(walk, 0, 1)).found == 10


def test_a_target_that_is_not_visible_is_neither_missed_nor_makes_a_row_false():
    truth = np.array([[(0.0, 0), (5, 0), (9, 0)]])
    tracks = tracks_of([(1, 0, 0, 0.1, 0, 0), (1, 1, 5, 0, 0, 0)])
    score = score_frames([1.0], truth, tracks, 0.2, 1.0, np.array([[True, False, False]]))
    assert (score.present, score.found, score.false) == (1, 1, 0)
    assert score.gospa_m == pytest.approx(0.1)
