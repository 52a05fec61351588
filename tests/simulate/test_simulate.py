"""The simulator against closed forms, and its shortcuts against the sample-level chain."""

from itertools import product

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import fisher_exact

from uesense_lib import InputError
from uesense_lib.ranging.taps import downlink_taps, tap_ranges, uplink_taps
from uesense_lib.records.paths import frequency_response
from uesense_lib.simulate import (
    Scene,
    Setup,
    Trial,
    downlink_paths,
    ofdm,
    sampled_capture,
    scene,
    shortcut,
    simulate_capture,
    uplink_paths,
)


def rng(seed=1):
    return np.random.default_rng(seed)


def test_a_trial_replays_and_keeps_its_scene_when_only_the_radios_change():
    setup = Setup()
    other = setup.replace(bs_power_w=1, noise_figure_db=30, uplink_bandwidth_hz=20e6)
    one = Trial(setup, 3, 7)
    assert np.array_equal(one.capture.ue_responses, Trial(setup, 3, 7).capture.ue_responses)
    assert np.array_equal(one.scene.reported_ues, Trial(other, 3, 7).scene.reported_ues)
    assert not np.array_equal(one.scene.bs, Trial(setup, 3, 8).scene.bs)
    assert not np.array_equal(one.scene.bs, Trial(setup, 7, 3).scene.bs)


def test_delays_and_the_link_budget_of_a_3_4_5_triangle():
    ues = np.array([[30.0, 0], [0, 0.5]])
    triangle = Scene(
        np.zeros(2), ues, ues, np.ones(2, bool), np.array([-3.0, 0]), np.array([[30.0, 40]])
    )
    setup = Setup(channel="physical", effective_ues=2, ineffective_ues=0, uplink_bandwidth_hz=12e6)
    paths, noise_w = downlink_paths(triangle, setup), 10 ** (-16.5) * 1e-3 * 120e3
    assert paths.delay_taps[1] == pytest.approx(np.array([30, 90]) / 0.7570517 - 3)
    assert paths.snr[0] == pytest.approx([0, 20 * 1e-5 / 50**4 / noise_w])
    assert paths.snr[1] == pytest.approx(20 * np.array([1e-2 / 30**2, 1e-5 / 2000**2]) / noise_w)
    assert paths.snr[2, 0] == pytest.approx(20 * 1e-2 / noise_w)  # clipped at 1 m
    assert uplink_paths(triangle, setup).delay_taps[0, 1] == pytest.approx(80 / 24.982705)
    assert uplink_paths(triangle, setup).snr[0] == pytest.approx([0, 2 * 1e-5 / 40**4 / noise_w])


@pytest.mark.parametrize("subcarriers", [64, 65, 97, 3300])
def test_the_factored_response_is_the_plain_sum(subcarriers):
    delays, gains = rng().uniform(-10, 60, (2, 3)), rng().standard_normal((2, 3)) + 1j
    turns = delays[..., None] * np.arange(subcarriers) / subcarriers
    plain = (gains[..., None] * np.exp(-2j * np.pi * turns)).sum(axis=1)
    assert frequency_response(delays, gains, subcarriers) == pytest.approx(plain, abs=1e-11)


def test_resolvable_scenes_keep_the_assumptions_and_all_redraws_nothing():
    def keeps_them(trial):
        taps = downlink_paths(trial.scene, trial.setup).delay_taps
        taps[1:] -= trial.scene.sto_taps[:, None]
        return taps.max() < 200 and all(len(set(row)) == len(row) for row in taps)

    kept = [Trial(Setup(), 1, index) for index in range(400)]
    free = [Trial(Setup(sampling="all"), 2, index) for index in range(1500)]
    assert all(map(keeps_them, kept))
    assert not any(trial.scene.redrawn for trial in free)
    share = len(kept) / sum(1 + trial.scene.redrawn for trial in kept)
    assert share == pytest.approx(np.mean(list(map(keeps_them, free))), abs=0.04)


def test_each_kind_of_ue_has_its_gps_error():
    setup = Setup(targets=0, effective_ues=100, ineffective_ues=0, phones=150, sampling="all")
    scenes = [Trial(setup, 1, index).scene for index in range(20)]
    errors = np.concatenate([each.reported_ues - each.ues for each in scenes])
    effective = np.concatenate([each.effective for each in scenes])
    assert errors[effective].std() == pytest.approx(0.1, rel=0.05)
    distances = np.linalg.norm(errors[~effective], axis=1)
    assert np.percentile(distances, [50, 95]) == pytest.approx([1.4, 5.2], rel=0.1)
    assert set(np.concatenate([each.sto_taps for each in scenes])) == set(range(-10, 11))


