"""Turning a parameter as it was typed into the value that was meant, or a clear error."""

import difflib
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from decimal import Decimal
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ..records import Assumptions
from ..records.basics import InputError
from ..records.text import chosen, printable
from ..simulate import Setup, WalkSetup
from .yaml_text import parse_yaml

MOST_POINTS = 10_000

# What each name means wherever it appears: every field of a setup, and the settings of a run.
SETTINGS: dict[str, Any] = {
    "workers": Annotated[int, Field(ge=1, le=1024)] | None,
    "scheduler": str | None,
    "output_dir": str | None,
    "chunk_dir": str | None,
    "progress": bool | None,
}
FIELDS = WalkSetup.model_fields | Setup.model_fields
KNOWN: dict[str, Any] = {
    **{name: Annotated[field.annotation, field] for name, field in FIELDS.items()},
    "bandwidth_hz": Annotated[float, Field(gt=0, le=1e12)] | None,
    "trials": Annotated[int, Field(ge=1, le=10**9)],
    "seed": Annotated[int, Field(ge=0, lt=2**63)],
    **SETTINGS,
}
ASSUMED = {field.name: get_type_hints(Assumptions)[field.name] for field in fields(Assumptions)}
AXES = (*FIELDS, "bandwidth_hz", *ASSUMED)  # what `monte_carlo` can run over
NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+(_\d+)*)([eE][-+]?\d{1,3})?", re.ASCII)
WORDS = {"true": True, "false": False, "none": None, "null": None, "~": None, "": None}


def check(name: str, value: Any, kind: Any = None) -> Any:
    """`value` as the type `kind`, which by default is that of the known parameter `name`."""
    kind = (ASSUMED | KNOWN)[name] if kind is None else kind
    adapter = TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))
    try:
        return adapter.validate_python(_meant(value, _plain_types(kind), kind))
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input should", "should")
        cause = cause.removeprefix("Value error, ").partition(", unable to parse")[0]
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{name}: {cause} (got {printable(repr(value), 60)})")


def _meant(value: Any, types: set[Any], kind: Any) -> Any:
    """Undo what YAML and the shell do: they pass 1e5, false and [1, 2] as text."""
    if Any in types and type(value) is list:
        return [_meant(item, types, kind) for item in value]
    if Any in types and type(value) is dict:
        return {key: _meant(item, types, kind) for key, item in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Path) and str in types:
        value = str(value)
    if list in types:
        item_kind = get_args(kind)[0]
        return [_meant(item, _plain_types(item_kind), item_kind) for item in items(value)]
    if isinstance(value, bool) and types.isdisjoint({bool, Any}):
        raise ValueError("should not be true or false")
    if isinstance(value, str):
        return chosen(value, _choices(kind)) or _meant_by_text(value, types)
    return str(value) if str in types and isinstance(value, int | float) else value


def _meant_by_text(text: str, types: set[Any]) -> Any:
    word = text.strip().lower()
    if word in WORDS and not types.isdisjoint({type(WORDS[word]), Any}):
        return WORDS[word]
    if str in types:
        return text
    if Literal in types:
        return text.strip()
    if NUMBER.fullmatch(word):
        number = Decimal(word)
        whole = number == int(number) and abs(number) < 2**64
        return int(number) if whole and float not in types else float(number)
    if re.fullmatch(r"[-+]?\d+(,\d+)+", word) and Any not in types:
        raise ValueError("a comma in a number is ambiguous; write it as 0.5 or 100_000")
    return text if Any in types else word


def items(value: Any) -> Iterable[Any]:
    """The items of a list, also of one passed as text. A lone value is a list of one."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        try:
            value = parse_yaml(value)
        except InputError:
            raise InputError("should be a list such as [1, 2]") from None
    return value if np.iterable(value) and not isinstance(value, str | dict) else [value]


def _plain_types(kind: Any) -> set[Any]:
    """The types that a value of `kind` may have, without their constraints."""
    origin = get_origin(kind)
    if origin is Annotated:
        return _plain_types(get_args(kind)[0])
    if origin in (Union, UnionType):
        return set().union(*map(_plain_types, get_args(kind)))
    return {origin or (NoneType if kind is None else kind)}


def _choices(kind: Any) -> list[str]:
    """The words that `kind` allows, if it lists them."""
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [choice for part in get_args(kind) for choice in _choices(part)]


def unknown(name: object, known: Iterable[str], what: str = "parameter") -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    known = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0)
    hint = f"; the nearest is {nearest[0]!r}" if nearest else ""
    return InputError(printable(f"unknown {what} {printable(str(name), 60)!r}{hint}"))


def checked_axes(over: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """The values that `monte_carlo` is to run over."""
    axes = {}
    for name, values in over.items():
        if name not in AXES:
            raise unknown(name, AXES, "field of Setup or Assumptions")
        axes[name] = [check(name, value) for value in items(values)]
        if not axes[name]:
            raise InputError(f"{name}: there are no values to run over")
    return axes


def grid(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the axes' values; the last axis changes fastest."""
    check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"the grid has {points:,} points, and the limit is {MOST_POINTS:,}")


def changed_setup(base: Setup, values: Mapping[str, Any]) -> Setup:
    """`base` with the fields that `values` names. `bandwidth_hz` sets the number of subcarriers."""
    names = (*type(base).model_fields, "bandwidth_hz")
    changes = {name: values[name] for name in names if name in values}
    try:
        return base.replace(**changes)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def changed_assumptions(base: Any, values: Mapping[str, Any]) -> Assumptions:
    """`base` with the fields that `values` names. It may be None, or a mapping of fields too."""
    if not base or isinstance(base, Mapping):
        if mistyped := [name for name in base or {} if name not in ASSUMED]:
            raise unknown(mistyped[0], ASSUMED, "field of Assumptions")
        base, values = Assumptions(), {**(base or {}), **values}
    if not isinstance(base, Assumptions):
        got = printable(repr(base), 60)
        raise InputError(f"assumptions: expected Assumptions, or names and values (got {got})")
    return replace(base, **{name: check(name, values[name]) for name in ASSUMED if name in values})
