"""The unit of work: a run of consecutive trials, scored for every scheme."""

import pickle
import sys
import threading
import time
from collections.abc import Mapping
from functools import cache, lru_cache

from numba.core import event
from threadpoolctl import ThreadpoolController

from ..records.basics import InputError
from ..runner.provenance import LOADED_CODE
from ..runner.store import Chunk
from ..simulate import Setup, Trial
from .schemes import Scheme, inputs_of, split_answer
from .tally import Scorer


def chunk_end(start: int) -> int:
    """Where the chunk that holds trial `start` ends, however many trials are asked for.

    Early chunks are small, so that a short run still spreads over the workers.
    """
    size = 25 if start < 1_000 else 100 if start < 10_000 else 500
    return start - start % size + size


def run_chunk(setup: Setup, schemes: Mapping[str, Scheme], seed: int, trials: range) -> Chunk:
    """Give every scheme the same trials, on one BLAS thread."""
    inputs = {name: inputs_of(scheme) for name, scheme in schemes.items()}
    scorers = {name: Scorer() for name in schemes}
    with _thread_pools().limit(limits=1):
        for index in trials:
            trial = Trial(setup, seed, index)
            for name, scheme in schemes.items():
                try:
                    _run_trial(trial, scheme, inputs[name], scorers[name])
                except Exception as error:
                    error.add_note(f"In the scheme {name!r}, on trial {index} of seed {seed}.")
                    raise
    return {name: vars(scorer.tally()) for name, scorer in scorers.items()}


def run_sent_chunk(schemes: bytes, code: str, setup: Setup, seed: int, trials: range) -> Chunk:
    """`run_chunk` in another process, which must have the library whose digest is `code`."""
    if code != LOADED_CODE:
        raise RuntimeError(
            f"a worker has other uesense code ({LOADED_CODE}) than this run ({code}); "
            "install the same version everywhere, then restart the workers and the kernel"
        )
    functions, own_modules = _unpickled(schemes)
    sys.modules.update(own_modules)
    return run_chunk(setup, functions, seed, trials)


def _run_trial(trial: Trial, scheme: Scheme, inputs: tuple[str, ...], scorer: Scorer) -> None:
    scene = trial.scene  # outside the `try`: a setup that has no scene is not the scheme's refusal
    started_s = None
    try:
        arguments = {name: getattr(trial, name) for name in inputs}
        started_s = _CLOCK.now_s()
        answer = scheme(**arguments)
    except InputError:
        scorer.refused += 1
        answer = {}
    if started_s is not None:
        scorer.cpu_s += _CLOCK.now_s() - started_s
    scorer.add(trial.index, scene, *split_answer(answer))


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


_CLOCK = _WorkClock()
event.register("numba:compiler_lock", _CLOCK)

_thread_pools = cache(ThreadpoolController)  # finding the libraries takes milliseconds
_unpickled = lru_cache(maxsize=4)(pickle.loads)  # a scheme that numba compiles is compiled once
