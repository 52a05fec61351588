"""A digest of what a scheme does, which is the same in every kernel until the scheme is edited.

A pickle will not serve as it is: it holds a cell's temporary file name, and only the name of a
function that can be imported. So the user's own functions, classes and modules are spelt out here,
with the globals, defaults and closures that they use, and installed ones stand as name and version.
"""

import dis
import hashlib
import importlib
import importlib.util
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .provenance import LIBRARY

STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
CACHED_FUNCTION = type(cache(len))
BOOKKEEPING = {"_abc_impl", "__firstlineno__", "__slotnames__", "__dataclass_fields__"}


def fingerprint(value: Any) -> str:
    """The digest of `value` and of all the user's code and data that it reaches."""
    return _Speller().digest(value)


def pickle_with_own_modules(value: Any) -> bytes:
    """A pickle that carries the user's modules, which a worker may lack or hold an old copy of.

    It holds `value`, and by name the modules that `value` imports only when it is called.
    """
    speller = _Speller()
    speller.digest(value)
    own = speller.own_modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in own if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Sender(file := io.BytesIO()).dump((value, speller.late_imports))
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Sender(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A cell's `functools.cache` function would be sent as its name, which no worker has.
        if isinstance(value, CACHED_FUNCTION) and _is_own(value.__module__):
            return _cached_again, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached_again(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Speller(pickle.Pickler):
    def __init__(self) -> None:
        self._bytes = io.BytesIO()
        super().__init__(self._bytes, protocol=4)
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each value keeps its id unique
        self.own_modules: set[str] = set()
        self.late_imports: dict[str, ModuleType] = {}

    def digest(self, value: Any) -> str:
        self.dump(value)
        return hashlib.sha256(self._bytes.getvalue()).hexdigest()[:24]

    def persistent_id(self, value: Any) -> Any:
        """A list that stands for `value`, or None to pickle it in the usual way."""
        if type(value) is str:  # whether equal strings are one object must not matter
            return [value.encode(errors="surrogatepass")]
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(fingerprint(item) for item in value)]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, CodeType):
            names = (value.co_names, value.co_varnames, value.co_freevars)
            return [value.co_code, value.co_consts, value.co_exceptiontable, names]
        if isinstance(value, ModuleType | FunctionType | type):
            return self._spell(value)
        return _unwrapped(value)

    def _spell(self, value: ModuleType | FunctionType | type) -> list[Any]:
        if id(value) in self._seen:
            return [self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
        name = getattr(value, "__qualname__", "")
        own = _is_own(module)
        if own and module != "__main__":
            self.own_modules.add(module)
        if isinstance(value, FunctionType):
            # Even an installed function may be a closure or a decorator around the user's values.
            bound = [value.__defaults__, value.__kwdefaults__, _closure(value)]
            if own:
                imported = _own_imports(value.__code__)
                self.late_imports |= imported
                return [value.__code__, bound, _globals_used(value), imported]
            if "<locals>" in value.__code__.co_qualname:
                return [module, value.__code__, bound]
        elif own:
            return [name, getattr(value, "__bases__", ()), _members(value)]
        package = sys.modules.get(module.partition(".")[0])
        return [module, name, str(getattr(package, "__version__", ""))]


def _unwrapped(value: Any) -> list[Any] | None:
    """What is inside a wrapper whose own pickle is a bare name, random or impossible."""
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, MappingProxyType):
        return [dict(value)]
    if callable(value) and hasattr(value, "__wrapped__"):  # numba.njit, functools.cache
        return [value.__wrapped__, getattr(value, "targetoptions", None)]
    return None


def _members(holder: ModuleType | type) -> list[tuple[str, Any]]:
    """A class's or module's contents, without the interpreter's bookkeeping."""
    return [
        (name, member)
        for name, member in sorted(vars(holder).items())
        if name not in BOOKKEEPING and (isinstance(member, FunctionType) or name[:2] != "__")
    ]


def _closure(function: FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        try:
            contents.append(cell.cell_contents)
        except ValueError:  # a variable that has no value yet
            contents.append(None)
    return contents


def _globals_used(function: FunctionType) -> list[Any]:
    steps = _instructions(function.__code__)
    names = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return [function.__globals__[name] for name in names if name in function.__globals__]


def _own_imports(code: CodeType) -> dict[str, ModuleType]:
    modules = {}
    for step in _instructions(code):
        if step.opname == "IMPORT_NAME" and step.argval and _is_own(step.argval):
            with suppress(ImportError):  # a relative import, or one that the scheme only tries
                modules[step.argval] = importlib.import_module(step.argval)
    return modules


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


@cache
def _is_own(module: str) -> bool:
    """Whether a module is the user's: a notebook, or a file that is not installed."""
    package = module.partition(".")[0]
    if package in ("__main__", ""):
        return True
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:  # made at run time
        spec = None
    if spec is None:
        return package not in sys.stdlib_module_names
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return any(not _is_installed(Path(str(place)).resolve()) for place in places)


def _is_installed(path: Path) -> bool:
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(LIBRARY) or path.is_relative_to(STANDARD_LIBRARY)
