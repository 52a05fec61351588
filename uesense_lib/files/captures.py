"""Captures in `.npz` and `.mat` files, whose keys are the fields of `Capture`."""

import dataclasses
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import checks
from ..basics import InputError
from ..records import Capture
from ..text import resembles
from . import mat, npz
from .atomic import replacing
from .variable import Variable

FORMAT_VERSION = 2

_SINCE_VERSION_2 = ("bs_delay_s", "warnings")
_FIELDS = [field.name for field in dataclasses.fields(Capture) if field.name != "warnings"]
_REQUIRED = [f.name for f in dataclasses.fields(Capture) if f.default is dataclasses.MISSING]
_MATRICES = ("ue_responses", "ue_backgrounds", "uplink_responses", "uplink_pilots")
_FORMATS = {".npz": npz, ".mat": mat}
_SIMILARITY = 0.8


def save_capture(capture: Capture, path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"path: expected a name that ends in .npz or .mat, got {str(path)!r}")
    # With the required fields last, a file that is cut between two fields cannot pass as whole.
    given = [name for name in reversed(_FIELDS) if getattr(capture, name) is not None]
    fields = {name: getattr(capture, name) for name in given}
    if capture.warnings:  # as bytes, which every format stores alike
        fields = {"warnings": np.frombuffer(json.dumps(capture.warnings).encode(), "u1")} | fields
    # A reader of version 1 would pass over the newer fields in silence.
    fields = {"format_version": 2 if fields.keys() & _SINCE_VERSION_2 else 1} | fields
    with replacing(path) as file:
        _FORMATS[suffix].write(file, fields)


def read_capture(file: BinaryIO, suffix: str) -> Capture:
    """Every shape is checked against the limits before any array is read."""
    variables = _unless_damaged(lambda: _FORMATS[suffix].list_variables(file), suffix)
    warnings: Any = ()
    if version := variables.get("format_version"):
        _check_header("format_version", version)
        _check_version(_unless_damaged(version.read, suffix))
        if stored := variables.get("warnings"):
            _check_header("warnings", stored)
            warnings = _unless_damaged(lambda: json.loads(stored.read().tobytes()), suffix)
    _check_names(variables)
    present = {name: variables[name] for name in _FIELDS if name in variables}
    for name, variable in present.items():
        _check_header(name, variable)
    # MATLAB's way to leave a field out is to set it to [].
    given = [name for name in present if name in _REQUIRED or math.prod(present[name].shape)]
    fields = {name: _unless_damaged(present[name].read, suffix) for name in given}
    return Capture(**fields, warnings=warnings)


def _unless_damaged(read: Callable[[], Any], suffix: str) -> Any:
    try:
        return read()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, NumPy and SciPy each have errors of their own
        raise InputError(
            f"is truncated, damaged or not a {suffix} file ({str(error)[:100]})"
        ) from None


def _check_version(value: Any) -> None:
    version = checks.scalar("format_version", value, lowest=1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version: the file has version {version:g}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade uesense"
        )


def _check_names(variables: dict[str, Variable]) -> None:
    """Other variables may share the file, unless one looks like a field that is absent."""
    for name in variables:
        meant = resembles(name, _FIELDS, _SIMILARITY)
        if meant and meant not in variables:
            raise InputError(
                f"{name}: not a field; did you mean {meant}? If it is unrelated, leave it out"
            )
    missing = [name for name in _REQUIRED if name not in variables]
    if missing:
        held = ", ".join(list(variables)[:12]) + (", ..." if len(variables) > 12 else "")
        structs = [name for name, variable in variables.items() if variable.holds == mat.STRUCT]
        advice = (
            f"; save a struct's fields with save(file, '-struct', '{structs[0]}')"
            if structs
            else ""
        )
        raise InputError(
            f"{', '.join(missing)}: missing; the file holds {held or 'nothing'}{advice}"
        )


def _check_header(name: str, variable: Variable) -> None:
    if variable.holds != "numbers":
        raise InputError(f"{name}: expected an array of numbers, got {variable.holds}")
    *shorter, longest = sorted(variable.shape) or [1]
    if math.prod(shorter) > checks.MAX_UES or longest > checks.MAX_SUBCARRIERS:
        raise InputError(checks.too_large(name, variable.shape))
    if name not in _MATRICES and math.prod(variable.shape) > checks.MAX_SUBCARRIERS:
        raise InputError(f"{name}: shape {variable.shape} is too large for this field")
