"""Where calls run: in worker processes on this machine, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from pathlib import Path
from typing import Any

import joblib
import psutil

from ..records.basics import InputError

CONNECT_S = 10

Results = Generator[Any, None, None]  # in the order in which they finish
_started_workers = 0


def usable_cores() -> int:
    """The cores that this process may use, within a container's or a batch job's limit."""
    return joblib.cpu_count()


def has_started(workers: int) -> bool:
    """joblib keeps its workers for the next call, which then need not wait for them."""
    return workers == _started_workers


def on_workers(function: Callable[[Any], Any], tasks: Iterator[Any], workers: int) -> Results:
    """`function` of each task, in processes of one thread each. Closing it stops them."""
    global _started_workers
    _started_workers = workers
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        start = {"initializer": _serve, "initargs": (os.getpid(), Path.cwd())}
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, **start)
    results = parallel(map(joblib.delayed(function), tasks))
    try:
        for result in results:  # noqa: UP028 (`yield from` would close it, with a warning)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):  # that the other tasks are cancelled
            results.close()


def on_cluster(function: Callable[[Any], Any], tasks: Iterator[Any], address: str) -> Results:
    """The same on a Dask cluster, which may grow, and runs again any task whose worker is lost."""
    with connect(address) as client:
        executor = client.get_executor(pure=False)
        running: set[Future[Any]] = set()
        while True:
            # A few tasks for each thread, and no more, so that memory stays flat.
            room = 3 * max(sum(client.nthreads().values()), 1) - len(running)
            running |= {executor.submit(function, task) for task in islice(tasks, max(room, 0))}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)


def connect(address: str) -> Any:
    """A client of the Dask scheduler at `address`."""
    try:
        from distributed import Client, comm
    except ImportError:
        raise InputError(
            "scheduler: Dask is not installed; install uesense with its extra `cluster`"
        ) from None
    try:
        comm.get_address_host(address)  # a Client that is given no valid address hangs on closing
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address!r}: {error}") from None


def _serve(parent_pid: int, folder: Path) -> None:
    """A worker's first call. With other arguments, joblib starts other workers."""
    os.chdir(folder)
    # JupyterLab's Stop reaches every process of the kernel. The parent stops those that are busy.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent_pid,), daemon=True).start()


def _exit_with(parent_pid: int) -> None:
    """End this worker when its parent ends. After `kill -9` nobody else would."""
    try:
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    finally:
        os._exit(1)
