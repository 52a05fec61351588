"""MATLAB's `.mat`, as saved with -v4, -v6 or -v7.

SciPy decodes the arrays. The headers are listed here because `scipy.io.whosmat` fails on a
workspace with an object in it, such as a string or a table, and because `loadmat` allocates
whatever size a damaged tag claims.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

from numpy.typing import NDArray

from ..basics import InputError
from .variable import Variable

STRUCT = "a struct"

_FILE_HEADER_BYTES, _TAG_BYTES, _VARIABLE_HEADER_BYTES = 128, 8, 4096
_COMPRESSED = 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_COMPLEX_FLAG = 0x800
_OBJECT_CLASS = 17  # has a name but no shape
_CLASSES = dict.fromkeys(range(6, 16), "numbers") | {
    1: "a cell array; use cell2mat",
    2: STRUCT,
    4: "text",
    5: "a sparse matrix; use full",
}


def write(file: BinaryIO, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat  # slow to import, and only .mat files need it

    savemat(file, arrays)


def list_variables(file: BinaryIO) -> dict[str, Variable]:
    header = file.read(_FILE_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3") or header[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
        raise InputError(
            "is a MATLAB v7.3 (HDF5) file; save it again with save('scene.mat', '-v7')"
        )
    if 0 in header[:4]:
        return _version_4_variables(file)
    if header[126:] not in (b"IM", b"MI"):
        raise ValueError("it has no MAT-file header")
    variables = {}
    start, end = _FILE_HEADER_BYTES, file.seek(0, io.SEEK_END)
    while start < end:
        head, after = _element(file, header, start, _VARIABLE_HEADER_BYTES)
        if after > end:
            raise ValueError("it ends in the middle of a variable")
        name, shape, holds = _describe(head, _byte_order(header))
        if name:  # objects keep their contents in a variable without a name
            variables[name] = Variable(shape, holds, partial(_read, file, header, start, shape))
        start = after
    return variables


def _version_4_variables(file: BinaryIO) -> dict[str, Variable]:
    from scipy.io import whosmat

    return {
        name: Variable(
            tuple(map(int, shape)),
            "numbers" if kind == "double" else kind,
            partial(_decode, file, name),
        )
        for name, shape, kind in whosmat(file)
    }


def _byte_order(header: bytes) -> str:
    return "<" if header[126:] == b"IM" else ">"


def _element(file: BinaryIO, header: bytes, start: int, most_bytes: int) -> tuple[bytes, int]:
    """At most `most_bytes` of the variable at `start`, inflated, and where the next one starts."""
    file.seek(start)
    tag = file.read(_TAG_BYTES)
    kind, size = struct.unpack(f"{_byte_order(header)}II", tag)
    content = file.read(min(size, 2 * most_bytes))  # deflating can lengthen data a little
    after = start + _TAG_BYTES + size
    if kind != _COMPRESSED:
        return tag + content, after
    inflater = zlib.decompressobj()
    element = inflater.decompress(content, most_bytes)
    if len(element) < most_bytes and len(content) == size and not inflater.eof:
        raise ValueError("a compressed variable ends early")
    return element, after


def _parts(element: bytes, order: str) -> Iterator[tuple[int, int, int]]:
    """The type, start and size of each part of a variable: flags, shape, name, then the data."""
    start = _TAG_BYTES
    while start < len(element):
        kind, size = struct.unpack_from(f"{order}II", element, start)
        if kind >> 16:  # up to four bytes are packed into the tag
            yield kind & 0xFFFF, start + 4, kind >> 16
            start += _TAG_BYTES
        else:
            yield kind, start + _TAG_BYTES, size
            start += _TAG_BYTES + 8 * math.ceil(size / 8)


def _describe(element: bytes, order: str) -> tuple[str, tuple[int, ...], str]:
    parts = (element[start : start + size] for _, start, size in _parts(element, order))
    array_class = struct.unpack_from(f"{order}I", next(parts))[0] & 0xFF
    lengths = b"" if array_class == _OBJECT_CLASS else next(parts)
    shape = struct.unpack(f"{order}{len(lengths) // 4}I", lengths)
    return next(parts).decode("latin-1"), shape, _CLASSES.get(array_class, "a MATLAB object")


def _read(file: BinaryIO, header: bytes, start: int, shape: tuple[int, ...]) -> NDArray[Any]:
    order = _byte_order(header)
    element, _ = _element(file, header, start, 16 * math.prod(shape) + _VARIABLE_HEADER_BYTES)
    name, _, _ = _describe(element, order)
    flags, _, _, *data = _parts(element, order)
    is_complex = bool(struct.unpack_from(f"{order}I", element, flags[1])[0] & _COMPLEX_FLAG)
    is_whole = all(kind in _NUMERIC_TYPES and at + size <= len(element) for kind, at, size in data)
    if not is_whole or len(data) != 1 + is_complex:
        raise ValueError(f"the data of {name} do not match its header")
    return _decode(io.BytesIO(header + element), name)


def _decode(file: BinaryIO, name: str) -> NDArray[Any]:
    from scipy.io import loadmat

    return loadmat(file, variable_names=[name])[name]
