"""Octave's text format, which its `save` writes unless told otherwise."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..guards import read_at_most
from .variable import CELLS, NUMBERS, Variable, struct_of

MAX_BYTES = 64 * 2**20

_NUMERIC = re.compile(r"(global )?(float |u?int\d+ )?(complex |bool |null_)?(matrix|scalar)|bool")
_HEADER = re.compile(r"# (\w+): (.*)\n")
_NO_BRACKETS = str.maketrans("(,)", "   ")


def list_variables(file: BinaryIO) -> dict[str, Variable]:
    data = read_at_most(file, MAX_BYTES, "text; save with -v7")
    text = data.decode("latin-1").replace("\r\n", "\n")
    if not text.endswith("\n"):
        raise ValueError("it ends in the middle of a line")
    blocks = iter(text.split("\n# name: ")[1:])
    return dict(_variable(block, blocks) for block in blocks)


def _variable(block: str, following: Iterator[str]) -> tuple[str, Variable]:
    """A block is a name, lines of "# key: value", and data. A container's members follow it."""
    name, _, rest = (block + "\n").partition("\n")
    header, data = dict(_HEADER.findall(rest)), _HEADER.sub("", rest)
    kind = header["type"].removeprefix("global ")
    shape: tuple[int, ...] = (int(header.get("rows", 1)), int(header.get("columns", 1)))
    if "ndims" in header:
        lengths, _, data = data.partition("\n")
        shape = tuple(map(int, lengths.split()))
    if _NUMERIC.fullmatch(kind):
        read = partial(_numbers, data, shape, "complex" in kind, "F" if "ndims" in header else "C")
        return name, Variable(shape, NUMBERS, read)
    if kind == "cell":
        cells = [_variable(next(following), following)[1] for _ in range(math.prod(shape))]
        return name, Variable(shape, CELLS, partial(iter, cells))
    if kind in ("scalar struct", "struct"):  # each member of a "struct" is a cell array
        members = [_variable(next(following), following) for _ in range(int(header["length"]))]
        if math.prod(shape) == 1:
            return name, struct_of(dict(members))
        return name, Variable(shape, "a struct array; save one element")
    if kind == "diagonal matrix":
        return name, Variable(shape, "a diagonal matrix; use full")
    return name, Variable(shape, "text" if "string" in kind else f"an Octave {kind[:40]}")


def _numbers(data: str, shape: tuple[int, ...], is_complex: bool, order: Any) -> NDArray[Any]:
    values = np.array(data.translate(_NO_BRACKETS).replace("NA", "NaN").split(), float)
    return (values.view(complex) if is_complex else values).reshape(shape, order=order)
