"""Tell what kind of file this is, by its content, and hand it to its reader."""

import gzip
import io
import os
import zipfile
from pathlib import Path
from typing import BinaryIO

from ..records import Capture, Ranges, Recording
from ..records.basics import InputError
from ..records.text import printable
from ..runtime.status import working_on
from .atomic import expanded
from .captures import mat, npz, octave
from .captures.storing import read_record
from .guards import read_at_most, refusing_damage
from .tables.cells import read_text
from .tables.reading import read_table
from .tables.workbooks import sheet_as_text

MAX_UNPACKED_BYTES = 2**28

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048)  # after any header of the writer's own, such as MATLAB's
_SAVE_AS_CSV = "is a spreadsheet in a format that is not read; save it as .xlsx or CSV"
_OTHER_FORMATS = {
    b"\x93NUMPY": "holds one bare array (.npy); save the fields by name with numpy.savez",
    b"\xd0\xcf\x11\xe0": _SAVE_AS_CSV,
    b"Octave-1-": "is in Octave's own binary format; save it with save('-v7', ...)",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "is a Python pickle, which is never loaded; save the fields with numpy.savez",
    ),
}


@working_on("reading the file")
def load(path: str | os.PathLike[str]) -> Capture | Recording | Ranges:
    """Read a `Capture` or `Recording` (`.npz`, `.mat`, HDF5), or `Ranges` (`.csv`, `.xlsx`).

    Anything wrong with the file raises `InputError`, which names the file, the field or row, and
    the cause. Nothing is ever unpickled. docs/formats.md has the formats and the limits.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected the name of a file, got {type(path).__name__}")
    try:
        with expanded(path).open("rb") as file:
            return _read(_unpacked(file), Path(Path(path).name.lower().removesuffix(".gz")).suffix)
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"cannot be read: {error.strerror or error}"
    raise InputError(printable(f"{os.fspath(path)}: {cause}"))


def _unpacked(file: io.BufferedReader) -> BinaryIO:
    """A file that can be rewound, as a pipe cannot, and that is not gzipped."""
    is_gzipped = file.peek(2).startswith(b"\x1f\x8b")
    if file.seekable() and not is_gzipped:
        return file
    source = gzip.GzipFile(fileobj=file) if is_gzipped else file
    kind = "a pipe or a gzipped file; give it as a plain file"
    with refusing_damage("a gzipped file"):
        return io.BytesIO(read_at_most(source, MAX_UNPACKED_BYTES, kind))


def _read(file: BinaryIO, suffix: str) -> Capture | Recording | Ranges:
    start = file.read(_HDF5_STARTS[-1] + len(_HDF5))
    file.seek(0)
    if not start:
        raise InputError("is empty")
    for signature, cause in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(cause)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_archive(file)
    if start.startswith(b"MATLAB 7.3") or any(start.startswith(_HDF5, at) for at in _HDF5_STARTS):
        from .captures import hdf5  # slow to import

        return read_record(file, hdf5.list_variables, "an HDF5 file")
    if start.startswith(b"# Created by Octave"):
        return read_record(file, octave.list_variables, "an Octave text file")
    is_table = b"\0\0" not in start and b"anchor" in start.lower().replace(b"\0", b"")
    has_header = start[mat.HEADER_BYTES - 4 : mat.HEADER_BYTES] in mat.BYTE_ORDERS
    if has_header or start.startswith(b"MATLAB 5.0 MAT") or (suffix == ".mat" and not is_table):
        return read_record(file, mat.list_variables, "a .mat file")
    return _read_archive(file) if suffix == ".npz" and not is_table else read_table(read_text(file))


def _read_archive(file: BinaryIO) -> Capture | Recording | Ranges:
    with refusing_damage("a .npz or .xlsx file"):
        archive = zipfile.ZipFile(file)
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return read_table(sheet_as_text(file, sum(each.file_size for each in archive.infolist())))
    if {"mimetype", "[Content_Types].xml", "Index/Document.iwa"}.intersection(names):
        raise InputError(_SAVE_AS_CSV)
    if names and not any(name.endswith(".npy") for name in names):
        advice = "unpack it first"
        if names[0].endswith(".pkl"):
            advice = "pickles, as from torch.save, are never loaded: use numpy.savez"
        raise InputError(f"is a zip archive of {', '.join(names[:3])[:100]}; {advice}")
    return read_record(file, npz.list_variables, "a .npz file")
