"""The parameters that a notebook declares, read from the source of its `parameters` cell.

trials = 500  # a known name has its own type and range
gate_m = 1.5  # any other has its default's type, and may end with a range (0, 10]
reading = "amended"  # or with its choices {amended, literal}
assumptions = {}  # this one also makes a parameter of every field of Assumptions
"""

import ast
import json
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import AfterValidator

from ..records import Assumptions
from ..records.basics import InputError
from ..simulate import Setup, WalkSetup
from .checks import ASSUMED, FIELDS, KNOWN, NUMBER, changed_assumptions, changed_setup, check
from .sources import LIBRARY

LIMIT = rf"(?:{NUMBER.pattern}|-?inf)"
RANGE = re.compile(rf"(?P<open>[\[(])(?P<low>{LIMIT}), *(?P<high>{LIMIT})(?P<close>[\])])\s*$")
CHOICES = re.compile(r"\{([^{}]+)\}\s*$")
ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)
COMPUTED = object()  # the default of a parameter that is not given as a plain value


class Parameter(NamedTuple):
    default: Any
    kind: Any  # a type, with its constraints, as pydantic takes it


def shipped_folder(name: str) -> Path:
    """The project's "notebooks" or "params": inside an installed package, or in the checkout."""
    return LIBRARY / name if (LIBRARY / name).is_dir() else LIBRARY.parent / name


def notebook_parameters(path: Path) -> dict[str, Parameter]:
    """What the notebook at `path` declares."""
    try:
        for cell in json.loads(path.read_bytes())["cells"]:
            if "parameters" in cell["metadata"].get("tags", []):
                return with_assumptions(cell_parameters("".join(cell["source"])))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a Jupyter notebook") from None
    except SyntaxError as error:
        raise InputError(f"{path}: line {error.lineno} of its parameters: {error.msg}") from None
    return {}


def cell_parameters(source: str) -> dict[str, Parameter]:
    """What the source of a cell assigns."""
    lines = [re.sub(r"^[%!].*", "", line) for line in source.split("\n")]  # IPython's own syntax
    parameters = {}
    for statement in ast.parse("\n".join(lines)).body:
        match statement:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                last_line = lines[(statement.end_lineno or 1) - 1].encode()
                comment = last_line[statement.end_col_offset :].decode()
                parameters[name] = parameter(name, _literal(value), comment)
    return parameters


def with_assumptions(declared: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """A notebook that declares `assumptions` takes each of their fields by its name as well."""
    implied = ASSUMED if "assumptions" in declared else {}
    return {name: Parameter(COMPUTED, kind) for name, kind in implied.items()} | dict(declared)


def parameter(name: str, default: Any, comment: str = "") -> Parameter:
    if default is COMPUTED:
        return Parameter(default, Any)
    if isinstance(default, list | tuple):
        return Parameter(default, list[_kind(name, default, comment)])  # type: ignore[misc]
    kind = _kind(name, [] if default is None else [default], comment)
    return Parameter(default, kind | None if default is None and kind is not Any else kind)


def resolve(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter's checked value: the given one, or else its default."""
    defaults = {name: p.default for name, p in declared.items() if p.default is not COMPUTED}
    return {
        name: check(name, value, declared[name].kind if name in declared else None)
        for name, value in (defaults | dict(given)).items()
    }


def setup_of(values: Mapping[str, Any]) -> Setup:
    """The setup that checked parameters describe. A list is the notebook's to run over."""
    base = WalkSetup() if "walk_duration_s" in values else Setup()
    optional = [name for name, field in FIELDS.items() if NoneType in get_args(field.annotation)]
    single = {
        name: value
        for name, value in values.items()
        if np.isscalar(value) or (value is None and name in optional)
    }
    return changed_setup(base, single)


def assumptions_of(values: Mapping[str, Any]) -> Assumptions:
    """The same for `assumptions`. A field that is a parameter of its own wins."""
    if "assumptions" not in values:  # then a name such as `effort` means what the notebook likes
        return Assumptions()
    single = {name: value for name, value in values.items() if value is None or np.isscalar(value)}
    return changed_assumptions(values.get("assumptions"), single)


def _kind(name: str, examples: Iterable[Any], comment: str) -> Any:
    types = set(map(type, examples))
    if choices := CHOICES.search(comment) if types <= {str} else None:
        return Literal[tuple(choice.strip(" \"'") for choice in choices[1].split(","))]
    kind: Any
    limits = RANGE.search(comment)
    if name in KNOWN:
        kind = KNOWN[name]
    elif types == {int, float} or (limits and not types):
        kind = float
    else:
        kind = types.pop() if len(types) == 1 and types <= {bool, int, float, str} else Any
    if limits and (kind in (int, float) or name in KNOWN):
        return Annotated[kind, AfterValidator(partial(_within, limits))]
    return kind


def _within(limits: re.Match[str], value: float | None) -> float | None:
    low, high = float(limits["low"]), float(limits["high"])
    on_closed_end = (value, limits["open"]) == (low, "[") or (value, limits["close"]) == (high, "]")
    if value is None or low < value < high or on_closed_end:
        return value
    raise ValueError(f"should be in {limits[0].strip()}")


def _literal(node: ast.expr) -> Any:
    """The value of a literal, or of arithmetic on literals such as 10**4."""
    try:
        if all(isinstance(part, ARITHMETIC) for part in ast.walk(node)):
            return eval(compile(ast.Expression(node), "<parameters>", "eval"))
        return ast.literal_eval(node)
    except (ValueError, TypeError, ArithmeticError):
        return COMPUTED
