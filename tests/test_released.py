"""Programs written for release 1.0.0 still run, and the files that it wrote still open."""

import importlib
import inspect
import json
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uesense_lib as ues
from uesense_lib import study
from uesense_lib.cli import main
from uesense_lib.runner.parameters import notebook_parameters, shipped_folder
from uesense_lib.runner.plan import read_plan

RELEASED = Path(__file__).with_name("released")
FLAGS = {
    "localize": ["FILE", "--method", "--json", "--plot"],
    "run": ["PARAMS.yaml", "--out", "--workers", "--scheduler", "--dry-run"],
    "init": ["DIR"],
    "--version": ["uesense"],
}


def lines(name):
    return (RELEASED / name).read_text().splitlines()


@pytest.mark.parametrize("line", lines("names.txt"), ids=lambda line: line.partition("(")[0])
def test_a_name_takes_the_calls_that_it_took(line):
    path, is_called, arguments = line.removesuffix(")").partition("(")
    module, name = path.split(":")
    thing = reduce(getattr, name.split("."), importlib.import_module(module))
    if not is_called:
        return
    signature, words = inspect.signature(thing), arguments.replace(",", "").split()
    names = [word.removesuffix("=") for word in words]
    positional = names[: names.index("*")] if "*" in names else names
    signature.bind(**{name: None for name in names if name != "*"})
    signature.bind(**{word: None for word in words if word.isidentifier()})
    bound = signature.bind_partial(*positional).arguments
    assert bound == {name: name for name in positional}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_has_its_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(FLAGS[command]) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("line", lines("parameters.txt"), ids=lambda line: line.split()[0])
def test_a_notebook_has_its_parameters(line):
    stem, *names = line.split()
    assert set(names) <= set(notebook_parameters(shipped_folder("notebooks") / f"{stem}.ipynb"))


@pytest.mark.parametrize("name", ["capture.npz", "capture.mat"])
def test_a_capture_opens(name):
    capture = ues.load(RELEASED / name)
    with np.load(RELEASED / "capture.npz") as stored:
        for field in ("bs_position", "ue_positions", "bs_response", "ue_responses"):
            np.testing.assert_array_equal(getattr(capture, field), stored[field])
    delay_s = np.abs(np.fft.ifft(capture.bs_response, 2**14)).argmax() / 2**14
    delay_s /= capture.subcarrier_spacing_hz
    true_m = np.linalg.norm(capture.bs_position - (23.97, 32.90))
    assert delay_s * 299_792_458 / 2 == pytest.approx(true_m, abs=0.05)


def test_a_sweep_opens_and_gives_the_same_columns_and_counts(tmp_path, write_notebook):
    old = study.read_table(RELEASED / "results.csv")
    assert old[["scheme", "missed"]].to_numpy().tolist() == [["=first", 0], ["=first", 10]]
    (tmp_path / "sweep.yaml").write_bytes((RELEASED / "sweep.yaml").read_bytes())
    write_notebook(tmp_path / "truth.ipynb", "targets = 4\ntrials = 5\nseed = 1\noutput_dir = None")
    records = json.loads((RELEASED / "results.json").read_text())
    points = read_plan(tmp_path / "sweep.yaml").points
    for number, (point, record) in enumerate(zip(points, records["points"], strict=True)):
        assert record["parameters"].items() <= point.resolved.items()
        run = study.start("truth", point.resolved | {"output_dir": str(tmp_path)})
        run.monte_carlo(run.setup, {"=first": lambda scene: scene.targets[:1]})
        per_target = [f"{name}_{end}" for name in ("missed", "false") for end in ("low", "high")]
        assert set(per_target) <= set(study.read_table(tmp_path / "monte_carlo.csv"))
        # Those intervals took a scene's targets as independent.
        changed = ["point", "notebook", "cpu_s", "cpu_per_trial_s", *per_target]
        kept = old.columns.difference(changed)
        new = study.read_table(tmp_path / "monte_carlo.csv")[kept].iloc[0]
        pd.testing.assert_series_equal(new, old[kept].iloc[number], check_names=False)
    written = json.loads((tmp_path / "monte_carlo.json").read_text())
    assert records.keys() - {"points"} <= written.keys()
