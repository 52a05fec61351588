import dataclasses
import json

import matplotlib.image
import numpy as np
import pandas as pd
import pytest

import uesense_lib as ues
from uesense_lib.cli import main
from uesense_lib.samples import RANGE_TABLE
from uesense_lib.simulate import Walk, WalkSetup

SETUP = WalkSetup(targets=1, walls=0, ineffective_ues=0, walk_duration_s=2, burst_soundings=32)
WALK = Walk(SETUP, seed=3)
UNIX_S = 1_800_000_000


def run(capsys, *words):
    status = main(list(map(str, words)))
    return status, *capsys.readouterr()


def frame_of(table):
    places = np.vstack([table.ue_positions, table.bs_position])[table.anchor]
    names = [f"phone {anchor}" if anchor >= 0 else "bs" for anchor in table.anchor]
    columns = {name: getattr(table, name) for name in ("path", "range_m", "rate_mps")}
    where = {"anchor": names, "x_m": places[:, 0], "y_m": places[:, 1]}
    return pd.DataFrame({"time_s": UNIX_S + table.time_s} | where | columns)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame_of(WALK.detections).sample(frac=1, random_state=0).to_csv("walk.csv", index=False)


def assert_follows_the_walker(times_s, positions):
    assert len(times_s) >= 4
    truth = WALK.positions(np.mod(times_s, UNIX_S))[:, 0]
    np.testing.assert_allclose(positions, truth, atol=0.5)


@pytest.mark.parametrize("name", ["walk.csv", "walk.mat"])
def test_json_has_the_fields_of_tracks(capsys, name):
    WALK.recording.save("walk.mat")
    status, out, _ = run(capsys, "track", name, "--json")
    tracks = json.loads(out)
    assert status == 0
    assert list(tracks) == [field.name for field in dataclasses.fields(ues.Tracks)]
    assert {type(each) for each in tracks["ids"]} == {int}
    assert_follows_the_walker(tracks["times_s"], tracks["positions"])


def test_the_summary_the_csv_and_the_plot_show_the_same_smoothed_track(capsys):
    status, out, _ = run(capsys, "track", "walk.csv", "--smooth", "--csv=a.csv", "--plot=a.png")
    table = pd.read_csv("a.csv")
    assert status == 0
    assert_follows_the_walker(table.time_s, table[["x_m", "y_m"]])
    live = ues.track(ues.load("walk.csv"))
    assert len(table) >= len(live.ids) and table.var_x_m2[0] < live.covariances[0, 0, 0]
    assert set(table.format_version) == {2}
    first, last = table.iloc[0], table.iloc[-1]
    expected = [first.id, first.time_s, last.time_s, len(table), 1.3, last.x_m, last.y_m]
    np.testing.assert_allclose(np.array(out.splitlines()[1].split(), float), expected, 0, 0.1)
    assert matplotlib.image.imread("a.png").std() > 0


def test_a_table_in_degrees_gives_tracks_in_degrees_too(capsys):
    table, origin, metres = frame_of(WALK.detections), [47.3, 8.5], [111_176.7, 75_629.5]
    table[["lat", "lon"]] = origin + table[["y_m", "x_m"]].to_numpy() / metres
    table.drop(columns=["x_m", "y_m"]).to_csv("walk.csv", index=False)
    tracks = json.loads(run(capsys, "track", "walk.csv", "--json", "--csv", "a.csv")[1])
    degrees = pd.read_csv("a.csv")[["latitude", "longitude"]].to_numpy()
    np.testing.assert_allclose(degrees, tracks["positions_lat_lon"], rtol=1e-12)
    assert_follows_the_walker(tracks["times_s"], ((degrees - origin) * metres)[:, ::-1])


def test_nobody_is_no_error(capsys):
    Walk(SETUP.replace(targets=0, walk_duration_s=0.4)).recording.save("a.npz")
    status, out, _ = run(capsys, "track", "a.npz", "--csv", "a.csv", "--plot", "a.svg")
    assert (status, out.splitlines()[0]) == (0, "No moving target found.")
    assert pd.read_csv("a.csv").empty


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["track", "absent.npz"], "absent.npz: cannot be read"),
        (["track", "scene.npz"], "use uesense localize"),
        (["track", RANGE_TABLE], "no times"),
        (["track", "walk.csv", "--csv", "./walk.csv"], "is the input"),
        (["track", "walk.csv", "--csv", "absent/a.csv"], "--csv: there is no folder"),
        (["track", "walk.csv", "--plot", "a.doc"], "--plot: expected a name"),
        (["localize", "walk.csv"], "with track"),
        (["localize", "walk.npz"], "use uesense track"),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, words, message):
    ues.Capture([0, 0], np.ones((5, 2)), 1e5, np.ones(16), np.ones((5, 16))).save("scene.npz")
    WALK.recording.save("walk.npz")
    status, out, error = run(capsys, *words)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
