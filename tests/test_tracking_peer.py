"""The benchmark's Stone Soup tracker is a working rival. It is skipped without that extra."""

from pathlib import Path

import numpy as np
import pytest

from uesense_lib import study
from uesense_lib.simulate import Walk, WalkSetup


def test_the_peer_follows_people_on_open_ground(monkeypatch):
    pytest.importorskip("stonesoup")
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    from tracking_parts import peer, peer_settings

    walk = Walk(WalkSetup(walls=0, walk_duration_s=3), seed=1)
    settings = peer_settings.Settings(span_db=100, noise_diffusion=0.5, rate_error_mps=0.1)
    score = study.score_tracks(walk, peer.track(walk.detections, settings))
    assert (score.found, score.false, score.switches) == (score.present, 0, 0)
    assert np.median(score.errors_m) < 0.2
