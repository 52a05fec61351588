"""The measurement function, against differences and against the same geometry written plainly."""

import numpy as np
import pytest

from uesense_lib.model.geometry import (
    AZIMUTH,
    BY_RECEIVER,
    BY_TARGET,
    LEVEL,
    OFFSET,
    POSITION,
    QUANTITIES,
    RANGE,
    RATE,
    STATES,
    VELOCITY,
    measure,
    positions,
)
from uesense_lib.records import PATHS, predict
from uesense_lib.records.measurement import OWN

KINDS = pytest.mark.parametrize("kind", range(len(PATHS)), ids=PATHS)


def nodes(seed, is_biased=True):
    """A transmitter, a target and a receiver, all of which move."""
    states = np.random.default_rng(seed).normal(size=(3, STATES))
    states[:, POSITION : POSITION + 3] *= 20
    states[:, VELOCITY : VELOCITY + 3] *= 5
    states[:, OFFSET + 3 :] *= is_biased
    return states


def measured(kind, states, age_s=0.0):
    h, H = np.zeros(len(QUANTITIES)), np.zeros((2, len(QUANTITIES), STATES))
    measure(kind, *states, age_s, h, H)
    return h, H


@KINDS
@pytest.mark.parametrize("age_s", [0.0, 0.3])
@pytest.mark.parametrize(("side", "node"), [(BY_TARGET, 1), (BY_RECEIVER, 2)])
def test_every_jacobian_is_a_central_difference(kind, age_s, side, node):
    for states in map(nodes, range(5)):
        H = measured(kind, states, age_s)[1][side]
        for s in range(STATES):
            step = np.zeros_like(states)
            step[node, s] = 1e-5
            above, below = (measured(kind, states + each, age_s)[0] for each in (step, -step))
            for q, quantity in enumerate(QUANTITIES):
                slope = (above[q] - below[q]) / 2e-5
                assert H[q, s] == pytest.approx(slope, rel=1e-5, abs=1e-6), (quantity.column, s)


@KINDS
def test_the_range_is_the_tables_but_that_an_own_range_goes_there_and_back(kind):
    for seed in range(5):
        states = nodes(seed, is_biased=False)
        _, target, receiver = positions(states) - positions(states)[0]
        range_m, by_target, by_receiver = predict(kind, target, receiver)
        (h, H), ways = measured(kind, states), 2 if kind == OWN else 1
        assert h[RANGE] == pytest.approx(ways * range_m)
        np.testing.assert_allclose(H[BY_TARGET, RANGE, :3], ways * np.array(by_target))
        np.testing.assert_allclose(H[BY_RECEIVER, RANGE, :3], ways * np.array(by_receiver))


@KINDS
def test_the_rate_is_how_fast_the_range_grows(kind):
    states = nodes(0, is_biased=False)
    earlier, now, later = (measured(kind, states, age_s)[0] for age_s in (1e-5, 0.0, -1e-5))
    assert now[RATE] == pytest.approx((later[RANGE] - earlier[RANGE]) / 2e-5, abs=1e-6)


@KINDS
def test_an_old_detection_is_of_where_the_nodes_were(kind):
    states = nodes(1)
    then = states.copy()
    then[:, POSITION : POSITION + 3] -= 0.4 * states[:, VELOCITY : VELOCITY + 3]
    np.testing.assert_allclose(measured(kind, states, 0.4)[0], measured(kind, then)[0])


@pytest.mark.parametrize(("x", "y", "azimuth_deg"), [(9, 0, 0), (0, 9, 90), (-9, -9, -135)])
def test_an_azimuth_is_seen_from_the_receiver_and_runs_from_x_towards_y(x, y, azimuth_deg):
    states = np.zeros((3, STATES))
    states[1:, :3] = (30 + x, 5 + y, 20), (30, 5, 0)
    assert measured(OWN, states)[0][AZIMUTH] == pytest.approx(azimuth_deg)


@KINDS
def test_an_echo_is_12_db_weaker_in_a_scene_of_twice_the_size(kind):
    near, far = (measured(kind, size * nodes(2, is_biased=False))[0][LEVEL] for size in (10, 20))
    assert near - far == pytest.approx(40 * np.log10(2), abs=0.01)
