"""Where chunks run: in worker processes on this machine, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import NamedTuple

import psutil
from joblib.externals import loky

from ..records.basics import InputError

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
IDLE_WORKER_S = 300
CONNECT_S = 10

_local_pools: dict[int, loky.ProcessPoolExecutor] = {}


class Pool(NamedTuple):
    executor: Executor
    size: Callable[[], int]  # asked again and again, since a cluster can grow


def usable_cores() -> int:
    """The cores that this process may use, within a container's or a batch job's limit."""
    return loky.cpu_count()


def has_local_pool(workers: int) -> bool:
    return workers in _local_pools


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """Workers that are kept for the next call, until their number changes."""
    if not has_local_pool(workers):
        _stop_local_pool()
        _local_pools[workers] = loky.ProcessPoolExecutor(
            workers,
            timeout=IDLE_WORKER_S,
            initializer=_exit_with,
            initargs=(os.getpid(),),
            env=ONE_THREAD,
        )
    try:
        yield Pool(_local_pools[workers], lambda: workers)
    except BaseException:
        _stop_local_pool()
        raise


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """The workers of a Dask scheduler, which runs again any chunk whose worker is lost."""
    try:
        from distributed import Client, comm
    except ImportError:
        raise InputError(
            "scheduler: Dask is not installed; install uesense with its extra `cluster`"
        ) from None
    try:
        comm.get_address_host(address)  # a Client that is given no valid address hangs on closing
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield Pool(client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1))


def _stop_local_pool() -> None:
    while _local_pools:
        _local_pools.popitem()[1].shutdown(kill_workers=True)


def _exit_with(parent_pid: int) -> None:
    """End this worker when its parent ends. After `kill -9` nobody else would."""

    def watch() -> None:
        try:
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
