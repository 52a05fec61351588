"""Sending schemes to a worker with the user's modules, which it may lack or hold old copies of."""

import io
import pickle
import sys
import uuid
from functools import cache, lru_cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from .fingerprint import Fingerprint
from .sources import LOADED_CODE, UnsureError, is_own

CACHED_FUNCTION = type(cache(len))
Parcel = tuple[str, uuid.UUID, bytes]  # the library's digest, this run's mark, and a pickle


def pack(value: Any, fingerprint: Fingerprint) -> Parcel:
    names = fingerprint.own_modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Packer(file := io.BytesIO()).dump((value, fingerprint.late_imports))
    except Exception as error:  # an object's own pickling may raise anything
        raise UnsureError(f"A scheme uses what cannot be pickled ({error})") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return LOADED_CODE, uuid.uuid4(), file.getvalue()


def unpack(parcel: Parcel) -> Any:
    if parcel[0] != LOADED_CODE:
        raise RuntimeError(
            f"a worker has other uesense code ({LOADED_CODE}) than this run ({parcel[0]}); "
            "install the same version everywhere, then restart the workers and the kernel"
        )
    value, late_imports = _unpickled(parcel)
    sys.modules.update(late_imports)
    return value


@lru_cache(maxsize=4)
def _unpickled(parcel: Parcel) -> Any:
    """What a scheme compiles or caches lasts for one run, and no longer."""
    return pickle.loads(parcel[2])


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A cell's `functools.cache` function would be sent as its name, which no worker has.
        if isinstance(value, CACHED_FUNCTION) and is_own(value.__module__):
            return _cached_again, (value.__wrapped__, value.cache_parameters()), vars(value)
        # A module is made first and filled afterwards, since it may hold the package that holds it.
        if isinstance(value, ModuleType) and is_own(value.__name__):
            members = {name: one for name, one in vars(value).items() if name != "__builtins__"}
            return ModuleType, (value.__name__,), members
        return super().reducer_override(value)


def _cached_again(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
