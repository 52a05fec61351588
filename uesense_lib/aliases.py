"""Released import paths that have moved. Each still imports the very module that replaced it."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "basics": "records.basics",
    "locating.joint": "estimation",
    "report": "files.report",
}


class _Finder:
    """Python asks this last, so only for a module that is not there."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        is_moved = package == __package__ and old in MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        sys.modules[module.__name__] = importlib.import_module(f".{MOVED[old]}", __package__)


sys.meta_path.append(_Finder())  # type: ignore[arg-type]
