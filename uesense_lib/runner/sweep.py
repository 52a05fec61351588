"""Running a plan: its points side by side on the cores, and their results in one table."""

import hashlib
import re
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout
from tqdm import tqdm

from ..records.text import printable
from .execution import Execution
from .plan import Point
from .pools import connect, usable_cores
from .provenance import provenance
from .results import MONTE_CARLO_TABLE, read_table, write_table

BAR_FORMAT = "{percentage:3.0f}%|{bar:20}| {desc}, {elapsed} spent, {remaining} left"


def run_points(points: Sequence[Point], out: Path, settings: Mapping[str, Any]) -> dict[int, str]:
    """Execute every point into `out`, and gather `results.csv` there.

    Returns the error of each point that failed, by its number; the others have run all the same.
    """
    if settings.get("scheduler"):
        connect(settings["scheduler"]).close()  # a wrong address is reported before kernels start
    with _alone_in(out):
        failures = _execute_all(points, out, settings)
        for number, error in sorted(failures.items()):
            point = points[number]
            lines = [f"FAILED {point.label}", *error.split("\n"), f"See {executed(out, point)}"]
            print("\n    ".join(map(printable, lines)), file=sys.stderr)
        _gather(points, out, failures)
    return failures


def executed(out: Path, point: Point) -> Path:
    """Where a point's executed notebook is kept, with its tables and figures beside it."""
    folder = out / point.notebook.stem
    if point.swept:
        label = point.label.removeprefix(point.notebook.stem + " ")
        name = re.sub(r"[^\w=.,+-]", "_", label.replace(" ", ","), flags=re.ASCII)
        # The digest keeps apart values that differ only in case, or in what a name cannot hold.
        digest = hashlib.sha256(repr(point.swept).encode()).hexdigest()[:6]
        folder /= f"{name[:100]}_{digest}"
    return folder / point.notebook.name


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    """Hold the folder's lock, which the system releases however this process ends."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(printable(f"Waiting for another run into {out} to end."), file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _execute_all(points: Sequence[Point], out: Path, settings: Mapping[str, Any]) -> dict[int, str]:
    cores = settings.get("workers") or usable_cores()
    waiting = deque(enumerate(points))
    running: dict[Future[str | None], tuple[int, Execution]] = {}
    failures = {}
    display = _Display(points, min(cores, len(points)), settings.get("progress"))
    with closing(display), ThreadPoolExecutor(cores) as threads:
        try:
            while waiting or running:
                while waiting and len(running) < cores:
                    number, point = waiting.popleft()
                    own = {"workers": _share(cores, number, len(points)), "progress": display.shown}
                    execution = _prepare(point, out, {**settings, **own})
                    running[threads.submit(execution.run)] = number, execution
                for future in wait(running, timeout=0.3, return_when=FIRST_COMPLETED).done:
                    number, execution = running.pop(future)
                    if error := future.result():
                        failures[number] = error
                    display.finished(number, execution.elapsed_s, failed=bool(error))
                display.refresh(dict(running.values()))
        finally:
            while not all(future.done() for future in running):  # one may be starting its kernel
                for _, execution in running.values():
                    execution.kill()
                time.sleep(0.1)
    return failures


def _share(cores: int, number: int, points: int) -> int:
    """A point's workers: one, until too few points are left to fill the cores."""
    last_round = points % cores
    place = points - 1 - number
    return (cores + place) // last_round if place < last_round else 1


def _prepare(point: Point, out: Path, settings: Mapping[str, Any]) -> Execution:
    path = executed(out, point)
    _table_of(out, point).unlink(missing_ok=True)  # an earlier run's rows must not be gathered
    chunk_dir = settings.get("chunk_dir") or out / "chunks"
    places = {
        "output_dir": str(path.parent.absolute()),
        "chunk_dir": str(Path(chunk_dir).expanduser().absolute()),
    }
    return Execution(point.notebook, {**point.values, **settings, **places}, path)


def _table_of(out: Path, point: Point) -> Path:
    return executed(out, point).with_name(f"{MONTE_CARLO_TABLE}.csv")


def _gather(points: Sequence[Point], out: Path, failures: Mapping[int, str]) -> None:
    """A row for each point and scheme, led by the swept values."""
    tables, labels = [], []
    for number, point in enumerate(points):
        if number not in failures and _table_of(out, point).exists():
            tables.append(read_table(_table_of(out, point)))
            label = {"point": number, "notebook": point.notebook.stem, **point.swept}
            labels += [label] * len(tables[-1])
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    front = pd.DataFrame(labels) if labels else pd.DataFrame(columns=["point", "notebook"])
    for name in [name for name in front if name in rows]:
        # The rows say what was simulated. A notebook may have used the parameter in another way.
        if ((front[name] == rows[name]) | front[name].isna()).all():
            front[name] = rows.pop(name)
        else:
            front = front.rename(columns={name: f"swept_{name}"})
    records = [
        {
            "point": number,
            "notebook": executed(Path(), point).as_posix(),
            "seed": point.resolved.get("seed"),
            "parameters": point.resolved,
            "error": failures.get(number),
        }
        for number, point in enumerate(points)
    ]
    write_table(out / "results.csv", pd.concat([front, rows], axis=1), provenance(points=records))


class _Display:
    """A line for each finished point. In a terminal, also a bar and a line for each running one."""

    def __init__(self, points: Sequence[Point], lanes: int, shown: bool | None) -> None:
        self.shown = sys.stderr.isatty() if shown is None else shown
        self._points = points
        self._durations_s: list[float] = []
        options = {"disable": not self.shown, "leave": False, "dynamic_ncols": True}
        self._bar = tqdm(total=len(points), bar_format=BAR_FORMAT, smoothing=0, **options)
        self._lines = [tqdm(bar_format="{desc}", **options) for _ in range(min(lanes, 8))]

    def finished(self, number: int, duration_s: float, failed: bool) -> None:
        self._durations_s.append(duration_s)
        count = f"[{len(self._durations_s)}/{len(self._points)}]"
        outcome = f"{'failed after' if failed else 'done in'} {tqdm.format_interval(duration_s)}"
        tqdm.write(printable(f"{count} {self._points[number].label}: {outcome}"), file=sys.stderr)

    def refresh(self, running: Mapping[int, Execution]) -> None:
        done = len(self._durations_s)
        if done:
            usual_s = sum(self._durations_s) / done
            shares = [min(one.elapsed_s / usual_s, 0.9) for one in running.values()]
        else:
            shares = [one.share_done for one in running.values()]
        self._bar.n = done + sum(shares)
        self._bar.set_description_str(f"{done}/{len(self._points)} points")
        texts = [f"  {one.status}  {self._points[number].label}" for number, one in running.items()]
        for line, text in zip(self._lines, texts + [""] * len(self._lines), strict=False):
            line.set_description_str(printable(text))

    def close(self) -> None:
        for bar in reversed([self._bar, *self._lines]):
            bar.close()
