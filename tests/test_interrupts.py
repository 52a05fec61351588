"""Real Ctrl-C signals, sent to a child process: it gets KeyboardInterrupt, and carries on."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from uesense_lib.runtime.interrupts import allow_interrupt, uninterrupted

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

REPEATEDLY = """
import signal, sys
import numpy as np
from uesense_lib import localize
from uesense_lib.locating.paper.pruning import chosen_ranges
from uesense_lib.simulate import Setup, Trial

class Mine(Exception):
    pass

def mine(number, frame):
    raise Mine

physical, on_grid = Trial(Setup(channel="physical"), 1, 0).capture, Trial(Setup(), 1, 0).capture
calls = [
    lambda: localize(physical).targets,
    lambda: localize(on_grid, "paper").targets,
    lambda: chosen_ranges(np.eye(3), np.arange(3)),
]
expected = [call() for call in calls]
for turn in range(int(sys.argv[1])):
    handler, error = [(signal.default_int_handler, KeyboardInterrupt), (mine, Mine)][turn % 2]
    signal.signal(signal.SIGINT, handler)  # a new one each time, as in a notebook's cells
    try:
        print("ready", flush=True)
        while True:
            calls[turn % 3]()
    except error:
        assert signal.getsignal(signal.SIGINT) is handler
        assert np.array_equal(calls[turn % 3](), expected[turn % 3])
"""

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

    def run(code):
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().split(), done.stderr.decode()

    return run


def test_ctrl_c_at_any_moment_raises_and_the_next_call_works():
    delays_s = np.random.default_rng(1).uniform(0, 0.02, 120)
    command = [sys.executable, "-c", REPEATEDLY, str(len(delays_s))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            for delay_s in delays_s:
                assert child.stdout.readline() == "ready\n"
                time.sleep(delay_s)
                child.send_signal(signal.SIGINT)
            assert child.wait(120) == 0
        finally:
            child.kill()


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


def test_a_reloaded_edit_runs_and_leaves_the_cache_right(run, tmp_path):
    edit = f"open('inner.py', 'w').write({INNER.replace('+ 1', '+ 100')!r})"
    said, _ = run(f"""
from importlib import reload
import inner, outer
print(outer.outer(1))
{edit}
print(reload(outer).outer(1))  # with the old callee, as Python would have it
reload(inner)
print(reload(outer).outer(1))
""")
    assert said == ["4", "4", "202"]
    assert run("from outer import outer; print(outer(1))")[0] == ["202"]
    (tmp_path / "inner.py").write_text(INNER)
    assert run("from outer import outer; print(outer(1))")[0] == ["4"]


@pytest.fixture
def heard():
    """The signals that a handler of the user's own gets. It does not raise."""
    numbers = []
    previous = signal.signal(signal.SIGINT, lambda number, _: numbers.append(number))
    yield numbers
    signal.signal(signal.SIGINT, previous)


def test_a_handler_runs_once_after_the_outermost_call_or_where_it_is_allowed(heard):
    @uninterrupted
    def steps():
        for allowed in range(2):
            uninterrupted(signal.raise_signal)(signal.SIGINT)
            assert len(heard) == allowed
            allow_interrupt()
        signal.raise_signal(signal.SIGINT)
        return len(heard)

    assert steps() == 2 and heard == 3 * [signal.SIGINT]


def test_an_ignored_signal_stays_ignored(heard):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    uninterrupted(signal.raise_signal)(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN and not heard


def test_other_threads_neither_fail_nor_take_the_signal(heard):
    @uninterrupted
    def work(value):
        allow_interrupt()
        return value

    @uninterrupted
    def wait_for_thread():
        signal.raise_signal(signal.SIGINT)
        return threads.submit(work, 2).result(), len(heard)

    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(work, 1).result() == 1
        assert wait_for_thread() == (2, 0) and len(heard) == 1
