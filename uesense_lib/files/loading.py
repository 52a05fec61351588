"""Tell what kind of file this is, and hand it to its reader."""

import os
from pathlib import Path
from typing import BinaryIO

from ..basics import InputError
from ..records import Capture, Ranges
from ..text import printable
from .atomic import expanded
from .captures import read_capture
from .tables import read_table

_SAVE_AS_CSV = "is a spreadsheet; save the range table as CSV"
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_OTHER_FORMATS = {
    b"\x93NUMPY": "holds one bare array (.npy); save the fields by name with numpy.savez",
    b"\x89HDF": "is an HDF5 file; save it with numpy.savez, or in MATLAB or Octave with -v7",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": _SAVE_AS_CSV,
    b"# Created by Octave": "is in Octave's own text format; save it with save('-v7', ...)",
}


def load(path: str | os.PathLike[str]) -> Capture | Ranges:
    """Read a `Capture` from a `.npz` or `.mat` file, or `Ranges` from a `.csv` range table.

    Anything wrong with the file raises `InputError`, which names the file, the field or row, and
    the cause. Nothing is ever unpickled. docs/formats.md has the formats and the limits.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected the name of a file, got {type(path).__name__}")
    try:
        with expanded(path).open("rb") as file:
            return _read(file, Path(path).suffix.lower())
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"cannot be read: {error.strerror or error}"
    raise InputError(printable(f"{os.fspath(path)}: {cause}"))


def _read(file: BinaryIO, suffix: str) -> Capture | Ranges:
    start = file.peek(32)  # type: ignore[attr-defined]  # a pipe cannot be rewound
    if not start:
        raise InputError("is empty")
    if suffix in _WORKBOOK_SUFFIXES:
        raise InputError(_SAVE_AS_CSV)
    for signature, cause in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(cause)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_capture(file, ".npz")
    if start.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")):
        return read_capture(file, ".mat")
    return read_capture(file, suffix) if suffix in (".npz", ".mat") else read_table(file)
