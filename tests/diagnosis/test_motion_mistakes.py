"""A mistake in data over time gets the right tracks and a warning, or a message with its cause."""

from dataclasses import replace

import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.diagnosis.motion import Watch, with_rates_mended
from uesense_lib.records.ranges import with_rows
from uesense_lib.simulate import Walk, WalkSetup

SETUP = WalkSetup(targets=1, walls=0, ineffective_ues=0, walk_duration_s=2)
TABLE = Walk(SETUP, seed=3).detections
RECORDING = Walk(SETUP.replace(walk_duration_s=0.6, burst_soundings=32), seed=3).recording
SYMBOLS = np.exp(2j * np.pi * np.random.default_rng(0).random(SETUP.subcarriers))


def stored(change):
    links = change(RECORDING.bs_responses), change(RECORDING.ue_responses)
    return replace(RECORDING, bs_responses=links[0], ue_responses=links[1])


def placed(data, change):
    return replace(
        data, bs_position=change(data.bs_position), ue_positions=change(data.ue_positions)
    )


def said(data):
    """The refusal, or else the first warning."""
    try:
        return ues.track(data).warnings[0]
    except ues.InputError as refusal:
        return str(refusal)


UNSTEADY_BS = replace(RECORDING, bs_responses=RECORDING.bs_responses * SYMBOLS[:96, None])
MISTAKES = {
    "conjugated": stored(np.conj),
    "FFT order": stored(lambda links: np.fft.ifftshift(links, axes=-1)),
    "magnitudes": stored(abs),
    "impulse responses": stored(np.fft.ifft),
    "pilots still on": stored(lambda links: links * SYMBOLS),
    "in degrees": placed(RECORDING, lambda metres: [47, 8] + metres / 1e5),
    "latitude": placed(TABLE, lambda metres: [47, 8] + metres / 1e5),
    "kilometres": placed(TABLE, lambda metres: metres / 1e3),
    "positions seem to have the wrong unit": placed(RECORDING, lambda metres: metres * 1e3),
    "ranges seem to have the wrong unit": replace(TABLE, range_m=TABLE.range_m * 1e3),
    "milliseconds": replace(TABLE, time_s=TABLE.time_s * 1e3),
    "microseconds": replace(TABLE, time_s=TABLE.time_s * 1e6),
    "hours or days": replace(TABLE, time_s=TABLE.time_s / 3600),
    "same time": replace(TABLE, time_s=1.8e9),
    "rows missing": with_rows(TABLE, np.isin(TABLE.anchor, [0, 1])),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_named(cause):
    assert cause in said(MISTAKES[cause])


@pytest.mark.parametrize("data", [UNSTEADY_BS, with_rows(TABLE, TABLE.anchor >= 0)])
def test_a_bs_without_echoes_is_not_blamed_if_the_ues_give_a_track(data):
    tracks = ues.track(data)
    assert set(tracks.ids) == {0} and not tracks.warnings


def test_two_ues_without_the_bs_are_too_few():
    assert any("three anchors" in each for each in ues.track(MISTAKES["rows missing"]).warnings)


def test_rates_of_the_wrong_sign_are_turned_round():
    right, mended = ues.track(TABLE), ues.track(replace(TABLE, rate_mps=-TABLE.rate_mps))
    assert len(right.ids)
    np.testing.assert_array_equal(mended.velocities, right.velocities)
    assert "wrong sign" in mended.warnings[0]


@pytest.mark.parametrize("people", [0, 1, 4])
def test_correct_data_is_not_blamed(people):
    for index in range(8):
        setup = WalkSetup(targets=people, walls=index % 5, strays=index)
        table, watch = Walk(setup, seed=5, index=index).detections, Watch()
        recording = Walk(setup.replace(walk_duration_s=0.2, burst_soundings=8), 5, index).recording
        assert with_rates_mended(table) is table
        watch.check(table)
        watch.hear(table)
        watch.check(recording)
        assert watch.warnings + watch.why_nobody() == []
