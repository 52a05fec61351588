"""Make Ctrl-C wait for the end of a short step that an exception would leave broken.

Python runs a signal's handler wherever it next runs Python code. That includes the code with which
numba turns a result into Python objects, and numba crashes if it raises (numba issue 2324).

So `_relay` stands in for the handler. It passes Ctrl-C on at once, unless the stack shows that an
uninterrupted call is running: then it leaves a note, which that call passes on as it ends.
"""

from _signal import SIGINT, getsignal, signal  # `signal` wraps these at ten times the cost
from collections.abc import Callable
from functools import wraps
from inspect import currentframe
from threading import current_thread, main_thread
from traceback import walk_stack
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Only the main thread runs handlers or can change them, so these are its alone.
_handlers: dict[int, Any] = {}  # the one that `_relay` stands in for
_noted: dict[int, FrameType | None] = {}


def uninterrupted(function: Function) -> Function:
    """A decorator: Ctrl-C during a call is only noted, and its handler runs as the call ends."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        stood_in = getsignal(SIGINT) is not _relay and stand_in()
        try:
            return function(*arguments, **keywords)
        finally:
            try:
                if stood_in:
                    stand_down()
            finally:  # a second Ctrl-C must not leave the first for the next call
                if _noted and current_thread() is main_thread():
                    _relay(SIGINT, cast(FrameType, currentframe()).f_back)

    return cast(Function, call)


def allow_interrupt() -> None:
    """Within an uninterrupted call, at a point where it is safe to stop: handle a noted Ctrl-C."""
    if _noted and current_thread() is main_thread():
        _handlers[SIGINT](*_noted.popitem())


def stand_in() -> bool:
    """Put `_relay` in front of the present handler, whoever's it is. True if this call did so.

    That takes a system call, so a block of many uninterrupted calls does it once for them all.
    """
    handler = getsignal(SIGINT)
    if handler is _relay or not callable(handler) or current_thread() is not main_thread():
        return False
    _handlers[SIGINT] = handler
    signal(SIGINT, _relay)
    return True


def stand_down() -> None:
    """Undo `stand_in`, unless someone has set another handler since."""
    if getsignal(SIGINT) is _relay:
        signal(SIGINT, _handlers[SIGINT])


def _relay(number: int, frame: FrameType | None) -> None:
    if frame and any(each.f_code is _UNINTERRUPTED for each, _ in walk_stack(frame)):
        _noted[number] = frame
        return
    try:
        stand_down()  # first, as the handler may raise in the very code that was about to do so
    finally:
        _noted.clear()
    _handlers[SIGINT](number, frame)


_UNINTERRUPTED = uninterrupted(print).__code__  # the same for every function
