"""The paper's Phase I: the LASSO against CVXPY, its false alarms, the STO and the range sets."""

import cvxpy as cp
import numpy as np
import pytest

from uesense_lib.ranging.lasso import estimate_channel, has_orthogonal_columns, lasso
from uesense_lib.records import BS
from uesense_lib.simulate import Setup, Trial
from uesense_lib.simulate.link import unit_noise
from uesense_lib.simulate.ofdm import qpsk

N = 48
PILOT_POWERS = {
    "full": (np.ones(N), N, True),
    "comb": (np.arange(N) % 4 == 1, N // 4, True),
    "uneven comb": (np.arange(N) % 5 == 1, N // 5, False),
    "guards": (abs(np.arange(N) - 24.0) % 20 * (abs(np.arange(N) - 24) < 20) > 0, N, False),
    "unequal": (1 + np.arange(N) % 3, N, False),
}


@pytest.mark.parametrize("name", PILOT_POWERS)
def test_the_lasso_equals_cvxpy(name):
    (power, taps, orthogonal), rng = PILOT_POWERS[name], np.random.default_rng(1)
    pilots = np.sqrt(power) * qpsk((N,), rng)
    columns = pilots[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(N), np.arange(taps)) / N)
    columns /= np.linalg.norm(pilots)
    received = columns[:, [2, 3, 7]] @ [40, 9j, -6] + unit_noise((N,), rng)
    channel = cp.Variable(taps, complex=True)
    cost = cp.sum_squares(received - columns @ channel) / 2 + 2.0 * cp.norm1(channel)
    cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    assert has_orthogonal_columns(pilots) == orthogonal
    assert lasso(received, pilots, 2.0) == pytest.approx(channel.value, abs=2e-3)


@pytest.mark.parametrize("subcarriers", [18, 256])
def test_noise_alone_raises_false_alarms_at_the_stated_rate(subcarriers):
    noise = 7 * unit_noise((2000, subcarriers), np.random.default_rng(1))
    estimates = [estimate_channel(row, np.ones(subcarriers, complex), 0.05) for row in noise]
    assert np.mean([np.count_nonzero(taps) for taps, *_ in estimates]) == pytest.approx(
        0.05, abs=0.016
    )
    assert np.mean([level for *_, level in estimates]) == pytest.approx(7, rel=0.05)


def test_with_exact_positions_offsets_are_exact_and_ranges_within_half_a_step():
    setup = Setup(effective_ues=5, ineffective_ues=0, effective_error_m=0, max_sto_taps=150)
    setup = setup.replace(uplink_bandwidth_hz=100e6, ue_power_w=100)
    for index in range(30):
        trial = Trial(setup, 1, index)
        scene, ranges = trial.scene, trial.ranges
        outward_m = np.linalg.norm(scene.targets - scene.bs, axis=1)
        assert trial.estimated_sto_taps.tolist() == scene.sto_taps.tolist()
        assert ranges.of(BS, "own") == pytest.approx(np.sort(outward_m), abs=setup.tap_m / 4)
        for ue, position in enumerate(scene.ues):
            back_m = np.linalg.norm(scene.targets - position, axis=1)
            bistatic_m = ranges.of(ue, "bistatic")
            assert bistatic_m == pytest.approx(np.sort(outward_m + back_m), abs=setup.tap_m / 2)
            shifted_m = bistatic_m + scene.sto_taps[ue] * setup.tap_m
            assert trial.uncorrected_ranges.of(ue, "bistatic") == pytest.approx(shifted_m)
            nearest_m = abs(back_m[:, None] - ranges.of(ue, "own")).min(axis=1)
            assert nearest_m.max() <= setup.uplink_tap_m / 4


def test_a_gps_error_moves_the_offset_by_a_tap_as_often_as_theory_says():
    setup = Setup(targets=1, effective_ues=20, ineffective_ues=0, sampling="all")
    trials = [Trial(setup, 1, index) for index in range(400)]
    wrong = np.mean([trial.estimated_sto_taps != trial.scene.sto_taps for trial in trials])
    assert wrong == pytest.approx(np.sqrt(2 / np.pi) * 0.1 / setup.tap_m, abs=0.012)
