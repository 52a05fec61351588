"""The benchmark that fits the tracker's weights sees its clues, and recovers known weights."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.tracking import clues


@pytest.fixture
def fit_clues(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    from tracking_parts import fit_clues

    return fit_clues


def test_the_regression_recovers_known_weights(fit_clues):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(20_000, 2))
    is_right = rng.random(20_000) < expit(0.5 + features @ [2, -1])
    np.testing.assert_allclose(fit_clues.regression(features, is_right), [0.5, 2, -1], atol=0.1)


def test_the_clues_rank_people_over_ghosts(fit_clues):
    walk = Walk(WalkSetup(walls=3, targets=3), seed=3)
    *columns, is_right = np.transpose(fit_clues.examples(walk.detections, walk.positions, 1.0))
    odds = clues.log_odds(dict(zip(clues.WEIGHTS, columns, strict=True)))
    people, ghosts = odds[is_right == 1], odds[is_right == 0]
    assert min(len(people), len(ghosts)) >= 5
    assert (people[:, None] > ghosts).mean() > 0.9
