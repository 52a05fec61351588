import json
from dataclasses import asdict

import pytest

from uesense_lib import Assumptions, InputError, study
from uesense_lib.cli import main
from uesense_lib.runner.parameters import shipped_folder
from uesense_lib.runner.plan import read_plan
from uesense_lib.simulate import Setup

CELL = """\
trials = 10**2
seed = 1
targets = 4
effective_ues = 3
subcarriers = 3300
bandwidth_hz = None
gate_m = 1.5  # a parameter of the user's (0, 10]
counts = [1, 2]  # [0, 8]
reading = "amended"  # {amended, literal}
label = "a # b"
verbose = True
assumptions = {}
output_dir = None
"""
FILE = """\
# Größe
notebooks: [mine]
trials: 1e5
seed: 100_000
verbose: "false"
label: no
counts: 03
sweep:
  bandwidth_hz: [1e8, 4.0e8]
  gate_m: [1e-3, 10]
"""


@pytest.fixture
def params(tmp_path, write_notebook):
    write_notebook(tmp_path / "mine.ipynb", CELL)
    write_notebook(tmp_path / "other.ipynb", "seed = 2\nonly_here = 1\noutput_dir = None")

    def write(text, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "p.yaml"

    return write


@pytest.mark.parametrize("newline", ["\n", "\r\n", " \t\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_values_mean_what_was_meant_however_the_file_is_saved(params, encoding, newline):
    points = read_plan(params(FILE.replace("\n", newline), encoding)).points
    fixed = {"trials": 100_000, "seed": 100_000, "verbose": False, "label": "no", "counts": [3]}
    expected = [fixed | {"bandwidth_hz": b, "gate_m": g} for b in (1e8, 4e8) for g in (1e-3, 10.0)]
    assert repr([point.values for point in points]) == repr(expected)


def test_a_choice_may_be_in_any_letter_case(params, write_notebook, tmp_path):
    cell = 'channel = "on_grid"\nmethods = ["joint"]  # {joint, MUSIC}\nunit = "mW"  # {mW, MW}'
    write_notebook(tmp_path / "mine.ipynb", cell + '\nlabel = "a"\noutput_dir = None')
    text = "notebooks: [mine]\nchannel: PHYSICAL\nmethods: [Joint, music]\nunit: MW\nlabel: JOINT"
    (point,) = read_plan(params(text)).points
    assert list(point.values.values()) == ["physical", ["joint", "MUSIC"], "MW", "JOINT"]
    with pytest.raises(InputError, match="unit: should be 'mW' or 'MW'"):
        read_plan(params(text.replace("MW", "mw")))
    assert Setup(channel="PHYSICAL", sampling="All") == Setup(channel="physical", sampling="all")


def test_a_label_stays_as_typed_and_values_can_be_merged(params):
    text = "notebooks:\n  other: &both {seed: 010}\n  mine: {<<: *both, label: 1.10}"
    values = [point.values for point in read_plan(params(text)).points]
    assert values == [{"seed": 10}, {"seed": 10, "label": "1.10"}]


def test_a_value_goes_to_the_notebooks_that_declare_it(params):
    text = "notebooks:\n  mine: {seed: 7}\n  other:\nseed: 5\nsweep: {only_here: [2, 3]}"
    values = [point.values for point in read_plan(params(text)).points]
    assert values == [{"seed": 7}, {"seed": 5, "only_here": 2}, {"seed": 5, "only_here": 3}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trails: 5", "unknown key 'trails'; the nearest is 'trials'"),
        ("sweeps: {targets: [1]}", "'sweeps'; the nearest is 'sweep'"),
        ("sweep: {gate: [1]}", "sweep: unknown key 'gate'; the nearest is 'gate_m'"),
        ("notebooks: {mine: {Seed: 1}}", "mine: unknown key 'Seed'; the nearest is 'seed'"),
        ("notebooks: [mien]", "unknown notebook 'mien'; the nearest is 'mine'"),
        ("notebooks: [mine, mine.ipynb]", "listed twice"),
        ("notebooks: []", "empty"),
        ("seed: 1\nseed: 2", 'line 3: not valid YAML: found duplicate key "seed"'),
        ("sweep: {seed: [1], seed: [2]}", 'duplicate key "seed"'),
        ("trials: 0", "trials: should be greater than or equal to 1"),
        ("trials: 1.5", "trials: should be a valid integer"),
        ("trials: true", "trials: should be a valid integer"),
        ("trials:", "trials: should be a valid integer"),
        ("trials: 1,000", "ambiguous"),
        ("sweep: {gate_m: [0,5, 1,5]}", "ambiguous"),
        ("gate_m: 0", "gate_m: should be in (0, 10]"),
        ("gate_m: nan", "gate_m: should be a finite number"),
        ("counts: [1, 9]", "counts: should be in [0, 8]"),
        ("reading: amend", "'amended' or 'literal'"),
        ("verbose: maybe", "verbose: should be a valid boolean"),
        ("sweep: {targets: [1, 65]}", "targets: should be less than or equal to 64"),
        ("sweep: {effective_ues: [3, 256]}", "at {'effective_ues': 256}"),
        ("sweep: {seed: [1, 1e0]}", "each of them once"),
        ("sweep: {seed: []}", "one or more values"),
        ("sweep: [seed]", "sweep: expected lines"),
        ("sweep: {workers: [1, 2]}", "one setting for the whole run"),
        ("seed: 1\nsweep: {seed: [2]}", "swept too"),
        ("bandwidth_hz: 1e6", "bandwidth_hz = 1e+06"),
        ("bandwidth_hz: 1e8\nsubcarriers: 64", "disagree"),
        ("workers: 0", "workers"),
        (f"sweep: {{seed: {[*range(200)]}, trials: {[*range(1, 201)]}}}", "40,000 points"),
        ("sweep:\n\tseed: [1]", "line 3: not valid YAML: a tab"),
        ("label: !!python/name:os.getcwd", "not a plain YAML"),
        ("? [seed]\n: 1", "not a plain YAML"),
        ("bad_gps_eror_m: 5", "the nearest is 'bad_gps_error_m'"),
        ("assumptions: {bad_gps_eror_m: 5}", "Assumptions 'bad_gps_eror_m'; the nearest is 'bad_"),
        ("assumptions: [5]", "assumptions: expected Assumptions, or names and values"),
        ("sweep: {bad_gps_error_m: [5, far]}", "bad_gps_error_m: should be a valid number"),
        ("notebooks: [other]\nbad_gps_error_m: 5", "needs a notebook with the parameter"),
        ("label: \0", "not a plain YAML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_before_anything_runs(params, tmp_path, capsys, text, message):
    path = params(text if text.startswith("notebooks") else f"notebooks: [mine]\n{text}")
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "path", sorted(shipped_folder("params").glob("*.yaml")), ids=lambda p: p.name
)
def test_the_shipped_files_are_sound(path):
    assert read_plan(path).points


def after_papermill(injected):
    """The globals of a notebook whose parameters cell, and then papermill's, have run."""
    namespace = {"In": ["", CELL, f"# Parameters\n{injected}", "run = study.start()"]}
    exec(CELL + injected, namespace)
    return namespace


def test_text_from_plain_papermill_is_coerced_in_place():
    namespace = after_papermill(
        'trials = "1e5"\nbandwidth_hz = "1.2e8"\nverbose = "false"\ncounts = "[3, 4]"\ngate_m = 2'
    )
    run = study.start("mine", namespace)
    names = ["trials", "verbose", "counts", "gate_m"]
    assert repr([namespace[name] for name in names]) == "[100000, False, [3, 4], 2.0]"
    assert run.setup.subcarriers == 1000


@pytest.mark.parametrize(
    "text",
    [
        'bad_gps_error_m = "2e1"',
        'assumptions = {"bad_gps_error_m": "2e1"}',
        'assumptions = {"bad_gps_error_m": 5}\nbad_gps_error_m = 20',
    ],
)
def test_assumptions_from_plain_papermill_reach_the_schemes_and_the_record(text, tmp_path):
    run = study.start("mine", after_papermill(f"{text}\noutput_dir = {str(tmp_path)!r}"))
    schemes = {"mine": lambda assumptions: {"believed": assumptions.bad_gps_error_m}}
    run.monte_carlo(run.setup, schemes, 1)
    run.monte_carlo(run.setup, schemes, 1, over={"bad_gps_error_m": iter([30, 40])})
    table = study.read_table(tmp_path / "monte_carlo.csv")
    assert table["believed"].tolist() == table["bad_gps_error_m"].tolist() == [20, 30, 40]
    first, second = json.loads((tmp_path / "monte_carlo.json").read_text())["experiments"]
    assert first["assumptions"] == asdict(Assumptions(bad_gps_error_m=20))
    assert second["over"] == {"bad_gps_error_m": [30, 40]}


def test_without_assumptions_a_notebook_keeps_their_names_for_itself(tmp_path):
    run = study.start("mine", {"bad_gps_error_m": "large", "seed": 1, "output_dir": str(tmp_path)})
    run.monte_carlo(run.setup, {"mine": lambda: {"one": 1}}, 1)
    assert run.assumptions == Assumptions()
    assert "bad_gps_error_m" not in study.read_table(tmp_path / "monte_carlo.csv")


def test_plain_papermill_takes_a_whole_parameter_file(capsys):
    text = 'notebooks = {"mine": {"seed": "7"}}\nseed = 5\nsweep = {"targets": [1]}\nphones = 2'
    run = study.start("mine", after_papermill(text))
    assert (run.parameters["seed"], run.setup.targets, run.setup.phones) == (7, 4, 0)
    assert "without the sweep" in capsys.readouterr().out


@pytest.mark.parametrize("text", ["trails = 5", 'notebooks = ["mine"]\ntrails = 5'])
def test_a_mistyped_name_fails_under_plain_papermill(text):
    with pytest.raises(InputError, match="'trails'; the nearest is 'trials'"):
        study.start("mine", after_papermill(text))


def test_later_variables_are_not_parameters_when_the_cell_is_run_again():
    namespace = {"In": ["", CELL, "phones = 3", "%time 1", "run = study.start()"]}
    exec(CELL + "phones = 3", namespace)
    assert study.start("mine", namespace).setup.phones == 0


def test_tables_and_figures_carry_their_provenance(tmp_path, monkeypatch):
    from matplotlib.figure import Figure
    from PIL import Image

    def save_all(output_dir):
        run = study.start("mine", {"trials": 3, "seed": 8, "output_dir": output_dir})
        over = {"ue_accuracy_m": [None, 2]}
        table = run.monte_carlo(run.setup, {"truth": lambda scene: scene.targets}, over=over)
        run.save_table("t", table)
        run.save_figure("f", Figure((1, 1)))

    monkeypatch.chdir(tmp_path)
    save_all(None)
    assert not list(tmp_path.iterdir())
    save_all("out")
    record = json.loads((tmp_path / "out/t.json").read_text())
    assert record["parameters"] == {"trials": 3, "seed": 8}
    assert record["experiments"][0]["over"] == {"ue_accuracy_m": [None, 2]}
    assert {"format_version", "uesense", "code", "packages", "seed"} < set(record)
    with Image.open(tmp_path / "out/f.png") as image:
        assert json.loads(image.info["Description"]) == record
    assert record["code"].encode() in (tmp_path / "out/f.pdf").read_bytes()
