"""The decorator that compiles hot loops, with a cache that is never stale and never required."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """A writable folder named after the source in `source_folder`, or None if there is none."""
    digest = hashlib.sha256()
    for source in [Path(__file__), *sorted(source_folder.glob("*.py"))]:
        digest.update(source.read_bytes())
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(root or Path.home() / ".cache") / "uesense" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


def compiled(function: Function | None = None, **options: Any) -> Any:
    """`numba.njit`, as `@compiled` or `@compiled(fastmath=True)`.

    numba's own cache misses an edit to a callee in another file. This one is keyed by the whole
    folder, so a compiled function may call any other compiled function of its folder.
    """
    if function is None:
        return lambda later: compiled(later, **options)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config = cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
    try:
        return numba.njit(cache=folder is not None, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous


# For an inner function that makes no array. numba then skips counting references to each array in
# its tuple arguments, which otherwise costs as much as the work (numba issue 2345).
compiled_without_allocation = compiled(_nrt=False)