@pytest.mark.parametrize("channel", ["on_grid", "physical"])
@pytest.mark.parametrize("sampling", ["resolvable", "all"])
def test_the_sample_level_chain_gives_the_subcarrier_model(channel, sampling):
    setup = Setup(channel=channel, sampling=sampling, noise_figure_db=-150, side_m=60)
    for index in range(5):
        truth = Trial(setup, 1, index).scene
        fast, slow = simulate_capture(truth, setup, rng()), sampled_capture(truth, setup, rng())
        assert slow.bs_response / slow.pilots == pytest.approx(fast.bs_response, abs=10)
        assert np.std(slow.ue_responses / slow.pilots - fast.ue_responses) == pytest.approx(
            2**0.5, rel=0.05
        )


def test_a_short_prefix_lets_the_neighbouring_symbol_in(monkeypatch):
    monkeypatch.setattr(ofdm, "prefix_taps", lambda setup: 20)
    truth = Trial(Setup(), 1, 0).scene
    fast, slow = simulate_capture(truth, Setup(), rng()), sampled_capture(truth, Setup(), rng())
    assert np.std(slow.ue_responses / slow.pilots - fast.ue_responses) > 20


def test_other_ues_leave_no_trace_on_a_ues_own_subcarriers():
    setup = Setup(targets=0, channel="physical", uplink_bandwidth_hz=100e6)
    capture = sampled_capture(Trial(setup, 1, 0).scene, setup, rng())
    own = capture.uplink_pilots != 0
    assert (own.sum(axis=0) == 1).all()
    assert np.std(capture.uplink_responses[own]) == pytest.approx(1, rel=0.1)
    assert np.std(capture.uplink_responses[~own]) > 100


@pytest.mark.parametrize("bandwidth_hz", [20e6, 100e6])
def test_the_shortcut_gives_the_ranges_of_the_sample_level_chain(bandwidth_hz, monkeypatch):
    for module in ("simulate.shortcut", "ranging.taps"):
        monkeypatch.setattr(f"uesense_lib.{module}.UPLINK_FALSE_ALARM", 1e-6)
    setup = Setup(sampling="all", uplink_bandwidth_hz=bandwidth_hz, noise_figure_db=-20)
    for index in range(8):
        trial = Trial(setup, 1, index)
        full = tap_ranges(sampled_capture(trial.scene, setup, rng(index)))
        assert full.anchor.tolist() == trial.ranges.anchor.tolist()
        for rows in product(range(-1, 5), ["own", "bistatic"]):
            assert full.of(*rows) == pytest.approx(trial.ranges.of(*rows))


def test_the_shortcut_misses_and_false_alarms_as_often_as_the_chain(monkeypatch):
    for module in ("simulate.shortcut", "ranging.taps"):
        monkeypatch.setattr(f"uesense_lib.{module}.DOWNLINK_FALSE_ALARM", 0.5)
    setup = Setup(subcarriers=512, sampling="all", noise_figure_db=36, uplink_bandwidth_hz=20e6)
    setup = setup.replace(ue_power_w=20, targets=2)
    counts = np.zeros((2, 2, 3), int)  # way, band, (true taps found, true taps, false alarms)
    for index in range(250):
        truth = Trial(setup, 1, index).scene
        capture = sampled_capture(truth, setup, rng(index))
        ways = [
            shortcut.draw_taps(truth, setup, np.random.SeedSequence(index)),
            (downlink_taps(capture), uplink_taps(capture)),
        ]
        for band, paths in enumerate([downlink_paths(truth, setup), uplink_paths(truth, setup)]):
            links, columns = np.nonzero(paths.snr)
            true = set(zip(links + band - 1, paths.delay_taps[links, columns], strict=True))
            for way, bands in enumerate(ways):
                found = set(zip(*bands[band][:2], strict=True))
                counts[way, band] += len(found & true), len(true), len(found - true)
    for found, true, false in counts.transpose(1, 2, 0):
        assert 0.2 < found[0] / true[0] < 0.9  # the echoes are near the threshold
        assert fisher_exact([found, true - found]).pvalue > 0.01
        assert false.min() > 30
        assert abs(false[0] - false[1]) < 4 * np.sqrt(false.sum())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"effective_ues": 1, "ineffective_ues": 0}, "2 to 256"),
        ({"side_m": 2000}, "unambiguous"),
        ({"uplink_bandwidth_hz": 1e6}, "uplink_bandwidth_hz"),
        ({"tragets": 2}, "tragets"),
    ],
)
def test_an_impossible_setup_names_its_cause(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        Setup().replace(**fields)


def test_a_setup_with_no_resolvable_scene_gives_up_with_advice(monkeypatch):
    monkeypatch.setattr(scene, "MOST_REDRAWS", 100)
    with pytest.raises(InputError, match='sampling="all"'):
        scene.draw_scene(Setup(targets=60), rng())
