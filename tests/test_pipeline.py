"""Captures as other people's equipment makes them, built without this project's simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import speed_of_light

import uesense_lib as ues

BS = np.array([2.0, -3.0])
UES = np.array([[30.1, -12.4], [-25.3, 38.6], [-34.2, -21.7], [41.5, 19.8], [3.6, 44.9]])
TARGETS = np.array([[22.0, 31.0], [-18.0, 12.0]])
CLOCK_OFFSETS_TAPS = np.array([-7, 3, 0, 9, -2])
UTM = np.array([512_345.0, 5_412_345.0])

# The paper's method takes delays to be whole taps, so that is the channel that it gets.
ON_GRID = {"joint": False, "paper": True}
TOLERANCE_M = {"joint": 0.1, "paper": 1.0}


def capture(on_grid, n=1024, spacing_hz=400e3, pilots=None, scales=1.0, noise=1e-4, origin=0.0):
    rng = np.random.default_rng(n)
    out = np.linalg.norm(TARGETS - BS, axis=1)
    lengths_m = [np.r_[0, 2 * out]] + [
        np.r_[np.linalg.norm(ue - BS), out + np.linalg.norm(TARGETS - ue, axis=1)] for ue in UES
    ]
    taps = np.array(lengths_m) / speed_of_light * n * spacing_hz
    offsets = np.r_[0, CLOCK_OFFSETS_TAPS][:, None]
    taps = np.floor(taps) + offsets if on_grid else taps + 1.07 * offsets
    gains = [1, 0.01, 0.02] * np.exp(2j * np.pi * rng.random(taps.shape))  # the BS hears itself
    links = (gains[..., None] * np.exp(-2j * np.pi * taps[..., None] * np.arange(n) / n)).sum(1)
    links = links * (1 if pilots is None else pilots)
    links += noise * rng.standard_normal((len(links), 2 * n)).view(complex)
    links *= np.reshape(scales, (-1, 1))
    return ues.Capture(BS + origin, UES + origin, spacing_hz, links[0], links[1:], pilots)


def guard_bands_and_dc():
    pilots = np.exp(0.5j * np.pi * np.random.default_rng(1).integers(4, size=1024))
    pilots[:70] = pilots[-69:] = pilots[511:514] = 0
    return pilots


CASES = {
    "plain": {},
    "a prime number of subcarriers": {"n": 601, "spacing_hz": 960e3},
    "many narrow subcarriers": {"n": 16_384, "spacing_hz": 30e3},
    "few wide subcarriers": {"n": 256, "spacing_hz": 1.5625e6},
    "guard bands and DC": {"pilots": guard_bands_and_dc()},
    "pilots of unequal power": {"pilots": np.random.default_rng(2).choice([0.1, 1j, -3], 1024)},
    "any scale per link": {"scales": [1e-12, 1e9, -1j, 1e-30, 32768, 1e30]},
    "scales whose squares do not fit a float": {"scales": [1e-170, 1e170] * 3},
    "no noise": {"noise": 0},
    "no noise, with guard bands": {"noise": 0, "pilots": guard_bands_and_dc()},
    "a UE that heard nothing": {"scales": [1, 1, 0, 1, 1, 1]},
    "UTM coordinates": {"origin": UTM},
}


def assert_finds_the_targets(fix, tolerance_m, origin=0.0):
    assert fix.targets.shape == TARGETS.shape, fix
    distances_m = np.linalg.norm(fix.targets - origin - TARGETS[:, None], axis=2)
    assert distances_m.min(axis=1).max() < tolerance_m


@pytest.mark.parametrize("method", ["joint", "paper"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_targets_are_found(method, case):
    fix = ues.localize(capture(ON_GRID[method], **case), method)
    assert_finds_the_targets(fix, TOLERANCE_M[method], case.get("origin", 0.0))


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_a_noiseless_file_in_single_precision(method, tmp_path):
    fields = vars(capture(ON_GRID[method], noise=0))
    fields = {name: value for name, value in fields.items() if value is not None}
    for name in ("bs_response", "ue_responses"):
        fields[name] = fields[name].astype(np.complex64)
    np.savez(tmp_path / "scene.npz", **fields)
    fix = ues.localize(ues.load(tmp_path / "scene.npz"), method)
    assert_finds_the_targets(fix, TOLERANCE_M[method])


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_a_stated_cable_delay_is_taken_out_and_warnings_are_passed_on(method):
    clean = capture(ON_GRID[method])
    late = clean.bs_response * np.exp(-2j * np.pi * np.arange(1024) * 400e3 * 41e-9)
    fix = ues.localize(replace(clean, bs_response=late, bs_delay_s=41e-9, warnings=["a"]), method)
    assert_finds_the_targets(fix, TOLERANCE_M[method])
    assert fix.warnings[0] == "a"


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_what_a_link_did_not_measure_is_left_out(method):
    clean = capture(ON_GRID[method])
    responses = clean.ue_responses.copy()
    responses[0, 1::2] = responses[1, ::2] = 0
    responses[2] = responses[3, [5, 300, 301, 777]] = np.nan
    fix = ues.localize(replace(clean, ue_responses=responses), method)
    assert_finds_the_targets(fix, TOLERANCE_M[method])
    assert "UE 2" in fix.warnings[0]


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_silence_gives_no_target(method):
    fix = ues.localize(capture(ON_GRID[method], scales=0), method)
    assert fix.targets.shape == (0, 2)
    assert fix.covariances.shape == (0, 2, 2)
