"""The decorator that compiles hot loops: safe under Ctrl-C, and never stale after an edit."""

import hashlib
import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial, update_wrapper
from importlib import import_module
from pathlib import Path
from types import CodeType
from typing import Any

from . import IMPORTED_AT_S
from .interrupts import allow_interrupt, uninterrupted
from .status import working_on

uninterrupted(import_module)("numba")  # it cannot be imported again after half an import

import numba  # noqa: E402
from numba.core import event  # noqa: E402
from numba.extending import typeof_impl  # noqa: E402

COMPILING = "compiling, which happens once and can take a minute"
_HERE = Path(__file__)
_SHARED = (_HERE, _HERE.with_name("effort.py"), _HERE.parents[1] / "records" / "measurement.py")
_CALLS = {"estimation": ["model"]}  # the other folders whose compiled functions a folder calls


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, as `@compiled`, `@compiled(fastmath=True)`, or `compiled(predict)`.

    A compiled function may call those of its own folder, of `effort`, of
    `records.measurement`, and of the folders that `_CALLS` allows it.
    After an edit to any of them and a reload of that module, every caller runs the new code.

    Ctrl-C and the status line wait until a call from Python returns. So keep each call under a
    second, or have its loop call `effort.spend`.

    With NUMBA_DISABLE_JIT=1 it stays plain Python, for a debugger. To give the same answer there,
    divide NumPy's floats (`np.sqrt`, not `math.sqrt`), and keep integers within 64 bits.
    """
    if function is None:
        return partial(compiled, **options)
    return function if vars(numba.config)["DISABLE_JIT"] else Compiled(function, options)


class Compiled:
    """Stands for numba's version of a function, which is made anew after a reload."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self.targetoptions = function, options
        if function.__globals__.get(function.__qualname__) is function:
            _watch(function.__globals__, function.__qualname__)
        elif "<" not in function.__qualname__:  # each closure or lambda is a function of its own
            if (name := (function.__module__, function.__qualname__)) in _defined:
                _dispatchers.clear()  # any of them may have the old code built in
            _defined.add(name)

    @uninterrupted
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """From Python. Calls from compiled code do not pass through here."""
        for home, name, code in _borrowed.values():
            if home[name].__code__ is not code:
                _watch(home, name)
        try:
            return (_dispatchers.get(self) or self.dispatcher)(*arguments, **keywords)
        except _Abandoned as abandoned:
            raise abandoned.args[0] from None

    def __reduce__(self) -> Any:
        if self.__module__ != "__main__" and self._newest() is self:
            return self._function.__qualname__
        return Compiled, (self._function, self.targetoptions)

    @property
    def dispatcher(self) -> Any:
        """What `numba.njit` gives, with its `signatures` and `inspect_types`."""
        with _lock:
            if self not in _dispatchers:
                newest = self._newest()
                if not isinstance(newest, Compiled):
                    _dispatchers[self] = _jitted(newest, self.targetoptions)
                elif newest is self or self.__module__ == "__main__":  # a cell may keep an old one
                    _dispatchers[self] = _jitted(self._function, self.targetoptions)
                else:
                    _dispatchers[self] = newest.dispatcher
            return _dispatchers[self]

    @property
    def py_func(self) -> Any:
        """The plain function. numba reads this, and `targetoptions`, for `inline="always"`."""
        return self.dispatcher.py_func

    def _newest(self) -> Any:
        """What the function's own module now has under its name."""
        found = self._function.__globals__.get(self._function.__qualname__)
        is_of_module = getattr(found, "__module__", None) == self.__module__  # and no test's mock
        return found if is_of_module else self._function


_dispatchers: dict[Compiled, Any] = {}
_defined: set[tuple[str, str]] = set()  # a name that comes again has been reloaded
_borrowed: dict[tuple[str, str], tuple[dict[str, Any], str, CodeType]] = {}
_lock = threading.RLock()


def _watch(home: dict[str, Any], name: str) -> None:
    """A function that is plain in its own module, as `predict` is: only its code shows a reload."""
    key, code = (home["__name__"], name), home[name].__code__
    if key in _borrowed and _borrowed[key][2] is not code:
        _dispatchers.clear()
    _borrowed[key] = (home, name, code)


@typeof_impl.register(Compiled)
def _as_callee(callee: Compiled, _: object) -> Any:
    return numba.typeof(callee.dispatcher)


def _jitted(function: Any, options: dict[str, Any]) -> Any:
    """numba's own cache misses an edit to a callee in another file, so ours is keyed by folder."""
    source, jit = Path(function.__code__.co_filename), partial(numba.njit, error_model="numpy")
    if not (source.is_file() and _is_unedited(source.parent) and _cache_folder(source.parent)):
        return jit(**options)(function)
    config = vars(numba.config)
    previous, config["CACHE_DIR"] = config["CACHE_DIR"], _cache_folder(source.parent)
    try:
        return jit(cache=True, **options)(function)
    finally:
        config["CACHE_DIR"] = previous


def _sources(folder: Path) -> list[Path]:
    folders = [folder, *(folder.with_name(name) for name in _CALLS.get(folder.name, ()))]
    own = [path for each in folders for path in sorted(each.glob("[!.]*.py"))]
    return [*_SHARED, *own]  # an editor's lock files start with a dot


def _is_unedited(folder: Path) -> bool:
    """After an edit, this process may hold any mixture of old and reloaded code."""
    with suppress(OSError):
        times_s = [max(stat.st_mtime, stat.st_ctime) for stat in map(os.stat, _sources(folder))]
        return not any(IMPORTED_AT_S < time_s <= time.time() for time_s in times_s)
    return False


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """A writable folder named after the source in `source_folder`, or None if there is none."""
    try:
        digest = hashlib.sha256(b"".join(map(Path.read_bytes, _sources(source_folder))))
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(root or Path.home() / ".cache") / "uesense" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


class _Announcer(event.Listener):
    """Says when one of our functions is being compiled. Loading from the cache is no such event."""

    def __init__(self) -> None:
        self._blocks: list[ExitStack] = []  # numba compiles in one thread at a time

    def on_start(self, start: event.Event) -> None:
        self._blocks.append(ExitStack())
        if start.data["dispatcher"] in list(_dispatchers.values()):
            self._blocks[-1].enter_context(working_on(COMPILING))

    def on_end(self, _: event.Event) -> None:
        if self._blocks:
            self._blocks.pop().close()


class _Stopper(event.Listener):
    """Between the compiler's passes it is safe to stop."""

    def on_start(self, _: event.Event) -> None:
        try:
            allow_interrupt()
        except BaseException as error:
            raise _Abandoned(error) from None

    def on_end(self, _: event.Event) -> None:
        pass


class _Abandoned(BaseException):
    """Carries a handler's exception out of numba, which would take some for errors in the code."""


event.register("numba:compile", _Announcer())
event.register("numba:run_pass", _Stopper())
