"""One mistake that the data may hold."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..records import Capture, Ranges

Data = TypeVar("Data", bound=Capture | Ranges)

# The support, in nats, that a fix must gain before a suspect is believed. The more a suspect can
# be bent to fit the data, the more it takes.
PROVEN = -1e9  # the links themselves leave no doubt
HINTED = 6.0  # the links point to it
NAMED = 10.0  # one of a few dozen fixed guesses
FITTED = 14.0  # it has a number that was estimated from the same data


class Suspect(NamedTuple):
    cause: str
    remedy: str
    undo: Callable[[Any], Any] | None = None  # from the data to what was meant, if that can be had
    change: str = ""  # what `undo` does
    doubt: float = NAMED
    is_long_shot: bool = False  # the votes may not back it, and then only a flawless fix can
    refined: Callable[[], "Suspect"] | None = None  # with its number made exact, which takes a fix

    def undone(self, data: Data) -> Data:
        return self.undo(data) if self.undo else data

    @property
    def warning(self) -> str:
        outcome = f"For this fix, {self.change}" if self.undo else "No target is reported"
        return f"{self.cause}. {outcome}. {self.remedy}"
