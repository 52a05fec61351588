"""HDF5, as h5py, MATLAB's -v7.3 and Octave's -hdf5 write it."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import h5py
import numpy as np

from ...records import checks
from .variable import CELLS, EMPTY, MOST_MEMBERS, STRUCT, Variable, array_of

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint", "canonical empty")


def list_variables(file: BinaryIO) -> dict[str, Variable]:
    return _members(h5py.File(file, "r"), by_column=False)


def _members(group: h5py.Group, by_column: bool) -> dict[str, Variable]:
    """A scalar is often kept as an attribute, of the group or of an array in it."""
    attributes, members = _attributes(group), {}
    for name in islice(group, MOST_MEMBERS):
        if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
            members[name] = Variable((), "a link to another file, which is never followed")
        elif not name.startswith("#"):  # MATLAB's own
            node = group[name]
            members[name] = _variable(node, by_column)
            if isinstance(node, h5py.Dataset):
                attributes = _attributes(node) | attributes
    return members | {name: value for name, value in attributes.items() if name not in members}


def _attributes(node: h5py.HLObject) -> dict[str, Variable]:
    variables = {}
    for name in islice(node.attrs, MOST_MEMBERS):
        if not name.startswith(("MATLAB_", "OCTAVE_", "Python.", "H5PATH")):
            stored = node.attrs.get_id(name)
            variables[name] = _array(stored.shape, stored.dtype, partial(node.attrs.get, name))
    return variables


def _variable(node: h5py.HLObject, by_column: bool) -> Variable:
    """MATLAB and Octave store an array by column, so its axes come reversed."""
    matlab_class = ""
    if "MATLAB_class" in node.attrs and node.attrs.get_id("MATLAB_class").dtype.kind == "S":
        matlab_class, by_column = node.attrs["MATLAB_class"].decode(), True
    if "MATLAB_empty" in node.attrs or "OCTAVE_EMPTY_MATRIX" in node.attrs:
        return EMPTY
    if "MATLAB_sparse" in node.attrs:
        return Variable((), "a sparse matrix; use full")
    if isinstance(node, h5py.Group):
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            return _octave_variable(_inside(node, "type")[()].decode(), _inside(node, "value"))
        return Variable((), STRUCT, partial(_members, node, by_column))
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        return Variable((), "something that is not stored in this file")
    if node.chunks and math.prod(node.chunks) > checks.MAX_VALUES:
        return Variable((), f"chunks of shape {node.chunks}, which are past the limit")
    shape = node.shape[::-1] if by_column and node.shape else node.shape
    if h5py.check_ref_dtype(node.dtype):
        if by_column and not matlab_class and node.size > 1:
            return Variable(shape, "one for each element of a struct array; save one element")
        return Variable(shape, CELLS, partial(_cells, node, by_column))
    if matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS):
        return Variable((), "text" if matlab_class == "char" else "a MATLAB object")
    return _array(shape, node.dtype, lambda: np.transpose(node[()]) if by_column else node[()])


def _array(shape: tuple[int, ...] | None, dtype: np.dtype[Any], read: Any) -> Variable:
    if shape is None:
        return EMPTY
    return (
        Variable(shape, "text") if h5py.check_string_dtype(dtype) else array_of(shape, dtype, read)
    )


def _cells(references: h5py.Dataset, by_column: bool) -> Iterator[Variable]:
    for place in range(references.size):
        reference = references[np.unravel_index(place, references.shape)]
        yield _variable(references.file[reference], by_column)


def _octave_variable(kind: str, value: h5py.HLObject) -> Variable:
    if kind == "cell":
        shape = tuple(map(int, _inside(value, "dims")[:32][::-1]))
        names = (name for name in value if name != "dims")  # numbered, with leading zeros
        cells = list(islice(names, MOST_MEMBERS))
        return Variable(shape, CELLS, lambda: (_variable(_inside(value, n), True) for n in cells))
    if kind.endswith(("matrix", "scalar", "struct", "bool")) and "sparse" not in kind:
        return _variable(value, by_column=True)
    return Variable((), "text" if "string" in kind else f"an Octave {kind}")


def _inside(group: h5py.Group, name: str) -> h5py.HLObject:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing")
    return group[name]
