"""Write a capture or a recording, and read one of any version of the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...records import Capture, Recording, checks
from ...records.basics import InputError
from ..atomic import replacing
from ..guards import refusing_damage
from . import mat, npz
from .fields import FIELDS, REQUIRED, Kind, find_fields, plan
from .variable import Variable

NEWEST_VERSIONS: dict[Kind, int] = {Capture: 2, Recording: 3}

_SINCE_VERSION_2 = ("bs_delay_s", "warnings")
_WRITERS = {".npz": npz.write, ".mat": mat.write}

Lister = Callable[[BinaryIO], dict[str, Variable]]


def save_record(record: Capture | Recording, path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"path: expected a name that ends in .npz or .mat, got {str(path)!r}")
    kind = Recording if isinstance(record, Recording) else Capture
    # With the required fields last, a file that is cut between two fields cannot pass as whole.
    given = [name for name in reversed(FIELDS[kind]) if getattr(record, name) is not None]
    fields = {name: getattr(record, name) for name in given}
    if record.warnings:  # as bytes, which every format stores alike
        fields = {"warnings": np.frombuffer(json.dumps(record.warnings).encode(), "u1")} | fields
    # The oldest version that has these fields: an older reader would pass over them in silence.
    version = 3 if kind is Recording else 2 if fields.keys() & _SINCE_VERSION_2 else 1
    with replacing(path) as file:
        _WRITERS[suffix](file, {"format_version": version} | fields)


def read_record(file: BinaryIO, list_variables: Lister, file_kind: str) -> Capture | Recording:
    """Every shape is checked against the limits before any array is read."""
    with refusing_damage(file_kind):
        kind, fields = _read_fields(list_variables(file))
    return kind(**fields)


def _read_fields(variables: dict[str, Variable]) -> tuple[Kind, dict[str, Any]]:
    _version(
        variables, max(NEWEST_VERSIONS.values())
    )  # a newer file may have other fields, so this comes first
    kind, found, warnings = find_fields(variables)
    if _version(found, NEWEST_VERSIONS[kind]) > 1 and "warnings" in found:
        stored = plan("warnings", found["warnings"]).read()
        warnings = [*json.loads(bytes(np.ravel(stored).astype("u1")) or "[]"), *warnings]
    planned = {name: plan(name, found[name], kind) for name in found if name in FIELDS[kind]}
    # MATLAB's way to leave a field out is to set it to [].
    given = [name for name in planned if name in REQUIRED[kind] or 0 not in planned[name].shape]
    return kind, {name: planned[name].read() for name in given} | {"warnings": warnings}


def _version(variables: dict[str, Variable], newest: int) -> float:
    if "format_version" not in variables:
        return 1
    stored = plan("format_version", variables["format_version"]).read()
    version = checks.scalar("format_version", stored, lowest=1)
    if version > newest:
        raise InputError(
            f"format_version: the file has version {version:g}, and this release reads up to "
            f"{newest}; upgrade uesense"
        )
    return version
