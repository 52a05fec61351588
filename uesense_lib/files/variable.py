"""What a reader knows of a stored variable before it reads it."""

from collections.abc import Callable
from typing import Any, NamedTuple

NUMBERS = "numbers"  # `read` gives an array
STRUCT = "a struct or group"  # `read` gives a dict of variables, by name
CELLS = "a cell array"  # `read` gives an iterator of variables, column by column

MOST_MEMBERS = 10_000  # of one struct or cell array


class Variable(NamedTuple):
    shape: tuple[int, ...]
    holds: str  # one of the above, or what else it is, in words for an error message
    read: Callable[[], Any] = tuple


def struct_of(members: dict[str, Variable]) -> Variable:
    return Variable((), STRUCT, lambda: members)
