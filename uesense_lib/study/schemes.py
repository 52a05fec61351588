"""How a scheme is called, and what it may return.

A scheme is a plain function. Its parameter names say which attributes of the `Trial` it is given,
so one that does not name `scene` cannot see the truth. One that names `assumptions` gets the run's.
It returns a `Fix` or (K, 2) positions, or a pair of either and a dict of its own counters, or the
counters alone. On a `WalkSetup` it is given attributes of a `Walk`, and returns `Tracks` instead.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..records import Assumptions, Fix, Tracks
from ..records.basics import Floats, InputError
from ..runner.checks import changed_assumptions
from ..simulate import Trial, Walk

Scheme = Callable[..., Any]
AnyTrial = Trial | Walk


def replay(trial: AnyTrial, scheme: Scheme, assumptions: Assumptions | None = None) -> Any:
    """What `scheme` answers on one trial, as it did in the Monte Carlo run, without counters."""
    inputs = inputs_of(scheme, type(trial))
    arguments = arguments_for(inputs, trial, changed_assumptions(assumptions, {}))
    return split_answer(scheme(**arguments), trial)[0]


def arguments_for(
    inputs: Iterable[str], trial: AnyTrial, assumptions: Assumptions
) -> dict[str, Any]:
    return {name: assumptions if name == "assumptions" else getattr(trial, name) for name in inputs}


def inputs_of(scheme: Scheme, kind: type[AnyTrial]) -> tuple[str, ...]:
    """What `scheme` asks for, of the names that this kind of trial offers."""
    names = {*dir(kind), *(field.name for field in fields(kind)), "assumptions"}
    offered = sorted(name for name in names if name[0] != "_")
    if not callable(scheme):
        raise InputError(f"a scheme is a function, not a {type(scheme).__name__}")
    bound = scheme.keywords if isinstance(scheme, partial) else {}
    inputs = []
    for name, parameter in inspect.signature(scheme).parameters.items():
        if name in bound or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if name in offered:
            inputs.append(name)
        elif parameter.default is parameter.empty:
            raise InputError(
                f"a scheme asks for {name!r}, which a {kind.__name__.lower()} does not have; "
                f"name its parameters from: {', '.join(offered)}"
            )
    return tuple(inputs)


def split_answer(
    answer: Any, trial: AnyTrial
) -> tuple[Fix | Tracks | Floats | None, Mapping[str, Any]]:
    """A scheme's answer as (its estimates or None, its counters). A NaN row is no estimate."""
    if isinstance(answer, dict):
        return None, answer
    counters: Mapping[str, Any] = {}
    if isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], dict):
        answer, counters = answer
    if isinstance(trial, Walk):
        if not isinstance(answer, Tracks):
            raise TypeError(f"on a walk, a scheme returns Tracks, not {type(answer).__name__}")
        return answer, counters
    if isinstance(answer, Fix):
        return _without_lost_targets(answer), counters
    positions = np.asarray(answer, dtype=float)
    if positions.size and positions.shape[1:] != (2,):
        got = "None" if answer is None else f"shape {positions.shape}"
        raise TypeError(
            f"a scheme returns a Fix, (K, 2) positions or a dict of counters, not {got}"
        )
    positions = positions.reshape(-1, 2)
    return positions[np.isfinite(positions).all(axis=1)], counters


def _without_lost_targets(fix: Fix) -> Fix:
    shapes = [getattr(array, "shape", None) for array in (fix.targets, fix.covariances)]
    if shapes != [(len(fix.targets), 2), (len(fix.targets), 2, 2)]:
        raise TypeError(
            f"a Fix has arrays of (K, 2) targets and (K, 2, 2) covariances, not {shapes}"
        )
    if math.isfinite(fix.targets.sum()):
        return fix
    kept = np.isfinite(fix.targets).all(axis=1)
    return replace(fix, targets=fix.targets[kept], covariances=fix.covariances[kept])
