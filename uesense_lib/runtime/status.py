"""Slow work says what it is doing, in a terminal, in a log, or under a notebook's cell."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from typing import Any, NamedTuple

from .interrupts import stand_down, stand_in, uninterrupted

QUIET_S = 2.0  # shorter work says nothing
TICK_S = 0.25


@contextmanager
def working_on(task: str) -> Iterator[None]:
    """Name the work of a block, as in `with working_on("placing the targets"):`, or as a decorator.

    Blocks nest. Once the outermost has lasted `QUIET_S`, the innermost task is shown:

    - in a terminal, and under a cell that a person runs, as one line that is erased at the end;
    - on a redirected standard error, as a line for each new task, at most one every `QUIET_S`;
    - nowhere in a worker process, or under papermill, nbconvert and nbval, which store outputs.

    A quick block costs a few microseconds. A thread does the showing, and it cannot run during a
    call to compiled code, so keep each such call under a second, or use `effort.spend` in it.
    """
    watcher, key, stood_in = _watcher, object(), False
    try:
        stood_in = stand_in()  # once, for all the compiled calls of the block
        watcher.begin(key, task)
        yield
    finally:
        watcher.blocks.pop(key, None)
        if stood_in:
            stand_down()
        watcher.erase_if_done()


def kernel() -> Any:
    """The Jupyter kernel that this process is, or None."""
    ipython = sys.modules.get("IPython")
    return getattr(ipython and ipython.get_ipython(), "kernel", None)


def is_interactive() -> bool:
    """Whether a person runs this cell. JupyterLab offers it input; papermill and nbval do not."""
    request = kernel().get_parent() if kernel() else {}
    return request.get("content", {}).get("allow_stdin", False)


class CellLine:
    """A file whose last line is shown under the running cell."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        if not text.strip():
            return
        data = {"text/plain": text.strip()}
        if self._handle is None:
            self._handle = display(data, raw=True, display_id=True)
        else:
            self._handle.update(data, raw=True)

    def erase(self) -> None:
        if self._handle is not None:
            self._handle.update({}, raw=True)


class _Message:
    """What has been said about one stretch of slow work."""

    def __init__(self) -> None:
        self._cell = CellLine()
        self._width = 0  # of the line on the terminal
        self._logged: set[str] = set()
        self._logged_at_s = 0.0

    def show(self, task: str, elapsed_s: float) -> None:
        line = f"uesense: {task} ({elapsed_s:.0f} s)"
        if _is_worker():
            return
        if kernel():
            if is_interactive():
                self._cell.write(line)
        elif sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]  # a wrapped line cannot be erased
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)
        elif task not in self._logged and elapsed_s >= self._logged_at_s + QUIET_S:
            print(line, file=sys.stderr, flush=True)
            self._logged.add(task)
            self._logged_at_s = elapsed_s

    def erase(self) -> None:
        self._cell.erase()
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)


class _Block(NamedTuple):
    task: str
    started_s: float
    context: Context  # tells a kernel which cell is meant


class _Watcher:
    """The open blocks of every thread, and a thread of its own that ends when there are none."""

    def __init__(self) -> None:
        self.blocks: dict[object, _Block] = {}
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self._message: _Message | None = None

    def begin(self, key: object, task: str) -> None:
        with self._lock:
            self.blocks[key] = _Block(task, time.monotonic(), copy_context())
            if self._thread is None:
                self._start()

    @uninterrupted
    def _start(self) -> None:
        thread = threading.Thread(target=self._watch, name="uesense", daemon=True)
        with suppress(RuntimeError):  # no more threads are allowed, so the work goes on in silence
            thread.start()
            self._thread = thread

    def erase_if_done(self) -> None:
        with self._lock:
            if self._message is not None and not self.blocks:
                message, self._message = self._message, None
                with suppress(*_NO_STDERR):
                    message.erase()

    def _watch(self) -> None:
        while True:
            time.sleep(TICK_S)
            with self._lock:
                blocks = list(self.blocks.values())
                if not blocks:
                    self._thread = None
                    return
                elapsed_s = time.monotonic() - blocks[0].started_s
                if elapsed_s >= QUIET_S:
                    self._message = self._message or _Message()
                    with suppress(*_NO_STDERR):
                        blocks[-1].context.run(self._message.show, blocks[-1].task, elapsed_s)


def _is_worker() -> bool:
    """Whether multiprocessing, joblib or Dask started this process."""
    from multiprocessing import current_process

    return current_process().name != "MainProcess"


def _start_afresh() -> None:
    global _watcher
    _watcher = _Watcher()


_NO_STDERR = (OSError, ValueError, AttributeError)  # it is a broken pipe, closed, or None
_watcher = _Watcher()
if hasattr(os, "register_at_fork"):  # a child could inherit the lock while it is held
    os.register_at_fork(after_in_child=_start_afresh)
