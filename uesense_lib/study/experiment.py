"""Monte Carlo comparison of schemes on the same scenes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..records import Assumptions
from ..records.basics import InputError
from ..runner.checks import ASSUMED, changed_assumptions, changed_setup, check, checked_axes, grid
from ..runner.chunks import Task, run_tasks
from ..runner.store import Chunk
from ..runner.timing import CLOCK, thread_pools
from ..simulate import Setup, Trial, Walk, WalkSetup
from .schemes import AnyTrial, Scheme, arguments_for, inputs_of, split_answer
from .tally import Scorer, Tally
from .walk_tally import WalkScorer

if TYPE_CHECKING:
    import pandas as pd


def monte_carlo(
    setup: Setup,
    schemes: Mapping[str, Scheme],
    trials: int,
    seed: int,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    assumptions: Assumptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_dir: str | Path | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run each scheme on `Trial(setup, seed, i)` for i below `trials`, and score it.

    With a `WalkSetup`, each trial is a `Walk` and the schemes are trackers.

    `assumptions` go to the schemes that name them. `over` maps fields of `Setup` (or
    `bandwidth_hz`) and of `Assumptions` to their values. The table has a row for each combination
    and scheme; docs/sweeps.md lists its columns. A scheme that raises `InputError` has refused the
    trial and loses its targets. Any other exception stops the run.

    The counts do not depend on the remaining arguments. `workers` is the number of processes; by
    default every core is used, unless the run is too short to repay starting them. `scheduler` is
    the address of a Dask scheduler to use instead. With a `chunk_dir`, finished chunks are stored
    there and reused. `progress` forces the bar on or off.
    """
    import pandas as pd  # slow to import, and workers never need it

    indices, seed = range(check("trials", trials)), check("seed", seed)
    points = grid(axes := checked_axes(over or {}))
    _check_schemes(schemes, setup, axes)
    tasks = [
        Task(point, (changed_setup(setup, at), seed, changed_assumptions(assumptions, at)), indices)
        for point, at in enumerate(points)
    ]
    totals: dict[tuple[int, str], Tally] = defaultdict(Tally)

    def collect(point: int, chunk: Chunk) -> None:
        for name, fields in chunk.items():
            totals[point, name].add(Tally(**fields))

    run_tasks(
        partial(_run_chunk, dict(schemes)),
        tasks,
        collect,
        workers=check("workers", workers),
        scheduler=check("scheduler", scheduler),
        chunk_dir=chunk_dir,
        progress=check("progress", progress),
    )
    return pd.DataFrame(
        {**at, "scheme": name, "seed": seed, **totals[point, name].row()}
        for point, at in enumerate(points)
        for name in schemes
    )


def _check_schemes(schemes: Mapping[str, Scheme], setup: Setup, swept: Iterable[str]) -> None:
    if not (isinstance(schemes, Mapping) and schemes and all(isinstance(n, str) for n in schemes)):
        raise InputError('schemes: expected names and functions, such as {"Mine": my_scheme}')
    inputs: set[str] = set()
    for name, scheme in schemes.items():
        try:
            inputs.update(inputs_of(scheme, _kind(setup)))
        except InputError as error:
            raise InputError(f"schemes[{name!r}]: {error}") from None
    if "assumptions" not in inputs and (unused := ASSUMED.keys() & swept):
        raise InputError(f"{min(unused)}: no scheme has a parameter `assumptions` to take it")
    if unused := (WalkSetup.model_fields.keys() - type(setup).model_fields) & set(swept):
        raise InputError(f"{min(unused)}: only a WalkSetup has this field")


def _kind(setup: Setup) -> Any:
    return Walk if isinstance(setup, WalkSetup) else Trial


def _run_chunk(
    schemes: Mapping[str, Scheme], indices: range, setup: Setup, seed: int, assumptions: Assumptions
) -> Chunk:
    """Give every scheme the same trials, on one BLAS thread. Returns the fields of its `Tally`."""
    kind = _kind(setup)
    inputs = {name: inputs_of(scheme, kind) for name, scheme in schemes.items()}
    scorers = {name: WalkScorer() if kind is Walk else Scorer() for name in schemes}
    with thread_pools().limit(limits=1):
        for index in indices:
            trial = kind(setup, seed, index)
            for name, scheme in schemes.items():
                try:
                    _run_trial(trial, assumptions, scheme, inputs[name], scorers[name])
                except Exception as error:
                    error.add_note(f"In the scheme {name!r}, on trial {index} of seed {seed}.")
                    raise
    return {name: vars(scorer.tally()) for name, scorer in scorers.items()}


def _run_trial(
    trial: AnyTrial,
    assumptions: Assumptions,
    scheme: Scheme,
    inputs: tuple[str, ...],
    scorer: Scorer,
) -> None:
    _ = trial.scene  # outside the `try`: a setup that has no scene is not the scheme's refusal
    if isinstance(trial, Walk) and "recording" in inputs:
        _ = trial.recording  # nor is one that cannot be recorded
    started_s = None
    try:
        arguments = arguments_for(inputs, trial, assumptions)
        started_s = CLOCK.now_s()
        answer = scheme(**arguments)
    except InputError:
        scorer.refused += 1
        answer = {}
    if started_s is not None:
        scorer.cpu_s += CLOCK.now_s() - started_s
    scorer.add(trial, *split_answer(answer, trial))
