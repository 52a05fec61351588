"""The Cramér-Rao bounds, against numerical Fisher information and simulated estimators."""

import numpy as np
import pytest

from uesense_lib import InputError
from uesense_lib.ranging.offgrid import estimate_paths
from uesense_lib.simulate import Setup, Trial
from uesense_lib.study.bounds import delay_bound_s, position_bound, scene_bound


def test_delay_bound_is_the_inverse_fisher_information():
    n, spacing, gain = np.arange(50), 1e5, 3.0
    wave = np.exp(-2j * np.pi * n * spacing * 1e-6)
    slopes = np.array([-2j * np.pi * n * spacing * gain * wave, wave, 1j * wave])
    fisher = 2 * (slopes @ slopes.conj().T).real
    expected = np.sqrt(np.linalg.inv(fisher)[0, 0])
    assert delay_bound_s(len(n) * gain**2, len(n), spacing) == pytest.approx(expected, 1e-9, 0)


def test_the_delay_estimator_reaches_its_bound():
    rng, n, spacing, snr = np.random.default_rng(1), np.arange(256), 120e3, 300.0
    wave = np.sqrt(snr / len(n)) * np.exp(-2j * np.pi * n * spacing * 4.321e-7)
    errors = []
    for noise in rng.normal(0, np.sqrt(0.5), (400, 2 * len(n))).view(complex):
        paths = estimate_paths(wave + noise, spacing)
        errors.append(paths.delays_s[paths.snr_db.argmax()] - 4.321e-7)
    assert np.sqrt(np.mean(np.square(errors))) / delay_bound_s(
        snr, len(n), spacing
    ) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("seed", range(5))
def test_position_bound_matches_finite_differences(seed):
    rng = np.random.default_rng(seed)
    bs, ues, targets = rng.uniform(0, 100, 2), *np.split(rng.uniform(0, 100, (7, 2)), [4])
    gps, at_bs, at_ues = (
        rng.uniform(0.1, 5, 4),
        rng.uniform(0.01, 0.1, 3),
        rng.uniform(0.01, 0.1, (4, 3)),
    )

    def measured(unknowns):
        a, u = np.split(unknowns.reshape(-1, 2), [3])
        out = np.linalg.norm(a - bs, axis=1)
        excess = (
            out + np.linalg.norm(a - u[:, None], axis=2) - np.linalg.norm(u - bs, axis=1)[:, None]
        )
        return np.r_[out / at_bs, (excess / at_ues).ravel(), (u / gps[:, None]).ravel()]

    truth = np.r_[targets, ues].ravel()
    jacobian = (
        np.array([measured(truth + h) - measured(truth - h) for h in 1e-4 * np.eye(14)]) / 2e-4
    )
    inverse = np.linalg.inv(jacobian @ jacobian.T)
    expected = [inverse[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] for k in range(3)]
    bound = position_bound(bs, ues, targets, gps, at_bs, at_ues)
    np.testing.assert_allclose(bound, expected, rtol=1e-3, atol=1e-6)


def test_with_exact_echoes_only_the_angle_is_left():
    """Each report then measures the angle to gps / distance, and a target's error is an arc."""
    ues, targets = (
        np.array([[30.0, 0], [0, 40], [-50, 10]]),
        np.array([[60.0, 5], [-10, 20], [5, -30]]),
    )
    angle_variance = 0.1**2 / np.sum(ues**2)
    bound = position_bound(np.zeros(2), ues, targets, 0.1, 0, 0)
    expected = angle_variance * np.sum(targets**2, axis=1)
    np.testing.assert_allclose(np.trace(bound, axis1=1, axis2=2), expected, rtol=1e-4)


def test_the_bound_refuses_phones():
    trial = Trial(Setup(phones=2), 1, 0)
    with pytest.raises(InputError, match="phones"):
        scene_bound(trial.scene, trial.setup)
