"""After an edit, neither a stored chunk nor a worker gives the old code's result."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import uesense_lib
from uesense_lib import study
from uesense_lib.runner.fingerprint import Fingerprint
from uesense_lib.simulate import Setup, Trial
from uesense_lib.study import metrics

SETUP = Setup(targets=2, sampling="all")
CELL = """
import functools, dataclasses, numba, own_module
import numpy as np
SHIFT = np.array([0.1, 0.0])
NAMES = {"a", "b", "c"}
@dataclasses.dataclass
class Model:
    gain: float = 1.0
    @property
    def bias(self): return 0.01
    @classmethod
    def floor(cls): return 0.02
MODEL = Model(1.5)
@numba.njit
def fast(x): return x + 0.03
@functools.cache
def cached(): return 0.04
def helper(x, depth=1): return helper(x, depth - 1) if depth else x + 0.05
def make(offset):
    def scheme(scene, scale=0.06):
        parts = [helper(0) for name in NAMES] + [MODEL.bias, Model.floor(), fast(0), cached()]
        return scene.targets + SHIFT + offset + scale * np.sum(parts) + own_module.VALUE
    return scheme
scheme = make(0.07)
"""
# Each cell's `value()` is EDIT, by another route. The files of `define` hold EDIT too.
FOLLOWED = {
    "import": "def value():\n import own_module\n return own_module.VALUE",
    "submodule": "def value():\n from own_package import part\n return part.VALUE",
    "dotted": "def value():\n import own_package.part\n return own_package.OFFSET",
    "relative": "from own_package.front import value",
    "attribute": "def value(): return value.gain\nvalue.gain = EDIT",
    "class attribute": "class Model: pass\nModel.gain = EDIT\ndef value(): return Model().gain",
    "cached attribute": "@functools.cache\ndef value(): return value.gain\nvalue.gain = EDIT",
    "wraps": "GAIN = EDIT\n@functools.wraps(os.getcwd)\ndef value(): return GAIN",
    "wrapper object": """
class Scaled:
    def __init__(self, gain): self.__wrapped__, self._gain = os.getcwd, gain
    def __call__(self): return self._gain
value = Scaled(EDIT)""",
    "decorated method": """
class Model:
    @functools.wraps(os.getcwd)
    def get(self): return self.gain
