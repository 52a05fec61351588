"""Slow work says what it is doing, and nothing else is said or left behind."""

import io
import subprocess
import sys
import threading

import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

from uesense_lib.runtime import status
from uesense_lib.runtime.status import working_on

SLOW = """
import time
from uesense_lib.runtime import status
status.QUIET_S, status.TICK_S = 0.02, 0.01
def slow():
    with status.working_on("waiting"):
        while status._watcher._message is None:
            time.sleep(0.01)
"""


class Stream(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal
        self._written = threading.Condition()

    def write(self, text):
        with self._written:
            super().write(text)
            self._written.notify()

    def wait_for(self, text):
        with self._written:
            assert self._written.wait_for(lambda: text in self.getvalue(), timeout=60)


@pytest.fixture
def stderr(monkeypatch):
    def replace(terminal, quiet_s=0.02):
        monkeypatch.setattr(status, "QUIET_S", quiet_s)
        monkeypatch.setattr(status, "TICK_S", 0.005)
        monkeypatch.setattr(status, "_is_worker", lambda: False)
        monkeypatch.setattr(sys, "stderr", Stream(terminal))
        return sys.stderr

    return replace


def test_quick_work_says_nothing_and_leaves_no_thread(stderr):
    stream = stderr(terminal=True, quiet_s=3600)
    with working_on("adding"):
        thread = status._watcher._thread
        thread.join(0.3)
    thread.join(60)
    assert not thread.is_alive() and stream.getvalue() == ""


def test_a_log_gets_each_task_once(stderr):
    stream = stderr(terminal=False)
    with working_on("outer"):
        stream.wait_for("outer")
        for task in ("first", "second", "first", "third"):
            with working_on(task):
                stream.wait_for(task)
    said = [line.split()[1] for line in stream.getvalue().splitlines()]
    assert said == ["outer", "first", "second", "third"]


def test_a_terminal_line_is_erased_also_after_an_error(stderr):
    stream = stderr(terminal=True)
    with pytest.raises(KeyboardInterrupt), working_on("a rather long task"):
        stream.wait_for("uesense: a rather long task (")
        with working_on("short"):
            stream.wait_for("short")
            raise KeyboardInterrupt
    screen = ""
    for text in stream.getvalue().split("\r"):
        screen = text + screen[len(text) :]
    assert screen.isspace() and "\n" not in screen and not status._watcher.blocks


def test_only_the_main_process_speaks_and_only_on_standard_error():
    code = f"""{SLOW}
from joblib.externals import loky
loky.ProcessPoolExecutor(1).submit(exec, {SLOW + "slow()"!r}, {{}}).result()
slow()
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")
    assert result.stderr.startswith("uesense: waiting (") and result.stderr.count("\n") == 1


def test_a_cell_shows_the_task_to_a_person_and_stores_nothing():
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    manager.start_kernel()
    client = manager.client()

    def outputs(by_a_person):
        messages = []
        options = {"allow_stdin": by_a_person, "output_hook": messages.append, "timeout": 120}
        assert client.execute_interactive(SLOW + "slow()", **options)["content"]["status"] == "ok"
        return [m["content"] for m in messages if m["msg_type"] not in ("status", "execute_input")]

    try:
        client.start_channels()
        client.wait_for_ready(120)
        assert outputs(by_a_person=False) == []
        for _ in range(2):
            first, *_, last = outputs(by_a_person=True)
            assert first["data"]["text/plain"].startswith("uesense: waiting (")
            assert last["data"] == {} and last["transient"] == first["transient"]
        assert outputs(by_a_person=False) == []
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
