"""From a parameter file to the notebook runs that it asks for, with everything checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..records.basics import InputError
from .checks import ASSUMED, SETTINGS, check, check_size, grid, items, unknown
from .parameters import (
    Parameter,
    assumptions_of,
    notebook_parameters,
    resolve,
    setup_of,
    shipped_folder,
)
from .yaml_text import read_yaml


@dataclass(frozen=True)
class Point:
    """One execution of one notebook."""

    notebook: Path
    values: dict[str, Any]  # what the file gives it, swept values included
    swept: dict[str, Any]
    resolved: dict[str, Any]  # with the notebook's defaults

    @property
    def label(self) -> str:
        swept = (f"{name}={_short(value)}" for name, value in self.swept.items())
        return " ".join([self.notebook.stem, *swept])


@dataclass(frozen=True)
class Plan:
    points: list[Point]
    settings: dict[str, Any]


def read_plan(path: Path) -> Plan:
    """Read and check a parameter file. Every mistake in it is an `InputError`."""
    try:
        return _plan(_mapping(read_yaml(path), "the file"), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _plan(content: dict[str, Any], folder: Path) -> Plan:
    if "notebooks" not in content:
        if mistyped := [key for key in content if key.lower().startswith("note")]:
            raise unknown(mistyped[0], ["notebooks"], "key")
        raise InputError("no `notebooks` key; list the notebooks to run under it")
    own_values = _notebooks(content.pop("notebooks"), folder)
    axes = _mapping(content.pop("sweep", ""), "sweep")
    settings = {name: check(name, content.pop(name)) for name in SETTINGS if name in content}
    declared = {
        path: {name: p for name, p in notebook_parameters(path).items() if name not in SETTINGS}
        for path in own_values
    }
    names = set().union(*declared.values())
    _check_names(content, names | {"notebooks", "sweep", *SETTINGS}, "")
    _check_names(axes, names, "sweep: ")
    axes = {name: list(items(values)) for name, values in axes.items()}
    check_size(sum(math.prod(len(axes[n]) for n in axes if n in one) for one in declared.values()))
    points = []
    for path, parameters in declared.items():
        _check_names(own_values[path], set(parameters), f"notebooks: {path.stem}: ")
        shared = {name: value for name, value in content.items() if name in parameters}
        own_axes = {name: values for name, values in axes.items() if name in parameters}
        try:
            points += _points(path, parameters, shared | own_values[path], own_axes)
        except InputError as error:
            raise InputError(f"{path.stem}: {error}") from None
    return Plan(points, settings)


def _points(
    notebook: Path,
    declared: Mapping[str, Parameter],
    given: Mapping[str, Any],
    axes: Mapping[str, list[Any]],
) -> list[Point]:
    resolved = resolve(declared, given)
    values = {name: resolved[name] for name in given}
    checked_axes = {}
    for name, axis in axes.items():
        if name in given:
            raise InputError(f"{name} has a value and is swept too; keep one of the two")
        checked_axes[name] = [check(name, value, declared[name].kind) for value in axis]
        if not axis or len(set(map(repr, checked_axes[name]))) < len(axis):
            raise InputError(f"sweep: {name}: list one or more values, each of them once")
    points = [Point(notebook, values | at, at, resolved | at) for at in grid(checked_axes)]
    for point in points:
        try:
            setup_of(point.resolved)
            assumptions_of(point.resolved)
        except InputError as error:
            raise InputError(f"at {point.swept}: {error}" if point.swept else str(error)) from None
    return points


def _check_names(values: Mapping[str, Any], known: set[str], where: str) -> None:
    for name, value in values.items():
        if name in known:
            continue
        if name in SETTINGS:
            raise InputError(f"{where}{name} is one setting for the whole run, at the top level")
        nested = isinstance(value, dict) and not where and name in ("parameters", "values")
        hint = ". Values go at the top level, where plain papermill finds them" if nested else ""
        if name in ASSUMED:
            raise InputError(f"{where}{name} needs a notebook with the parameter `assumptions`")
        raise InputError(f"{where}{unknown(name, known, 'key')}{hint}")


def _notebooks(listed: Any, folder: Path) -> dict[Path, dict[str, Any]]:
    """Each notebook's path, and the values that are given to it alone."""
    entries = listed.items() if isinstance(listed, dict) else [(n, "") for n in items(listed)]
    notebooks: dict[Path, dict[str, Any]] = {}
    for name, values in entries:
        if not (isinstance(name, str) and name):
            raise InputError(
                "notebooks: expected a list of names, or `name: values` with no dashes"
            )
        path = _find_notebook(name, folder)
        if path.stem in (other.stem for other in notebooks):
            raise InputError(f"notebooks: {path.stem} is listed twice")
        notebooks[path] = _mapping(values, f"notebooks: {name}")
    if not notebooks:
        raise InputError("notebooks: the list is empty")
    return notebooks


def _find_notebook(name: str, folder: Path) -> Path:
    """Look beside the parameter file, then in the working directory, then in the package."""
    folder, here = folder.resolve(), Path.cwd()
    places = [folder, folder / "notebooks", folder.parent / "notebooks", here, here / "notebooks"]
    places.append(shipped_folder("notebooks"))
    file = Path(name.removesuffix(".ipynb") + ".ipynb").expanduser()
    for place in places:
        if (place / file).is_file():
            return place / file
    stems = {path.stem for place in places for path in place.glob("*.ipynb")}
    raise unknown(name, stems, "notebook")


def _mapping(value: Any, where: str) -> dict[str, Any]:
    if value in ("", "null", "~"):
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{where}: expected lines of the form `name: value`")
    return value


def _short(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
