"""The parameters of a running notebook, told from its globals and the cells that have run."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..runtime.status import is_interactive
from .checks import SETTINGS, unknown
from .parameters import (
    Parameter,
    assumptions_of,
    cell_parameters,
    notebook_parameters,
    parameter,
    resolve,
    shipped_folder,
    with_assumptions,
)

INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


def parameters_in(namespace: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The checked value of every parameter of the notebook `name`."""
    declared, injected = _cells(namespace)
    declared = with_assumptions(declared)
    given = {key: namespace[key] for key in [*declared, *SETTINGS] if key in namespace}
    allowed = {*declared, *SETTINGS}
    if "notebooks" in injected:
        # A whole parameter file came through plain papermill.
        own = _own_values(name, namespace["notebooks"])
        given |= own
        injected = {*own, *(injected - {"notebooks", "sweep"} - _shipped_names())}
        if namespace.get("sweep"):
            print("Plain papermill runs one point, without the sweep. `uesense run` runs them all.")
    if undeclared := injected - allowed:
        raise unknown(min(undeclared), allowed)
    values = resolve(declared, given)
    assumptions_of(values)  # a mistake in them is reported now
    return values


def _cells(namespace: Mapping[str, Any]) -> tuple[dict[str, Parameter], set[str]]:
    """What the parameters cell declares, and the names that papermill's cell assigned after it."""
    history = namespace.get("In", [])
    for earlier, source in reversed(list(pairwise(history))):
        assigned = _assigned(source)
        before = _assigned(earlier) if source.startswith(INJECTED) else {}
        if not is_interactive() and before.keys() & {*assigned, "output_dir", "seed", "trials"}:
            return before, set(assigned)
        if "output_dir" in before:  # by hand, cells run in any order: this may be the user's own
            return before | assigned, set()
        if "output_dir" in assigned:
            return assigned, set()
    # A script, or nbval, keeps no history. Then the plain values defined so far are the parameters.
    plain = bool | int | float | str | list | tuple | None
    return {
        key: parameter(key, value)
        for key, value in namespace.items()
        if key == "assumptions" or (isinstance(value, plain) and key[0] != "_" and key != "In")
    }, set()


def _assigned(source: str) -> dict[str, Parameter]:
    try:
        return cell_parameters(source)
    except SyntaxError:
        return {}


def _own_values(name: str, notebooks: Any) -> dict[str, Any]:
    """The values that a parameter file gives to this notebook alone."""
    entries = notebooks.items() if isinstance(notebooks, dict) else ()
    return next((values or {} for key, values in entries if Path(str(key)).stem == name), {})


def _shipped_names() -> set[str]:
    """A file that serves several notebooks may hold values that are meant for the others."""
    paths = shipped_folder("notebooks").glob("*.ipynb")
    return {name for path in paths for name in notebook_parameters(path)}