model = Model()
model.gain, value = EDIT, model.get""",
}
HIDDEN = {
    "globals": "GAIN = EDIT\ndef value(): return globals().get('GAIN', 0)",
    "eval": "GAIN = EDIT\ndef value(): return eval('GAIN')",
    "by name": "from importlib import import_module as f\nvalue = lambda: f('own_module').VALUE",
    "sys.modules": "import own_module\ndef value(): return sys.modules['own_module'].VALUE",
    "environment": "os.environ['OWN_GAIN'] = 'EDIT'\nvalue = lambda: int(os.environ['OWN_GAIN'])",
    "file": "def value():\n with open('value.txt') as file: return int(file.read())",
    "folder": "os.makedirs('zEDIT', exist_ok=True)\nvalue = lambda: int(max(os.listdir())[1:])",
    "lock": "import threading\nLOCK = threading.Lock()\ndef value(): return LOCK and EDIT",
}
# Trial 0 is the same whatever the value, so it cannot be what gives the edit away.
SCHEME = "\ndef scheme(index): return {'value': value() if index == 1 else 0}"


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Runs a cell as a new kernel would, with the user's modules beside it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("OWN_GAIN", "")
    (tmp_path / "own_package").mkdir()

    def forget():
        for name in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[name]

    def run_cell(source, edit=0, file="cell"):
        files = {
            "value.txt": "EDIT",
            "own_module.py": "VALUE = EDIT",
            "own_package/__init__.py": "OFFSET = 0",
            "own_package/part.py": "import own_package\nown_package.OFFSET = VALUE = EDIT",
            "own_package/front.py": "def value():\n from .part import VALUE\n return VALUE",
        }
        for name, text in files.items():
            Path(name).write_text(text.replace("EDIT", str(edit)))
        forget()
        importlib.invalidate_caches()
        namespace = {"__name__": "__main__"}
        source = "import functools, os, sys\n" + source.replace("EDIT", str(edit))
        exec(compile(source, file, "exec"), namespace)
        return namespace["scheme"]

    yield run_cell
    forget()


def run(scheme, **options):
    return study.monte_carlo(SETUP, {"mine": scheme}, 10, 1, **{"workers": 1} | options).iloc[0]


@pytest.mark.parametrize(
    "edit",
    [(f"0.0{digit}", "0.09") for digit in range(1, 8)]
    + [("0.1,", "0.2,"), ('"c"', '"d"'), ("1.5", "2.5"), ("np.sum", "np.max"), ("+ SH", "- SH")],
)
def test_any_edit_that_a_scheme_reaches_changes_its_fingerprint(define, edit):
    assert Fingerprint(define(CELL.replace(*edit))).digest != Fingerprint(define(CELL)).digest


def test_an_edited_scheme_is_recomputed_and_a_moved_one_is_not(tmp_path, define, computed):
    def missed_and_computed(*cell, **options):
        computed.clear()
        return run(define(*cell, **options), chunk_dir=tmp_path)["missed"], len(computed)

    assert missed_and_computed(CELL) == (0, 10)
    assert missed_and_computed("# moved\nother = 1\n" + CELL, file="another kernel") == (0, 0)
    assert missed_and_computed(CELL.replace("0.1,", "5.0,")) == (20, 10)
    assert missed_and_computed(CELL, edit=7) == (20, 10)


@pytest.mark.parametrize("route", FOLLOWED)
def test_an_edit_is_followed_by_any_route(define, tmp_path, computed, route):
    schemes = (define(FOLLOWED[route] + SCHEME, edit) for edit in (3, 4, 3))
    assert [run(scheme, chunk_dir=tmp_path)["value"] for scheme in schemes] == [3, 4, 3]
    assert len(computed) == 20


@pytest.mark.parametrize("route", HIDDEN)
def test_nothing_is_stored_where_an_edit_could_hide(define, tmp_path, route):
    for edit in (3, 4):
        with pytest.warns(UserWarning, match="not stored"):
            assert run(define(HIDDEN[route] + SCHEME, edit), chunk_dir=tmp_path)["value"] == edit


def test_a_value_among_the_builtins_is_followed(define, tmp_path, monkeypatch):
    for edit in (3, 4):
        monkeypatch.setattr("builtins.GAIN", edit, raising=False)
        assert run(define("value = lambda: GAIN" + SCHEME), chunk_dir=tmp_path)["value"] == edit


def test_the_first_trial_shows_a_change_that_the_code_does_not(define, tmp_path):
    cell = "def scheme(): return {'value': os.stat('value.txt').st_size}"
    assert [run(define(cell, edit), chunk_dir=tmp_path)["value"] for edit in (1, 11)] == [10, 20]


def test_the_same_workers_run_the_code_as_it_is_now(define):
    cached_file = "@functools.cache\n" + HIDDEN["file"]
    for cell in [*FOLLOWED.values(), *HIDDEN.values(), cached_file]:
        with warnings.catch_warnings(action="ignore" if cell in HIDDEN.values() else "error"):
            values = [run(define(cell + SCHEME, edit), workers=2)["value"] for edit in (3, 4)]
        assert values == [3, 4], cell


def test_workers_follow_a_reload(define):
    scheme = define(
        CELL + "def scheme(): return {'value': own_module.VALUE, 'pid': os.getpid()}", 3
    )
    assert run(scheme, workers=2)["value_mean"] == 3
    Path("own_module.py").write_text("VALUE = 40")
    importlib.reload(sys.modules["own_module"])
    row = run(scheme, workers=2)
    assert row["value_mean"] == 40 and row["pid_mean"] != os.getpid()


@pytest.mark.parametrize(
    ("holder", "name", "value"),
    [
        (metrics, "GATE_M", 2.0),
        (metrics, "ELLIPSE_95", 1.0),  # which it imports
        (metrics, "gospa", lambda *_: 0),
        (Trial, "ranges", lambda _: None),
    ],
    ids=["constant", "imported constant", "function", "method"],
)
def test_a_change_to_the_loaded_library_is_not_stored_or_lost_on_workers(
    holder, name, value, monkeypatch, tmp_path, computed
):
    monkeypatch.setattr(holder, name, value)
    with pytest.warns(UserWarning, match=f"({name}|Trial) has been replaced"):
        row = run(lambda: {"pid": os.getpid()}, workers=2, chunk_dir=tmp_path)
    assert row["pid_mean"] == os.getpid() and not computed


KERNEL = """
import importlib, json, pathlib, sys, warnings
from uesense_lib import study
from uesense_lib.simulate import Setup
from uesense_lib.study import metrics

def scheme(scene, index):
    return scene.targets + index * 0.1

def show():
    with warnings.catch_warnings(record=True) as said:
        options = {"workers": int(sys.argv[1]), "chunk_dir": "chunks"}
        table = study.monte_carlo(Setup(targets=1), {"mine": scheme}, 10, 1, **options)
    stored = len(list(pathlib.Path("chunks").rglob("*.gz")))
    print(json.dumps([int(table["missed"][0]), stored, len(said)]))

show()
if sys.argv[1] == "2":
    source = pathlib.Path(metrics.__file__)
    before = source.read_text()
    source.write_text(before +
        "def score_scenes(truth, estimates, old=score_scenes):\\n"
        "    return old(truth, [one + 5 for one in estimates])\\n")
    importlib.reload(metrics)
    show()
    source.write_text(before)  # the kernel still has the edit
    show()
"""


def test_an_edit_to_the_library_counts_unless_it_is_to_the_plots(tmp_path):
    library = tmp_path / "uesense_lib"
    shutil.copytree(Path(uesense_lib.__file__).parent, library)

    def new_kernel(workers, edited):
        with (library / edited).open("a") as source:
            source.write("\n# edited\n")
        command = [sys.executable, "-c", KERNEL, str(workers)]
        printed = subprocess.check_output(command, cwd=tmp_path, text=True)
        return [json.loads(line) for line in printed.splitlines()]  # missed, stored, warnings

    assert new_kernel(2, "plots/style.py") == [[2, 1, 0], [10, 1, 1], [10, 1, 1]]
    assert new_kernel(1, "plots/rates.py") == [[2, 1, 0]]
    assert new_kernel(1, "simulate/scene.py") == [[2, 2, 0]]
