import numpy as np
import pytest

from uesense_lib import study
from uesense_lib.ranging.peaks import peak_delays
from uesense_lib.simulate import Setup
from uesense_lib.study import joint_schemes


@pytest.mark.parametrize("direct", [0.0, 0.3, -0.4, -7.5, 31.8])
def test_echoes_60_db_under_the_direct_path_are_found_between_taps(direct):
    rng = np.random.default_rng(1)
    delays = direct + np.array([0, 40.37, 90.81])
    waves = np.exp(-2j * np.pi * np.outer(np.arange(3300), delays) / 3300)
    response = waves @ [2000, 2j, -1] + rng.standard_normal((3300, 2)) @ [0.7, 0.7j]
    assert (peak_delays(response) - delays + 1) % 3300 - 1 == pytest.approx(0, abs=0.06)


def test_the_peak_picker_finds_most_targets_on_the_physical_channel_and_none_in_an_empty_one():
    setup = Setup(channel="physical", sampling="all")
    picker = {"picker": joint_schemes.peak_picker}
    table = study.monte_carlo(setup, picker, 50, 5, over={"targets": [0, 4]}, workers=1)
    assert table["scenes_reporting"][0] == 0
    assert table["missed_rate"][1] < 0.25
