"""The decorator that compiles hot loops: safe under Ctrl-C, with a cache that is never stale."""

import hashlib
import os
import threading
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from .interrupts import Function, allow_interrupt, uninterrupted
from .status import working_on

uninterrupted(import_module)("numba")  # it cannot be imported again after half an import

import numba  # noqa: E402
from numba.core import event, registry  # noqa: E402

COMPILING = "compiling, which happens once and can take a minute"
_MEASUREMENT = Path(__file__).parent.parent / "records" / "measurement.py"
_Dispatcher: Any = registry.CPUDispatcher


def compiled(function: Function | None = None, **options: Any) -> Any:
    """`numba.njit`, as `@compiled` or `@compiled(fastmath=True)`.

    numba's own cache misses an edit to a callee in another file. This one is keyed by the whole
    folder, so a compiled function may call any other compiled function of its folder.

    Ctrl-C and the status line wait until a call from Python returns. So keep each call under a
    second, or have its loop call `effort.spend`.
    """
    if function is None:
        return lambda later: compiled(later, **options)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config = cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
    try:
        kernel = numba.njit(cache=folder is not None, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous
    if isinstance(kernel, _Dispatcher):  # it is not under NUMBA_DISABLE_JIT
        kernel.__class__ = _Kernel
    return kernel


# For an inner function that makes no array. numba then skips counting references to each array in
# its tuple arguments, which otherwise costs as much as the work (numba issue 2345).
compiled_without_allocation = compiled(_nrt=False)


class _Kernel(_Dispatcher):
    """A compiled function. Calls from other compiled code do not pass through here."""

    __call__ = uninterrupted(_Dispatcher.__call__)

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        """What a call does first if its types are new: load the function, or compile it."""
        try:
            with ExitStack() as stack:
                stack.enter_context(event.install_listener("numba:run_pass", _Passes(stack)))
                return super()._compile_for_args(*arguments, **keywords)
        except _Abandoned as abandoned:
            raise abandoned.args[0] from None

    def compile(self, signature: Any) -> Any:
        # After an edit this process may hold any mixture of old and reloaded code.
        folder = Path(self.py_func.__code__.co_filename).parent
        if _digest(folder) != _first_digest(folder):
            self._cache.disable()
        return super().compile(signature)


class _Passes(event.Listener):
    """Between the compiler's passes it is safe to stop. Loading from the cache runs none."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._announced = stack, False
        self._thread = threading.current_thread()

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is not self._thread:
            return
        if not self._announced:
            self._stack.enter_context(working_on(COMPILING))
            self._announced = True
        try:
            allow_interrupt()
        except BaseException as error:
            raise _Abandoned(error) from None

    def on_end(self, _: event.Event) -> None:
        pass


class _Abandoned(BaseException):
    """Carries a handler's exception out of numba, which would take some for errors in the code."""


def _digest(source_folder: Path) -> str:
    digest = hashlib.sha256()
    shared = [Path(__file__), Path(__file__).with_name("effort.py"), _MEASUREMENT]
    for source in [*shared, *sorted(source_folder.glob("*.py"))]:
        with suppress(OSError):  # an editor's lock file, or one that it is replacing
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


_first_digest = cache(_digest)


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """A writable folder named after the source in `source_folder`, or None if there is none."""
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(root or Path.home() / ".cache") / "uesense" / _first_digest(source_folder)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None
