"""The stored scenes load, and their own truth scores full marks."""

import numpy as np
import pytest
import traced_scenes

from uesense_lib import Tracks


@pytest.mark.parametrize("name", traced_scenes.NAMES)
def test_the_truth_finds_every_visible_target(name):
    ranges, truth = traced_scenes.load(name)
    frames, ids = np.indices(truth.visible.shape).reshape(2, -1)
    places = truth.positions[frames, ids]
    rows = truth.times_s[frames], ids, places[:, :2], 0 * places[:, :2], np.zeros((len(ids), 2, 2))
    anchors = np.ones(len(ranges.ue_positions), bool), truth.ue_positions[:, :2]
    score = traced_scenes.score(truth, Tracks(*rows, *anchors, heights_m=places[:, 2]))
    assert score.found == score.visible > 20
    assert (score.false, score.switches, score.ue_errors_m.max()) == (0, 0, 0)
