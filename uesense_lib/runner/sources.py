"""Whose code a module is, and whether the library in memory is still the one in its files."""

import ast
import hashlib
import sys
import sysconfig
import time
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ..runtime import IMPORTED_AT_S

LIBRARY = Path(__file__).resolve().parent.parent
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
# No trial runs these. A scheme that does call them takes them along, like the user's own code.
NOT_IN_TRIALS = ("plots", "cli")


class UnsureError(Exception):
    """Another process, or a later run, might not compute what this one would."""


def home_of(thing: Any) -> str:
    """The module that a thing was written in. A decorator may have changed `__module__`."""
    if isinstance(thing, FunctionType):
        return thing.__globals__.get("__name__", "")
    return thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")


def is_own(module: str | None) -> bool:
    """Whether a module is the user's: a notebook, or Python source that is not installed."""
    if not module or module == "__main__":
        return True
    loaded, package = sys.modules.get(module), module.rpartition(".")[0]
    if file := getattr(loaded, "__file__", None):
        return _is_own_file(file)
    if folders := getattr(loaded, "__path__", None):
        return any(_is_own_file(f"{folder}/__init__.py") for folder in folders)
    return is_own(package) if package else module not in sys.stdlib_module_names


def code_digest() -> str:
    """A digest of the library's source as it is on disk now, whatever its line endings."""
    digest = hashlib.sha256()
    for name, path in _sources().items():
        digest.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def check_library() -> None:
    """Raise `UnsureError` unless a new process would load the library that this one has."""
    # The times also show an edit that was loaded and then undone, or made before LOADED_CODE.
    times_s = [path.stat().st_mtime for path in _sources().values()]
    if code_digest() != LOADED_CODE or any(IMPORTED_AT_S < t <= time.time() for t in times_s):
        raise UnsureError("uesense_lib has been edited since the kernel imported it")
    for name in _sources():
        module = sys.modules.get(name.removesuffix(".__init__"))
        if module and (replaced := _replaced_in(module)):
            raise UnsureError(f"{name}.{replaced[0]} has been replaced since it was imported")


def _sources() -> dict[str, Path]:
    """The library's files that a trial may run, by module."""
    files = (path.relative_to(LIBRARY) for path in LIBRARY.rglob("[!.]*.py"))
    parts = sorted(file.with_suffix("").parts for file in files)
    return {
        ".".join([LIBRARY.name, *part]): LIBRARY.joinpath(*part).with_suffix(".py")
        for part in parts
        if part[0] not in NOT_IN_TRIALS
    }


def _replaced_in(module: ModuleType) -> list[str]:
    """Constants that are not as the source sets them, and functions that are now the user's."""
    now, written = vars(module), dict(vars(module))
    exec(_constants(module), written)
    numbers = [name for name, value in now.items() if _is_constant(name, value)]
    replaced = [name for name in numbers if repr(now[name]) != repr(written[name])]
    for name, value in now.items():
        is_class = isinstance(value, type) and value.__module__ == module.__name__
        members = vars(value).values() if is_class else [value]
        homes = {home_of(member) for member in members if isinstance(member, FunctionType)}
        if any(home in sys.modules and is_own(home) for home in homes):
            replaced.append(name)
    return replaced


@cache
def _constants(module: ModuleType) -> CodeType:
    """The statements of a module that import its numeric constants, or set them without a call."""
    tree = ast.parse(Path(str(module.__file__)).read_bytes())

    def sets_constant(statement: ast.stmt) -> bool:
        if not isinstance(statement, ast.Assign):
            return isinstance(statement, ast.ImportFrom)
        names = [node.id for node in ast.walk(statement.targets[0]) if isinstance(node, ast.Name)]
        calls = any(isinstance(node, ast.Call) for node in ast.walk(statement))
        return not calls and any(_is_constant(name, getattr(module, name, None)) for name in names)

    tree.body = list(filter(sets_constant, tree.body))
    return compile(tree, "<constants>", "exec")


def _is_constant(name: str, value: Any) -> bool:
    return name.isupper() and isinstance(value, int | float)


@cache
def _is_own_file(file: str) -> bool:
    path = Path(file).resolve()
    if path.is_relative_to(LIBRARY):
        return path.relative_to(LIBRARY).parts[0] in NOT_IN_TRIALS
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return path.suffix == ".py" and not (in_packages or path.is_relative_to(STANDARD_LIBRARY))


LOADED_CODE = code_digest()
