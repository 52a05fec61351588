import dataclasses
import json
import os
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest

import uesense_lib as ues
from uesense_lib.cli import localize, main
from uesense_lib.samples import RANGE_TABLE, SCENES
from uesense_lib.study.traced import traced_capture

SAMPLE_TARGETS = [[-18, 12], [9, -27], [22, 31]]


def run(capsys, *words):
    status = main(["localize", *map(str, words)])
    return status, *capsys.readouterr()


@pytest.mark.parametrize("method", ["joint", "Paper"])
def test_json_has_the_fields_of_a_fix_and_the_names(capsys, method):
    status, out, _ = run(capsys, RANGE_TABLE, "--json", "--method", method)
    fix = json.loads(out)
    assert status == 0
    assert list(fix) == [*(field.name for field in dataclasses.fields(ues.Fix)), "ue_names"]
    assert fix["ue_names"] == [f"phone {number}" for number in range(1, 6)]
    np.testing.assert_allclose(sorted(fix["targets"]), SAMPLE_TARGETS, atol=0.5)
    assert json.dumps(fix["ue_trusted"]) == "[true, true, true, false, true]"


def test_the_delay_of_the_bs_can_be_stated(capsys, monkeypatch, tmp_path):
    seen = []
    fix = ues.Fix(np.zeros((0, 2)), np.zeros((0, 2, 2)), np.ones(5, bool), np.zeros((5, 2)))
    monkeypatch.setattr(
        localize, "mend_and_localize", lambda data, _, **__: (seen.append(data) or data, fix)
    )
    capture = ues.Capture([0, 0], np.ones((5, 2)), 1e5, np.ones(16), np.ones((5, 16)))
    dataclasses.replace(capture, bs_delay_s=1e-9).save(tmp_path / "scene.npz")
    for path in (RANGE_TABLE, tmp_path / "scene.npz"):
        assert run(capsys, path, "--bs-delay-ns", 40)[0] == 0
    table = ues.load(RANGE_TABLE)
    shortened_m = table.range_m - seen[0].range_m
    np.testing.assert_allclose(shortened_m, 5.99585 * (table.anchor == -1), atol=1e-5)
    assert seen[1].bs_delay_s == 40e-9
    assert "took the place" in seen[1].warnings[0]


def test_a_table_in_degrees_gives_targets_in_metres_and_degrees(capsys, tmp_path):
    table, origin = ues.load(RANGE_TABLE), np.array([47.3, 8.5])
    metres_in_a_degree = np.array([111_176.7, 75_629.5])  # north and east, there
    places = origin + np.vstack([table.ue_positions, [0, 0]])[:, ::-1] / metres_in_a_degree
    names = [*table.ue_names, "bs"]
    rows = zip(table.anchor, table.path, table.range_m, strict=True)
    lines = [f"{names[a]},{places[a, 0]},{places[a, 1]},{path},{m}\n" for a, path, m in rows]
    (tmp_path / "a.csv").write_text("anchor,lat,lon,path,range_m\n" + "".join(lines))
    fix = json.loads(run(capsys, tmp_path / "a.csv", "--json")[1])
    np.testing.assert_allclose(sorted(fix["targets"]), SAMPLE_TARGETS, atol=0.5)
    for name in ("targets", "ue_positions"):
        north_east_m = (fix[f"{name}_lat_lon"] - origin) * metres_in_a_degree
        np.testing.assert_allclose(north_east_m[:, ::-1], fix[name], atol=0.01)
    header, first, *_ = run(capsys, tmp_path / "a.csv")[1].splitlines()
    assert "east (m)" in header
    assert first.split()[3:5] == [f"{degrees:.7f}" for degrees in fix["targets_lat_lon"][0]]


def test_an_unknown_covariance_is_null(capsys, monkeypatch):
    covariances = np.array([[[np.inf, np.nan], [np.nan, 1]]])
    fix = ues.Fix(np.zeros((1, 2)), covariances, np.ones(5, bool), np.zeros((5, 2)), ["Look out"])
    monkeypatch.setattr(localize, "mend_and_localize", lambda data, _, **__: (data, fix))
    assert json.loads(run(capsys, RANGE_TABLE, "--json")[1])["covariances"] == [
        [[None, None], [None, 1]]
    ]
    table = run(capsys, RANGE_TABLE)[1]
    assert "unknown" in table
    assert "Warning: Look out" in table


def test_the_table_shows_the_fix(capsys):
    lines = run(capsys, RANGE_TABLE)[1].splitlines()
    targets = [list(map(float, line.split()[1:3])) for line in lines[1:4]]
    np.testing.assert_allclose(sorted(targets), SAMPLE_TARGETS, atol=0.5)
    assert [line[:7] for line in lines if line.endswith(" no")] == ["phone 4"]


@pytest.mark.filterwarnings("error:Glyph")
def test_names_stay_text_in_the_table_and_the_plot(capsys, tmp_path):
    table = RANGE_TABLE.read_text().replace("phone 1", "\x1b[2J").replace("phone 2", r"$\oops$")
    (tmp_path / "ranges.csv").write_text(table.replace("phone 3", "手机"), encoding="utf-8")
    status, out, _ = run(capsys, tmp_path / "ranges.csv", "--plot", tmp_path / "map.png")
    assert status == 0
    assert "\x1b" not in out
    assert r"\x1b[2J" in out
    assert matplotlib.image.imread(tmp_path / "map.png").std() > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.npz"], "absent.npz: cannot be read"),
        ([RANGE_TABLE, "--bs-delay-ns", "4e-8"], "looks like seconds; give 40"),
        ([RANGE_TABLE, "--bs-delay-ns", "nan"], "--bs-delay-ns: expected"),
        ([RANGE_TABLE, "--plot", "map.doc"], "--plot: expected a name"),
        ([RANGE_TABLE, "--json", "--plot", "absent/map.png"], "no folder"),
        ([RANGE_TABLE, "--json", "--plot", "folder.png"], "folder.png: "),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, monkeypatch, tmp_path, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.png").mkdir()
    status, out, error = run(capsys, *words)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_the_command_loads_nothing_slow(tmp_path):
    traced_capture(SCENES["open"])[0].save(tmp_path / "scene.mat")
    command = [sys.executable, "-X", "importtime", "-m", "uesense_lib", "localize"]
    result = subprocess.run([*command, tmp_path / "scene.mat"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "numpy" in imported
    assert not imported & {"matplotlib", "cvxpy", "dask", "pandas", "pydantic", "scipy.stats"}


def test_a_terminal_that_cannot_show_a_name(tmp_path):
    table = RANGE_TABLE.read_text().replace("phone", "Zoë")
    (tmp_path / "ranges.csv").write_text(table, encoding="utf-8")
    command = [sys.executable, "-m", "uesense_lib", "localize", tmp_path / "ranges.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"Zo\xeb 4" in subprocess.check_output(command, env=environment)
