"""Which code and packages made a result."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from .. import __version__

FORMAT_VERSION = 1
LIBRARY = Path(__file__).resolve().parent.parent
PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "cvxpy", "pandas", "pydantic", "papermill")


def code_digest() -> str:
    """A digest of the library's source as it is on disk now, whatever its line endings."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(LIBRARY).as_posix() for path in LIBRARY.rglob("[!.]*.py")):
        digest.update(name.encode() + (LIBRARY / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


LOADED_CODE = code_digest()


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
