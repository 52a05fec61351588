import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from uesense_lib.samples import SCENES
from uesense_lib.study.traced import Truth, score, traced_capture

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "traced.py"


def test_the_seed_decides_the_capture():
    first, again, other = (traced_capture(SCENES["open"], seed)[0] for seed in (1, 1, 2))
    assert np.array_equal(first.ue_responses, again.ue_responses)
    assert not np.array_equal(first.ue_responses, other.ue_responses)


def test_the_noise_follows_the_link_budget():
    capture, _ = traced_capture(SCENES["open"])  # in free space the BS's background is only noise
    noise_dbm = -174 + 9 + 10 * np.log10(3300 * 120e3) - 10 * np.log10(100)
    measured_db = 10 * np.log10(np.mean(abs(capture.bs_background) ** 2))
    assert measured_db == pytest.approx(noise_dbm - 10 * np.log10(20e3), abs=0.3)


def test_each_background_has_its_own_clock_offset():
    capture, truth = traced_capture(SCENES["open"])
    direct = np.linalg.norm(truth.ues - capture.bs_position, axis=1) / 299_792_458 * 3300 * 120e3
    offsets = [
        (abs(np.fft.ifft(links, 8 * 3300)).argmax(axis=1) / 8 - direct + 100) % 3300 - 100
        for links in (capture.ue_responses, capture.ue_backgrounds)
    ]
    assert np.abs(offsets).max() < 10.1
    assert np.std(offsets[0] - offsets[1]) > 2


def test_two_ues_report_badly_and_heights_are_exact():
    draws = [traced_capture(SCENES["open"], seed) for seed in range(20)]
    errors = np.array([capture.ue_positions - truth.ues for capture, truth in draws])
    effective = np.array([truth.effective for _, truth in draws])
    assert (effective.sum(axis=1) == 6).all()
    assert errors[effective][:, :2].std() == pytest.approx(0.1, rel=0.2)
    assert errors[~effective][:, :2].std() == pytest.approx(10, rel=0.3)
    assert not errors[..., 2].any()


def test_a_target_needs_three_ues_that_have_a_direct_path(tmp_path):
    scene = json.loads(gzip.decompress(SCENES["open"].read_bytes()))
    labels = {"bs": ["T0", "T1", "T2", "R-T3"], "ue0": ["T1"], "ue1": ["LOS", "T0", "T2-R", "T3"]}
    labels |= {name: ["LOS", "T0", "T1", "T2", "T3"] for name in ("ue2", "ue3")}
    for name, link in scene["links"].items():
        link["with_targets_labels"] = labels.get(name, [])
    (tmp_path / "00.json").write_text(json.dumps(scene))
    assert traced_capture(tmp_path / "00.json")[1].visible.tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("estimates", "found", "false", "hidden_found"),
    [
        ([], 0, 0, 0),
        ([[0.75, 0]], 1, 0, 0),  # near two targets, it finds only one
        ([[0.6, 0], [-0.9, 0]], 2, 0, 0),  # taking the nearest first would lose one
        ([[0, -0.5], [-0.5, 0]], 1, 1, 0),
        ([[0, 1.01]], 0, 1, 0),
        ([[30, 0]], 0, 0, 1),
    ],
)
def test_scoring(estimates, found, false, hidden_found):
    targets = np.array([[0, 0, 1.5], [1.5, 0, 1.5], [30, 0, 1.5]])
    truth = Truth(targets, np.array([True, True, False]), None, None, None)
    expected = {"visible": 2, "found": found, "false": false, "hidden_found": hidden_found}
    assert score(np.array(estimates), truth) == expected


def test_the_benchmark_keeps_held_out_scenes_apart(tmp_path):
    for number, family in ((3, "open"), (4, "ground")):
        (tmp_path / f"{number:02}.json.gz").write_bytes(SCENES[family].read_bytes())
    command = [sys.executable, BENCHMARK, tmp_path, "--repeats", "2"]
    lines = subprocess.check_output(command, text=True).splitlines()
    visible = {words[1]: int(words[4]) for words in map(str.split, lines[1:])}
    assert visible == {"tuning": 8, "held-out": 6, "all": 14}
