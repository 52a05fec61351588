"""What a reader knows of a stored variable before it reads it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...records import checks

NUMBERS = "numbers"  # `read` gives an array
STRUCT = "a struct or group"  # `read` gives a dict of variables, by name
CELLS = "a cell array"  # `read` gives an iterator of variables, column by column

MOST_MEMBERS = 10_000  # of one struct or cell array


class Variable(NamedTuple):
    shape: tuple[int, ...]
    holds: str  # one of the above, or what else it is, in words for an error message
    read: Callable[[], Any] = tuple


EMPTY = Variable((0, 0), NUMBERS, partial(np.empty, (0, 0)))


def array_of(shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[], Any]) -> Variable:
    if dtype.base.kind in "biufc" or checks.complex_parts(dtype.base):
        return Variable(shape + dtype.shape, NUMBERS, read)
    return Variable(shape, "text" if dtype.kind in "SU" else str(dtype)[:60])


def struct_of(members: dict[str, Variable]) -> Variable:
    return Variable((), STRUCT, lambda: members)
