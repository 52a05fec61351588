"""What a reader knows of a stored array before it reads it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray


class Variable(NamedTuple):
    shape: tuple[int, ...]
    holds: str  # "numbers", or what else it is, in words for an error message
    read: Callable[[], NDArray[Any]]
