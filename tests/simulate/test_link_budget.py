import numpy as np
import pytest

from uesense_lib.simulate import Scene, Setup, Trial, downlink_paths, uplink_paths

UES = np.array([[30.0, 0.0], [0.0, 60.0]])
SCENE = Scene(np.zeros(2), UES, UES, np.ones(2, bool), np.zeros(2), np.array([[30.0, 40.0]]))
PAPER = Setup(targets=1, effective_ues=2, ineffective_ues=0, uplink_bandwidth_hz=20e6)


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("ghz", [3.5, 28])
def test_the_radar_path_loss_is_the_handbooks(ghz):
    radar = PAPER.replace(path_loss="Radar", carrier_hz=ghz * 1e9)
    budget_db = db(20e3) - (-174 + db(120e3) + 9)
    # In km and MHz: 32.45 dB for one way, and 103.44 dB for an echo off 1 m².
    direct_db = 32.45 + 2 * db(ghz * 1e3) + 2 * db(0.030)
    echo_db = 103.44 + 2 * db(ghz * 1e3) + 2 * db(0.050 * 0.040) + 10
    snr_db = db(downlink_paths(SCENE, radar).snr[1])
    assert snr_db == pytest.approx([budget_db - direct_db, budget_db - echo_db], abs=0.02)


@pytest.mark.parametrize("paths", [downlink_paths, uplink_paths])
def test_the_papers_echoes_are_32_db_stronger_and_averaging_makes_that_up(paths):
    def echoes_db(**changes):
        return db(paths(SCENE, PAPER.replace(**changes)).snr[:, 1:])

    assert echoes_db() - echoes_db(path_loss="radar") == pytest.approx(32.4, abs=0.05)
    assert echoes_db(path_loss="radar", symbols=1730) == pytest.approx(echoes_db(), abs=0.01)


def test_averaging_symbols_is_worth_as_much_power():
    quiet = Setup(channel="physical", path_loss="radar", symbols=16)
    louder = quiet.replace(symbols=1, bs_power_w=16 * quiet.bs_power_w)
    one, other = (Trial(setup, 1, 0).capture.ue_responses for setup in (quiet, louder))
    np.testing.assert_allclose(one, other)


def test_a_bandwidth_sets_the_subcarriers():
    assert Setup(bandwidth_hz=100e6).subcarriers == 833
    narrow = Setup().replace(bandwidth_hz=np.float64(60e6), subcarrier_spacing_hz=30e3)
    assert (narrow.subcarriers, narrow.bandwidth_hz) == (2000, 60e6)
    assert narrow.replace(bandwidth_hz=30e6).subcarriers == 1000
    assert narrow.replace(bandwidth_hz=None) == narrow


@pytest.mark.parametrize(
    "changes",
    [{"bandwidth_hz": bad} for bad in (0, -1e8, 1e3, 1e13, np.nan, np.inf, "wide")]
    + [{"bandwidth_hz": 1e8, "subcarriers": 100}],
)
def test_a_bad_bandwidth_is_named(changes):
    with pytest.raises(ValueError, match="bandwidth_hz"):
        Setup().replace(**changes)
