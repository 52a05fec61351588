"""Which code and packages made a result."""

import platform
from functools import cache
from importlib import metadata
from typing import Any

from .. import __version__
from .sources import LOADED_CODE

FORMAT_VERSION = 1
PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "cvxpy", "pandas", "pydantic", "papermill")


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: metadata.version(name) for name in PACKAGES
    }


def provenance(**details: Any) -> dict[str, Any]:
    """What is recorded with every table and figure, followed by `details`."""
    return {
        "format_version": FORMAT_VERSION,
        "uesense": __version__,
        "code": LOADED_CODE,
        "packages": package_versions(),
        "platform": f"{platform.system()} {platform.machine()}",
        **details,
    }
