"""Runs of trials, cut into chunks. Each is read from disk, or computed here or by a worker."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from . import pools
from .fingerprint import Fingerprint
from .parcel import Parcel, pack, unpack
from .progress import progress_bar
from .sources import UnsureError, check_library
from .store import Chunk, ChunkStore

WORKER_START_S = 2.0  # roughly what it costs to start workers

Work = Callable[..., Chunk]  # called with a task's trials, and then what it is given
Collect = Callable[[int, Chunk], None]  # called with a task's point and its chunk, in any order


class Task(NamedTuple):
    point: int  # its place in the grid
    given: tuple[Any, ...]  # its repr holds all that decides the trials, but for the code
    trials: range


def run_tasks(
    work: Work,
    tasks: list[Task],
    collect: Collect,
    *,
    workers: int | None,
    scheduler: str | None,
    chunk_dir: str | Path | None,
    progress: bool | None,
) -> None:
    """Collect every chunk of every task. The settings are those of `study.monte_carlo`."""
    parcel, digest = _shared(work, workers, scheduler, chunk_dir)
    stores = {}
    if chunk_dir and digest:
        # One trial, run now, is a last guard against a change that no digest shows.
        keys = {task.point: [task.given, digest, _first_outcome(work, task)] for task in tasks}
        stores = {point: ChunkStore(Path(chunk_dir), key) for point, key in keys.items()}
        tasks = [gap for task in tasks for gap in _load(task, stores[task.point], collect)]
    left = sum(len(task.trials) for task in tasks)
    finished = _compute(work, parcel, tasks, left, workers, scheduler)
    with progress_bar(left, progress) as bar, closing(finished):
        for task, chunk in finished:
            if stores:
                stores[task.point].save(task.trials, chunk)
            collect(task.point, chunk)
            bar.update(len(task.trials))


def _shared(
    work: Work, workers: int | None, scheduler: str | None, chunk_dir: object
) -> tuple[Parcel | None, str | None]:
    """The work packed for workers, and its digest for stored chunks. None where unsure."""
    if workers == 1 and not (scheduler or chunk_dir):
        return None, None
    try:
        check_library()
        fingerprint = Fingerprint(work)
        parcel = pack(work, fingerprint)
    except UnsureError as doubt:
        if chunk_dir or scheduler or workers:
            warnings.warn(f"{doubt}, so trials run on one core and are not stored.", stacklevel=4)
        return None, None
    if chunk_dir and fingerprint.file_readers:
        remedy = "Read the file into a variable outside the scheme, and they are"
        cause = f"{min(fingerprint.file_readers)}, and a file may change"
        warnings.warn(f"{cause}, so trials are not stored. {remedy}.", stacklevel=4)
        return parcel, None
    return parcel, fingerprint.digest


def _first_outcome(work: Work, task: Task) -> Any:
    """The chunk of the task's first trial, to six digits and without its times."""
    return json.loads(
        json.dumps(work(task.trials[:1], *task.given)),
        parse_float=lambda text: f"{float(text):.6g}",
        object_hook=lambda fields: fields | {"cpu_s": None},
    )


def _spans(trials: range) -> Iterator[range]:
    """Cut at places that do not depend on how many trials are asked for.

    Early chunks are small, so that a short run still spreads over the workers.
    """
    start = trials.start
    while start < trials.stop:
        size = 25 if start < 1_000 else 100 if start < 10_000 else 500
        stop = min(start - start % size + size, trials.stop)
        yield range(start, stop)
        start = stop


def _load(task: Task, store: ChunkStore, collect: Collect) -> list[Task]:
    """Collect the chunks that are stored. Returns the runs of trials that are not."""
    gaps: list[range] = []
    for span in _spans(task.trials):
        while span and (stored := store.load(span)):
            collect(task.point, stored[1])
            span = range(stored[0].stop, span.stop)
        if span:
            follows = gaps and gaps[-1].stop == span.start
            gaps.append(range(gaps.pop().start, span.stop) if follows else span)
    return [task._replace(trials=gap) for gap in gaps]


def _compute(
    work: Work,
    parcel: Parcel | None,
    tasks: list[Task],
    left: int,
    workers: int | None,
    scheduler: str | None,
) -> pools.Results:
    """Run the `left` trials of `tasks`, and yield each piece with its chunk as it finishes."""
    if not tasks:
        return
    pieces = (task._replace(trials=span) for task in tasks for span in _spans(task.trials))
    if parcel and scheduler:
        yield from pools.on_cluster(partial(_in_worker, parcel), pieces, scheduler)
        return
    _first_outcome(work, tasks[0])  # compiles what workers then load, and shows a mistake plainly
    processes = workers or pools.usable_cores()
    is_worth_it = bool(workers) or pools.has_started(processes)
    for piece in pieces:
        if parcel and processes > 1 and is_worth_it:
            rest = chain([piece], pieces)
            yield from pools.on_workers(partial(_in_worker, parcel), rest, processes)
            return
        started_s = time.perf_counter()
        chunk = work(piece.trials, *piece.given)
        left -= len(piece.trials)
        left_s = (time.perf_counter() - started_s) / len(piece.trials) * left
        is_worth_it = left_s > 2 * WORKER_START_S
        yield piece, chunk


def _in_worker(work: Parcel, task: Task) -> tuple[Task, Chunk]:
    return task, unpack(work)(task.trials, *task.given)
