"""Real Ctrl-C signals, sent to a child process: it gets KeyboardInterrupt, and carries on."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from uesense_lib.runner.sources import check_library
from uesense_lib.runtime.interrupts import allow_interrupt, uninterrupted
from uesense_lib.runtime.status import working_on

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


def test_in_a_block_of_work_only_uninterrupted_calls_wait(heard):
    @uninterrupted
    def step():
        signal.raise_signal(signal.SIGINT)
        return len(heard)

    handler = signal.getsignal(signal.SIGINT)
    for turn in range(2):
        with working_on("counting"):
            assert step() == 2 * turn and len(heard) == 2 * turn + 1
        with working_on("counting"):
            signal.raise_signal(signal.SIGINT)
            assert len(heard) == 2 * turn + 2
    with working_on("nothing"):
        pass
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_handler_that_is_set_in_a_block_of_work_stays(heard):
    with working_on("ignoring"):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_a_handler_of_the_users_is_not_taken_for_an_edit_to_the_library(heard):
    with working_on("standing in"):
        check_library()
    check_library()
