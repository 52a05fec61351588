"""NumPy's `.npz`: a zip archive with one `.npy` member for each array."""

import io
import zipfile
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .variable import Variable, array_of

_HEADER_BYTES = 10_000
PICKLED = (
    "Python objects, which are never unpickled; leave out a field that is None, "
    "and give rows of equal length"
)


def write(file: BinaryIO, arrays: dict[str, Any]) -> None:
    np.savez(file, **arrays)


def list_variables(file: BinaryIO) -> dict[str, Variable]:
    archive = zipfile.ZipFile(file)
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    return {member.removesuffix(".npy"): _variable(archive, member) for member in members}


def _variable(archive: zipfile.ZipFile, member: str) -> Variable:
    with archive.open(member) as file:
        header = io.BytesIO(file.read(_HEADER_BYTES))
    is_first_version = npy.read_magic(header) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(header)
    if dtype.kind == "O":
        return Variable(shape, PICKLED)
    return array_of(shape, dtype, partial(_read, archive, member))


def _read(archive: zipfile.ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as file:
        array = npy.read_array(file, allow_pickle=False)
        if file.read(1):  # the checksum is only tested at the member's end
            raise ValueError(f"{member} is longer than its header says")
        return array
