"""Write a capture, and read one of any version of the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...records import Capture, checks
from ...records.basics import InputError
from ..atomic import replacing
from ..guards import refusing_damage
from . import mat, npz
from .fields import FIELDS, REQUIRED, find_fields, plan
from .variable import Variable

FORMAT_VERSION = 2

_SINCE_VERSION_2 = ("bs_delay_s", "warnings")
_WRITERS = {".npz": npz.write, ".mat": mat.write}

Lister = Callable[[BinaryIO], dict[str, Variable]]


def save_capture(capture: Capture, path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"path: expected a name that ends in .npz or .mat, got {str(path)!r}")
    # With the required fields last, a file that is cut between two fields cannot pass as whole.
    given = [name for name in reversed(FIELDS) if getattr(capture, name) is not None]
    fields = {name: getattr(capture, name) for name in given}
    if capture.warnings:  # as bytes, which every format stores alike
        fields = {"warnings": np.frombuffer(json.dumps(capture.warnings).encode(), "u1")} | fields
    # A reader of version 1 would pass over the newer fields in silence.
    fields = {"format_version": 2 if fields.keys() & _SINCE_VERSION_2 else 1} | fields
    with replacing(path) as file:
        _WRITERS[suffix](file, fields)


def read_capture(file: BinaryIO, list_variables: Lister, kind: str) -> Capture:
    """Every shape is checked against the limits before any array is read."""
    with refusing_damage(kind):
        fields = _read_fields(list_variables(file))
    return Capture(**fields)


def _read_fields(variables: dict[str, Variable]) -> dict[str, Any]:
    _version(variables)  # a newer file may have other fields, so this comes first
    found, warnings = find_fields(variables)
    if _version(found) > 1 and "warnings" in found:
        stored = plan("warnings", found["warnings"]).read()
        warnings = [*json.loads(bytes(np.ravel(stored).astype("u1")) or "[]"), *warnings]
    planned = {name: plan(name, variable) for name, variable in found.items() if name in FIELDS}
    # MATLAB's way to leave a field out is to set it to [].
    given = [name for name in planned if name in REQUIRED or 0 not in planned[name].shape]
    return {name: planned[name].read() for name in given} | {"warnings": warnings}


def _version(variables: dict[str, Variable]) -> float:
    if "format_version" not in variables:
        return 1
    stored = plan("format_version", variables["format_version"]).read()
    version = checks.scalar("format_version", stored, lowest=1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version: the file has version {version:g}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade uesense"
        )
    return version
