"""A digest of what a scheme does, which is the same in every kernel until the scheme is edited.

A pickle will not serve as it is: it holds a cell's temporary file name, and only the name of a
function that can be imported. So the user's own functions, classes and modules are spelt out here,
with all that they use, and installed ones stand as name and version.
"""

import builtins
import dis
import hashlib
import io
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .sources import UnsureError, home_of, is_own

# Code that uses one of these names gets values that cannot be told from the code.
LOOKS_UP = re.compile(
    "globals|__globals__|f_globals|__main__|get_ipython|eval|exec|environ|getenv"
    "|__import__|import_module|exec_module|modules|reload|run_path"
)
READS_FILES = re.compile(
    r"(open|load|read)(_\w+)?|loadtxt|loadmat|imread|fromfile|genfromtxt|memmap|\w*File"
    "|listdir|iterdir|r?glob|check_output|Popen|traced_capture"
)
BOOKKEEPING = re.compile(r"__\w+__|_abc_impl")


class Fingerprint(cloudpickle.Pickler):
    """The `digest` of a value and of all that it reaches, or else an `UnsureError`."""

    def __init__(self, value: Any) -> None:
        super().__init__(file := io.BytesIO(), protocol=4)
        self.own_modules: set[str] = set()  # the user's modules that it reaches
        self.late_imports: dict[str, ModuleType] = {}  # those that it imports only when called
        self.file_readers: set[str] = set()  # the digest does not cover what these read
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each value keeps its id unique
        try:
            self.dump(value)
        except UnsureError:
            raise
        except Exception as error:  # an object's own pickling may raise anything
            raise UnsureError(f"A scheme uses what cannot be pickled ({error})") from None
        self.digest = hashlib.sha256(file.getvalue()).hexdigest()[:24]

    def persistent_id(self, value: Any) -> Any:
        """A list that stands for `value`, or None to pickle it in the usual way."""
        if type(value) is str:  # whether equal strings are one object must not matter
            return [value.encode(errors="surrogatepass")]
        if type(value) in (set, frozenset):
            return [b"set", *sorted(value, key=lambda item: Fingerprint(item).digest)]
        if type(value) is np.ndarray and not value.dtype.hasobject:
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
        module, name = home_of(value), getattr(value, "__qualname__", "")
        if own := is_own(module):
            self.own_modules.add(module)
        if isinstance(value, FunctionType) and (own or "<locals>" in value.__code__.co_qualname):
            # Even an installed function may be a closure or a decorator around the user's values.
            bound = [value.__defaults__, value.__kwdefaults__, _closure(value), vars(value)]
            return [value.__code__, bound, self._used_by(value) if own else module]
        if own:
            return [name, type(value), getattr(value, "__bases__", ()), _members(value)]
        return [module, name, _version(module)]

    def _used_by(self, function: FunctionType) -> list[Any]:
        """The globals that a function reads and the modules that it imports."""
        used, namespace = [], vars(builtins) | function.__globals__
        steps = list(_instructions(function.__code__))
        for place, step in enumerate(steps):
            name = step.argval if step.opcode in dis.hasname else ""
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in namespace:
                used.append(value := namespace[name])
                is_installed = callable(value) and not is_own(home_of(value))
                name = getattr(value, "__name__", "") if is_installed else ""  # not its alias
            if LOOKS_UP.fullmatch(name):
                raise UnsureError(f"{function.__name__} uses `{name}`, which hides what it reads")
            if READS_FILES.fullmatch(name):
                self.file_readers.add(f"{function.__name__} uses `{name}`")
            if step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval
                with suppress(ImportError):  # one that the scheme only tries
                    name = resolve_name("." * level + name, namespace.get("__package__"))
                    used.append(self._imported(name, members))
        return used

    def _imported(self, name: str, members: tuple[str, ...] | None) -> list[ModuleType]:
        """A module and the packages above it, which hold every submodule that is loaded."""
        __import__(name, fromlist=members or ())
        parts = name.split(".")
        chain = [sys.modules[".".join(parts[: 1 + depth])] for depth in range(len(parts))]
        self.late_imports |= {one.__name__: one for one in chain if is_own(one.__name__)}
        return chain


def _unwrapped(value: Any) -> list[Any] | None:
    """What is inside a library's wrapper, whose own pickle is a bare name, random or impossible."""
    if isinstance(value, cached_property):
        return [value.func]
    is_wrapper = callable(value) and hasattr(value, "__wrapped__")  # numba.njit, functools.cache
    if not is_wrapper or isinstance(value, MethodType) or is_own(home_of(type(value))):
        return None
    attributes = getattr(value, "__dict__", {}).items()
    plain = [(n, v) for n, v in attributes if n[0] != "_" and (np.isscalar(v) or np.ndim(v))]
    return [value.__wrapped__, getattr(value, "targetoptions", None), plain]


def _version(module: str) -> object:
    """Of an installed module: its package's version, or failing that its file's time."""
    version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", None)
    file = getattr(sys.modules.get(module), "__file__", None)
    is_dated = version is None and file and module.partition(".")[0] not in sys.stdlib_module_names
    return Path(str(file)).stat().st_mtime_ns if is_dated else str(version)


def _members(holder: Any) -> list[tuple[str, Any]]:
    """A class's or module's contents, without the interpreter's bookkeeping."""
    return [
        (name, member)
        for name, member in sorted(vars(holder).items())
        if isinstance(member, FunctionType | staticmethod) or not BOOKKEEPING.fullmatch(name)
    ]


def _closure(function: FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            contents.append(cell.cell_contents)
    return contents


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
