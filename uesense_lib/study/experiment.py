"""Monte Carlo comparison of schemes on the same scenes."""

import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from pickle import PicklingError
from typing import TYPE_CHECKING, Any, NamedTuple

from ..records.basics import InputError
from ..runner import pools
from ..runner.checks import SETUP_NAMES, changed_setup, check, grid, items, unknown
from ..runner.fingerprint import fingerprint, pickle_with_own_modules
from ..runner.progress import progress_bar
from ..runner.provenance import LOADED_CODE, code_digest
from ..runner.store import Chunk, ChunkStore
from ..simulate import Setup
from .chunks import chunk_end, run_chunk, run_sent_chunk
from .schemes import Scheme, inputs_of
from .tally import Tally

if TYPE_CHECKING:
    import pandas as pd

WORKER_START_S = 2.0  # roughly what it costs to start workers
EDITED_LIBRARY = (
    "uesense_lib has changed since it was imported, so these trials run on one core and are not "
    "stored. Restart the kernel to use workers and stored chunks again."
)


@dataclass
class _Point:
    values: dict[str, Any]
    setup: Setup
    store: ChunkStore | None = None
    totals: dict[str, Tally] = field(default_factory=dict)

    def add(self, chunk: Chunk) -> None:
        for name, tally in chunk.items():
            self.totals.setdefault(name, Tally()).add(Tally(**tally))

    def add_stored(self, trials: int) -> list[range]:
        """Add the chunks that are stored already. Returns the runs of trials that are not."""
        gaps: list[range] = []
        start = 0
        while start < trials:
            span = range(start, min(chunk_end(start), trials))
            if self.store is not None and (stored := self.store.load(span)):
                span, chunk = stored
                self.add(chunk)
            elif gaps and gaps[-1].stop == start:
                gaps[-1] = range(gaps[-1].start, span.stop)
            else:
                gaps.append(span)
            start = span.stop
        return gaps


class _Job(NamedTuple):
    schemes: Mapping[str, Scheme]
    seed: int


Task = tuple[_Point, range]
Finished = Generator[tuple[Task, Chunk], None, None]


def monte_carlo(
    setup: Setup,
    schemes: Mapping[str, Scheme],
    trials: int,
    seed: int,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_dir: str | Path | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run each scheme on `Trial(setup, seed, i)` for i below `trials`, and score it.

    `over` maps fields of `Setup` (or `bandwidth_hz`) to their values. The table has a row for each
    combination and scheme; docs/sweeps.md lists its columns. A scheme that raises `InputError`
    has refused the trial and loses its targets. Any other exception stops the run.

    The counts do not depend on the remaining arguments. `workers` is the number of processes; by
    default every core is used, unless the run is too short to repay starting them. `scheduler` is
    the address of a Dask scheduler to use instead. With a `chunk_dir`, finished chunks are stored
    there and reused. `progress` forces the bar on or off.
    """
    import pandas as pd  # slow to import, and workers never need it

    trials, seed = check("trials", trials), check("seed", seed)
    workers, scheduler = check("workers", workers), check("scheduler", scheduler)
    _check_schemes(schemes)
    points = [_Point(values, changed_setup(setup, values)) for values in _points(over or {})]
    if code_digest() != LOADED_CODE:
        # Workers and stored chunks would have one version, and this process another or a mixture.
        if chunk_dir or scheduler or (workers or 1) > 1:
            warnings.warn(EDITED_LIBRARY, stacklevel=2)
        workers, scheduler, chunk_dir = 1, None, None
    if chunk_dir:
        identity = _identity(schemes)
        for point in points:
            point.store = ChunkStore(Path(chunk_dir), point.setup, seed, identity)
    gaps = [(point, gap) for point in points for gap in point.add_stored(trials)]
    left = sum(len(gap) for _, gap in gaps)
    tasks = ((point, span) for point, gap in gaps for span in _chunks_of(gap))
    finished = _finish(tasks, left, _Job(schemes, seed), workers, scheduler)
    with progress_bar(left, check("progress", progress)) as bar, closing(finished):
        for (point, span), chunk in finished:
            if point.store is not None:
                point.store.save(span, chunk)
            point.add(chunk)
            bar.update(len(span))
    return pd.DataFrame(
        {**point.values, "scheme": name, "seed": seed, **point.totals[name].row()}
        for point in points
        for name in schemes
    )


def _check_schemes(schemes: Mapping[str, Scheme]) -> None:
    if not (isinstance(schemes, Mapping) and schemes and all(isinstance(n, str) for n in schemes)):
        raise InputError('schemes: expected names and functions, such as {"Mine": my_scheme}')
    for name, scheme in schemes.items():
        try:
            inputs_of(scheme)
        except InputError as error:
            raise InputError(f"schemes[{name!r}]: {error}") from None


def _points(over: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    axes = {}
    for name, values in over.items():
        if name not in SETUP_NAMES:
            raise unknown(name, SETUP_NAMES, "field of Setup")
        axes[name] = [check(name, value) for value in items(values)]
        if not axes[name]:
            raise InputError(f"{name}: there are no values to run over")
    return grid(axes)


def _identity(schemes: Mapping[str, Scheme]) -> str:
    try:
        return fingerprint(dict(schemes))
    except (TypeError, AttributeError, PicklingError) as error:
        raise InputError(
            f"schemes: one of them uses an object that cannot be pickled ({error}), so its chunks "
            "can be neither stored nor sent to workers; create that object inside the scheme"
        ) from None


def _chunks_of(gap: range) -> Iterator[range]:
    start = gap.start
    while start < gap.stop:
        stop = min(chunk_end(start), gap.stop)
        yield range(start, stop)
        start = stop


def _finish(
    tasks: Iterator[Task], trials: int, job: _Job, workers: int | None, scheduler: str | None
) -> Finished:
    """Run the tasks, which hold `trials` trials in all, and yield each as it finishes."""
    if scheduler and trials:
        with pools.cluster_pool(scheduler) as pool:
            yield from _finish_in(pool, tasks, job)
        return
    processes = workers or pools.usable_cores()
    warm = False
    while (task := next(tasks, None)) is not None:
        point, span = task
        if not warm:
            # One trial here compiles what the workers then load, and shows a mistake plainly.
            run_chunk(point.setup, job.schemes, job.seed, span[:1])
            warm = True
        if processes > 1 and (workers or pools.has_local_pool(processes)):
            with pools.local_pool(processes) as pool:
                yield from _finish_in(pool, chain([task], tasks), job)
            return
        started_s = time.perf_counter()
        chunk = run_chunk(point.setup, job.schemes, job.seed, span)
        trials -= len(span)
        if (time.perf_counter() - started_s) / len(span) * trials > 2 * WORKER_START_S:
            workers = processes
        yield task, chunk


def _finish_in(pool: pools.Pool, tasks: Iterator[Task], job: _Job) -> Finished:
    """Keep every worker fed with a few chunks, and no more, so that memory stays flat."""
    _identity(job.schemes)
    sent = (pickle_with_own_modules(dict(job.schemes)), LOADED_CODE)
    running: dict[Future[Chunk], Task] = {}
    while True:
        for point, span in islice(tasks, max(3 * pool.size() - len(running), 0)):
            future = pool.executor.submit(run_sent_chunk, *sent, point.setup, job.seed, span)
            running[future] = point, span
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
