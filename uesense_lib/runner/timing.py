"""Timing a scheme fairly: on one BLAS thread, and without what numba spends on compiling it."""

import threading
import time
from functools import cache

from numba.core import event
from threadpoolctl import ThreadpoolController


class _WorkClock(event.Listener, threading.local):
    """This thread's CPU time, which stands still while numba compiles or loads a function."""

    depth = 0
    compiling_s = 0.0

    def now_s(self) -> float:
        return time.thread_time() - self.compiling_s

    def on_start(self, event: event.Event) -> None:
        if self.depth == 0:
            self.stopped_s = self.now_s()
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.compiling_s = time.thread_time() - self.stopped_s


CLOCK = _WorkClock()
event.register("numba:compiler_lock", CLOCK)

thread_pools = cache(ThreadpoolController)  # finding the libraries takes milliseconds
