"""Make Ctrl-C wait for the end of a short step that an exception would leave broken.

Python runs a signal's handler wherever it next runs Python code. That includes the code with which
numba turns a result into Python objects, and numba crashes if it raises (numba issue 2324).
"""

import threading
from _signal import SIGINT, getsignal, signal  # `signal` wraps these at ten times the cost
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Only the main thread runs handlers or can change them, so these are its alone.
_arrived: dict[int, FrameType | None] = {}
_note = _arrived.__setitem__
_handler: Any = None  # the one that `_note` stands in for


def uninterrupted(function: Function) -> Function:
    """A decorator: Ctrl-C during a call is only noted, and its handler runs as the call ends.

    The handler is put back each time, so it may be anyone's and may change between calls.
    """

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        global _handler
        handler = getsignal(SIGINT)
        try:
            if held := handler is not _note and callable(handler):
                _handler = signal(SIGINT, _note)
        except ValueError:  # not the main thread
            held = False
        try:
            return function(*arguments, **keywords)
        finally:
            if held:
                try:
                    signal(SIGINT, handler := _handler)
                finally:  # a second Ctrl-C must not leave the first for the next call
                    if _arrived:
                        handler(*_arrived.popitem())

    return cast(Function, call)


def allow_interrupt() -> None:
    """Within an uninterrupted call, at a point where it is safe to stop: handle a noted Ctrl-C."""
    global _handler
    if _arrived and threading.current_thread() is threading.main_thread():
        noted = _arrived.popitem()
        try:
            signal(SIGINT, handler := _handler)
            if callable(handler):
                handler(*noted)
        finally:
            _handler = signal(SIGINT, _note)
