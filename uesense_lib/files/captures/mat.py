"""MATLAB's `.mat`, as saved with -v4, -v6 or -v7.

SciPy writes these, and reads -v4. The others are read here: `scipy.io.whosmat` cannot see into a
struct and fails on a workspace with a string or a table in it, and `loadmat` allocates whatever
size a damaged tag claims.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...records import checks
from ...records.basics import InputError
from .variable import CELLS, EMPTY, MOST_MEMBERS, NUMBERS, STRUCT, Variable, struct_of

HEADER_BYTES = 128
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # by the header's last bytes

_TAG_BYTES, _BLOCK_BYTES, _LONGEST_NAME = 8, 2**16, 4096
_LARGEST_VARIABLE_BYTES = 2**31
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_COMPLEX_FLAG = 0x800
_OBJECT_CLASS = 17  # has a name but no shape
_CLASSES = dict.fromkeys(range(6, 16), NUMBERS) | {
    1: CELLS,
    2: STRUCT,
    4: "text",
    5: "a sparse matrix; use full",
}


def write(file: BinaryIO, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat  # slow to import, and only .mat files need it

    for name, array in arrays.items():
        if getattr(array, "nbytes", 0) >= _LARGEST_VARIABLE_BYTES:
            raise InputError(f"{name}: is past the 2 GB that a .mat file holds; save as .npz")
    savemat(file, arrays)


def list_variables(file: BinaryIO) -> dict[str, Variable]:
    header = file.read(HEADER_BYTES)
    if 0 in header[:4]:
        return _version_4_variables(file)
    if header[-4:] not in BYTE_ORDERS:
        raise ValueError("it has no MAT-file header")
    whole = _Stored(file, BYTE_ORDERS[header[-4:]])
    variables = {}
    for element in _elements(whole, HEADER_BYTES, file.seek(0, io.SEEK_END)):
        if element.kind == _COMPRESSED:
            element = next(_elements(_Deflated(whole, element), 0, math.inf))
        name, variable = _variable(element)
        if name:  # objects keep their contents in a variable without a name
            variables[name] = variable
    return variables


def _version_4_variables(file: BinaryIO) -> dict[str, Variable]:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> NDArray[Any]:
        return loadmat(file, variable_names=[name])[name]

    return {
        name: Variable(
            tuple(map(int, shape)), NUMBERS if kind == "double" else kind, partial(read, name)
        )
        for name, shape, kind in whosmat(file)
    }


class _Stored(NamedTuple):
    """The file's own bytes."""

    file: BinaryIO
    order: str

    def read(self, start: int, size: int) -> bytes:
        self.file.seek(start)
        return self.file.read(size)

    def verify(self) -> None:
        """They have no checksum."""


class _Deflated:
    """A compressed variable's bytes, inflated only as far as they are asked for."""

    def __init__(self, whole: _Stored, element: "_Element") -> None:
        self.whole, self.element, self.order = whole, element, whole.order
        self.is_verified = False
        self._rewind()

    def read(self, start: int, size: int) -> bytes:
        if start < self.held_from:
            self._rewind()
        while self.held_from + len(self.held) < start + size and (block := next(self.blocks, b"")):
            self.held += block
            passed = min(start - self.held_from, len(self.held))
            del self.held[:passed]
            self.held_from += passed
        return bytes(self.held[start - self.held_from : start - self.held_from + size])

    def verify(self) -> None:
        """The checksum is only tested at the end."""
        if not self.is_verified:
            self.is_verified = all(self._inflate())

    def _rewind(self) -> None:
        self.blocks, self.held, self.held_from = self._inflate(), bytearray(), 0

    def _inflate(self) -> Iterator[bytes]:
        inflater, end = zlib.decompressobj(), self.element.start + self.element.size
        for start in range(self.element.start, end, _BLOCK_BYTES):
            packed = self.whole.read(start, min(_BLOCK_BYTES, end - start))
            while not inflater.eof and (block := inflater.decompress(packed, _BLOCK_BYTES)):
                yield block
                packed = inflater.unconsumed_tail
        if not inflater.eof:
            raise ValueError("a compressed variable ends early")


class _Element(NamedTuple):
    source: _Stored | _Deflated
    kind: int
    start: int
    size: int

    def content(self, most_bytes: int) -> bytes:
        if self.size > most_bytes:
            raise ValueError("a variable's data do not match its header")
        return self.source.read(self.start, self.size)

    def values(self, most: int) -> NDArray[Any]:
        return np.frombuffer(self.content(8 * most), self.source.order + _TYPES[self.kind])

    def parts(self) -> Iterator["_Element"]:
        return _elements(self.source, self.start, self.start + self.size)


def _elements(source: _Stored | _Deflated, start: int, end: float) -> Iterator[_Element]:
    while start < end:
        kind, size = struct.unpack(f"{source.order}II", source.read(start, _TAG_BYTES))
        if kind >> 16:  # up to four bytes are packed into the tag
            yield _Element(source, kind & 0xFFFF, start + 4, kind >> 16)
            size = 0
        elif start + _TAG_BYTES + size > end:
            raise ValueError("it ends in the middle of a variable")
        else:
            yield _Element(source, kind, start + _TAG_BYTES, size)
        start += _TAG_BYTES + size + (0 if kind == _COMPRESSED else -size % 8)


def _variable(element: _Element) -> tuple[str, Variable]:
    """The parts of a matrix are its flags, its shape, its name, and then what it holds."""
    if element.kind != _MATRIX:
        raise ValueError("it holds something that is not a variable")
    if not element.size:
        return "", EMPTY
    parts = element.parts()
    flags = int(next(parts).values(1)[0])
    is_object = flags & 0xFF == _OBJECT_CLASS
    shape = () if is_object else tuple(abs(int(length)) for length in next(parts).values(32))
    name = next(parts)
    after = name.start + name.size + -(name.start + name.size - element.start) % 8
    body = element._replace(start=after, size=element.start + element.size - after)
    holds = _CLASSES.get(flags & 0xFF, "a MATLAB object")
    if holds == STRUCT and math.prod(shape) == 1:
        variable = Variable(shape, STRUCT, lambda: next(_structs(body)).read())
    elif holds == STRUCT:
        variable = Variable(shape, CELLS, partial(_structs, body))
    elif holds == CELLS:
        variable = Variable(shape, CELLS, lambda: (_variable(cell)[1] for cell in body.parts()))
    else:
        variable = Variable(shape, holds, partial(_numbers, body, shape, flags))
    return name.content(_LONGEST_NAME).decode("latin-1"), variable


def _structs(body: _Element) -> Iterator[Variable]:
    parts = body.parts()
    width = int(next(parts).values(1)[0])
    padded = next(parts).content(64 * MOST_MEMBERS).decode("latin-1")
    names = [padded[at : at + width].partition("\0")[0] for at in range(0, len(padded), width or 1)]
    while members := [_variable(part)[1] for part in islice(parts, len(names))]:
        yield struct_of(dict(zip(names, members, strict=True)))
    if not names:
        yield struct_of({})


def _numbers(body: _Element, shape: tuple[int, ...], flags: int) -> NDArray[Any]:
    parts = [part.values(math.prod(shape)) for part in islice(body.parts(), 3)]
    if [len(part) for part in parts] != [math.prod(shape)] * (2 if flags & _COMPLEX_FLAG else 1):
        raise ValueError("a variable's data do not match its header")
    body.source.verify()
    return (checks.from_parts(*parts) if parts[1:] else parts[0]).reshape(shape, order="F")
