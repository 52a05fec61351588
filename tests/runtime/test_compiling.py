"""Compiled code is announced, can be stopped, follows edits, and runs as plain Python too."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import uesense_lib
from uesense_lib.locating.paper.removal import count_ues
from uesense_lib.runtime.compiling import compiled

INNER = """
from uesense_lib.runtime.compiling import compiled
@compiled
def inner(x):
    return x + 1
"""
OUTER = """
from uesense_lib.runtime.compiling import compiled
from inner import inner
@compiled
def outer(x):
    return 2 * inner(x)
"""


@pytest.fixture
def run(tmp_path):
    """Runs code beside two compiled functions, with a cache of their own."""
    (tmp_path / "inner.py").write_text(INNER)
    (tmp_path / "outer.py").write_text(OUTER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)

    def run(code, **variables):
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | variables, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().split(), done.stderr.decode()

    return run


def test_ctrl_c_stops_compiling_and_the_next_call_finishes_it(run):
    said, _ = run("""
import signal
from numba.core import event
from outer import outer

class Interrupter(event.Listener):
    left = 0
    def on_end(self, _): pass
    def on_start(self, _):
        self.left -= 1
        if self.left == 0:
            signal.raise_signal(signal.SIGINT)

def mine(number, frame):
    raise TimeoutError

event.register("numba:run_pass", interrupter := Interrupter())
for turn, passes in enumerate([1, 8, 20, 25, 30, 35]):
    signal.signal(signal.SIGINT, [signal.default_int_handler, mine][turn % 2])
    interrupter.left = passes
    try:
        outer(1)
    except (KeyboardInterrupt, TimeoutError) as error:
        print(type(error).__name__, interrupter.left)
print(outer(1))
""")
    assert said == 3 * ["KeyboardInterrupt", "0", "TimeoutError", "0"] + ["4"]


def test_compiling_is_announced_but_loading_is_not(run):
    code = """
from uesense_lib.runtime import status
status.QUIET_S, status.TICK_S = 0, 0.002
from outer import outer
print(outer(1))
"""
    (first, compiling), (second, loading) = run(code), run(code)
    assert first == second == ["4"]
    assert "compiling, which happens once" in compiling and loading == ""


def edit(file, old, new):
    """Code that edits a file. The size changes, so that Python sees it within the same second."""
    return f"s = open({file!r}).read(); open({file!r}, 'w').write(s.replace({old!r}, {new!r}))"


@pytest.mark.parametrize(("inline", "is_cached"), [("never", True), ("always", False)])
def test_a_reloaded_edit_runs_in_its_callers_and_leaves_the_cache_right(
    run, tmp_path, inline, is_cached
):
    source = INNER.replace("@compiled", f"@compiled(inline={inline!r})")
    (tmp_path / "inner.py").write_text(source)
    afresh = "from outer import outer; print(outer(1), outer(6))"
    if is_cached:
        run(afresh)
    said, _ = run(f"""
import importlib, sys
from outer import inner, outer
print(outer(1), outer(6))
{edit("inner.py", "+ 1", "+ 100")}
importlib.reload(sys.modules["inner"])
print(outer(1), outer(6), inner(1))
""")
    assert said == ["4", "14", "202", "212", "101"]
    assert run(afresh)[0] == said[2:4]
    (tmp_path / "inner.py").write_text(source)
    assert run(afresh)[0] == said[:2]


def test_ipythons_autoreload_runs_the_edit(run):
    said, _ = run(
        f"""
from IPython import InteractiveShell
shell = InteractiveShell.instance()
shell.run_cell("%load_ext autoreload\\n%autoreload 2")
shell.run_cell("from outer import outer; print(outer(1))")
{edit("inner.py", "+ 1", "+ 100")}
shell.run_cell("print(outer(1))")
""",
        IPYTHONDIR="ipython",
    )
    assert said == ["4", "202"]


def test_an_edit_to_the_measurement_model_reaches_compiled_callers(run, tmp_path):
    shutil.copytree(Path(uesense_lib.__file__).parent, tmp_path / "uesense_lib")
    (tmp_path / "ranger.py").write_text("""
from uesense_lib.records import predict
from uesense_lib.runtime.compiling import compiled
_predict = compiled(predict)
@compiled
def own():
    return round(_predict(0, (3.0, 4.0, 0.0), (0.0, 0.0, 0.0))[0])
""")
    model, measure = "uesense_lib/records/measurement.py", "import ranger; print(ranger.own())"
    longer, undone = edit(model, "back + via", "10 + back + via"), edit(model, "10 + back", "back")
    reload = "import importlib, uesense_lib; importlib.reload(uesense_lib.records.measurement)"
    # Without a reload the old code runs, and it must not be cached as the new.
    assert run(f"import uesense_lib; {longer}; {measure}")[0] == ["5"]
    assert run(measure)[0] == ["15"]
    assert run(f"{measure}; {undone}; {reload}; {measure}")[0] == ["15", "5"]


def test_closures_and_functions_of_a_cell_keep_their_own_code(run):
    def adder(step):
        return compiled(lambda x: x + step)

    assert [add(1) for add in (adder(1), adder(2))] == [2, 3]
    cell = "@compiled\ndef f(): return {}\n"
    code = f"from inner import compiled\n{cell.format(1)}old = f\n{cell.format(2)}print(old(), f())"
    assert run(code)[0] == ["1", "2"]


def test_a_compiled_function_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(count_ues)) is count_ues


BOTH_METHODS = """
from uesense_lib import localize
from uesense_lib.locating.paper import locate_as_paper
from uesense_lib.simulate import Setup, Trial
small = Setup(targets=2, effective_ues=3, ineffective_ues=1)
physical = small.replace(channel="physical", subcarriers=512, subcarrier_spacing_hz=480e3)
active = small.replace(uplink_bandwidth_hz=96e6)
fixes = [localize(Trial(physical, 1, 0).capture)]
fixes += [localize(Trial(setup, 1, 0).capture, "paper") for setup in (small, active)]
found = [value for fix in fixes for value in (*fix.targets.flat, *fix.ue_trusted * 1.0)]
found += sorted(Trial(small.replace(bs_power_w=1e4), 1, 0).ranges.range_m)
"""


def test_plain_python_gives_the_compiled_answer(run):
    exec(BOTH_METHODS, here := {})
    plain, _ = run(f"{BOTH_METHODS}print(*found)", NUMBA_DISABLE_JIT="1")
    assert [len(fix.targets) for fix in here["fixes"]] == [2, 2, 2]
    assert np.array(plain, float) == pytest.approx(here["found"], abs=1e-3)
