"""What both commands hand to the estimator, and how they show heights. The estimator is a stub."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import uesense_lib as ues
from uesense_lib.cli import localize, main, track

UES = np.array([[12.0, 0], [0, 9]])
ROWS = [f"{t},a,{10 + t},0,own,5\n{t},b,0,9,own,6\n" for t in range(3)]
TABLE = "time_s,anchor,x_m,y_m,path,range_m\n0,bs,0,0,,\n" + "".join(ROWS)
PLACES, COVARIANCES = np.ones((2, 2)), np.tile(np.eye(2), (2, 1, 1))
HEIGHTS = {"heights_m": np.array([1.5, 42]), "height_accuracy_m": np.array([0, 0.5])}
FIX = ues.Fix(PLACES, COVARIANCES, np.ones(2, bool), UES, **HEIGHTS)
TRACKS = ues.Tracks(
    np.zeros(2), np.arange(2), PLACES, PLACES, COVARIANCES, np.ones(2, bool), UES, **HEIGHTS
)
COMMANDS = ["localize", "track"]


@pytest.fixture
def calls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(TABLE)
    calls = []
    monkeypatch.setattr(track, "track", lambda _, **given: calls.append(given) or TRACKS)
    monkeypatch.setattr(
        localize, "mend_and_localize", lambda data, _, **given: calls.append(given) or (data, FIX)
    )
    return calls


@pytest.mark.parametrize("command", COMMANDS)
def test_assume_sets_fields(calls, command):
    words = ["top_speed_mps=3", "Top-Speed-mps = 4e1", "detection_probability=None"]
    assert main([command, "a.csv", *(f"--assume={word}" for word in words)]) == 0
    assert calls[0]["assumptions"] == ues.Assumptions(top_speed_mps=40, detection_probability=None)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("track --assume top_speed=40", "did you mean top_speed_mps?"),
        ("track --assume zzz=40", "it has gps_error_m"),
        ("track --assume top_speed_mps", "expected FIELD=VALUE"),
        ("track --assume top_speed_mps=fast", "--assume top_speed_mps: expected a number"),
        ("localize --assume gps_error_m=-1", "--assume gps_error_m: expected a number"),
        ("localize --assume gps_error_m=none", "--assume gps_error_m: expected a number"),
        ("localize --assume gps_error_m=1 --method paper", "takes no assumptions"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(calls, capsys, words, message):
    assert main([*words.split(), "a.csv"]) == 2
    assert message in capsys.readouterr().err
    assert not calls


@pytest.mark.parametrize("command", COMMANDS)
def test_heights_are_shown_and_a_ue_is_held_against_its_last_report(calls, capsys, command):
    main([command, "a.csv", "--json"])
    assert json.loads(capsys.readouterr().out)["heights_m"] == [1.5, 42]
    main([command, "a.csv", "--plot", "a.png"])
    lines = capsys.readouterr().out.splitlines()
    assert "z (m)" in lines[0] and "1.50" in lines[1] and "42.00 ± 0.50" in lines[2]
    assert lines[5].split() == ["a", "12.00", "0.00", "0.00", "yes"]


def test_the_assumed_height_alone_is_not_shown(calls, capsys, monkeypatch):
    level = replace(TRACKS, height_accuracy_m=np.zeros(2))
    monkeypatch.setattr(track, "track", lambda _, **__: level)
    main(["track", "a.csv"])
    assert "z (m)" not in capsys.readouterr().out


def test_heights_follow_the_columns_of_version_1(calls):
    main(["track", "a.csv", "--csv", "b.csv"])
    table = pd.read_csv("b.csv")
    assert list(table)[8:] == [
        "var_y_m2",
        "format_version",
        "z_m",
        "height_accuracy_m",
        "climb_mps",
    ]
    assert table.iloc[1, 9:].tolist() == [2, 42, 0.5, 0]
