"""CLEAN, on maps of paths whose places are known."""

import numpy as np
import pytest

from uesense_lib.ranging.doppler.clean import paths_in
from uesense_lib.ranging.doppler.peaks import moving_peaks
from uesense_lib.ranging.doppler.windows import FINE, doppler_filters, profiles, window_of

SUBCARRIERS, TIMES_S = 128, 1e-3 * (np.arange(64) - 31.5)
WINDOW, FILTERS = window_of(np.ones(SUBCARRIERS, bool)), doppler_filters(TIMES_S, 1e-3, 500)
CELL_HZ = 1 / 0.064


def found_in(cells, gains):
    """Both in cells of delay and of Doppler shift, in order of delay."""
    over_band = np.exp(-2j * np.pi * np.outer(cells[:, 0], np.arange(SUBCARRIERS) / SUBCARRIERS))
    heard = gains * np.exp(2j * np.pi * CELL_HZ * np.outer(TIMES_S, cells[:, 1])) @ over_band
    heard += 0.01 * np.random.default_rng(0).normal(size=(*heard.shape, 2)) @ [1, 1j]
    still = abs(profiles(np.full(SUBCARRIERS, 30.0), WINDOW)).astype(float) ** 2
    peaks, _ = moving_peaks(profiles(heard - heard.mean(axis=0), WINDOW), still, WINDOW, FILTERS)
    found = np.column_stack([peaks.delay * SUBCARRIERS, peaks.doppler_hz / CELL_HZ])
    return found[found[:, 0].argsort()]


@pytest.mark.parametrize("doppler", [-17.3, -1.2, 0.6, 2.1, 9.0])
def test_a_lone_path_is_one_row_however_slow(doppler):
    cells = np.array([[40.37, doppler]])
    np.testing.assert_allclose(found_in(cells, 1), cells, atol=0.06)


@pytest.mark.parametrize("seed", range(12))
def test_an_echo_is_placed_beside_a_stronger_copy_that_shares_its_peak(seed):
    rng = np.random.default_rng(seed)
    cells = rng.uniform([30, 5], [60, 15]) + np.array([[0, 0], [1.3, 0.7]])
    gains = np.array([1, 1.5]) * np.exp(2j * np.pi * rng.random(2))
    np.testing.assert_allclose(found_in(cells, gains), cells, atol=0.25)


@pytest.mark.parametrize("odd", [1.0, 1e30, np.inf, np.nan])
def test_any_map_gives_places_on_it(odd):
    rng = np.random.default_rng(0)
    left = (rng.normal(size=(30, len(FILTERS.leak), 2)) @ [1, 1j]).astype(np.complex64)
    left[rng.random(left.shape) < 0.05] = odd
    shapes, leaks = np.array([WINDOW.shape, FILTERS.shape]), (WINDOW.leak**2, FILTERS.leak**2)
    places, _ = paths_in(left, np.arange(30), np.full(30, 1e-3), shapes, leaks)
    assert len(places)
    assert ((places >= 0) & (places <= FINE * (np.array(left.shape) - 1))).all()
