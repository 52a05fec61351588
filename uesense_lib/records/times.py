"""Times as users give them, and the order of a recording's soundings."""

from typing import Any

import numpy as np

from . import checks
from .basics import Floats, InputError, Ints

LONGEST_SNAPSHOT_S = 0.5  # a walker moves under a metre
COARSEST_S = 0.01  # the rounding that a table's times can bear
FINER_UNITS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}

_UNIX_YEARS_S = (1e9, 4e9)  # 2001 to 2096
_UNIX_UNITS = {1.0: "seconds"} | FINER_UNITS
_MOST_REPEATED = 0.25  # of the soundings: more is no accident of the network


def unix_unit_s(times: Floats) -> float | None:
    """The unit in which `times` are Unix times of this century, if there is one."""
    first, last = _UNIX_YEARS_S
    latest = np.fmax.reduce(times, axis=None, initial=0)
    return next((unit_s for unit_s in _UNIX_UNITS if first < latest * unit_s < last), None)


def in_seconds(name: str, value: Any, coarsest_s: float) -> tuple[Floats, list[str]]:
    """From numbers, or NumPy's and pandas' dates and durations; and warnings."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind in ("M", "m"):  # not through Python's objects, as a date with a time zone would go
        value = np.asarray(value, f"{kind}8[ns]").view("m8[ns]") / np.timedelta64(1, "s")
    given = checks.numeric(name, value)
    times = checks.numbers(name, given)
    if given.dtype.kind == "f" and given.dtype.itemsize < 8:
        step = np.spacing(np.fmax.reduce(abs(given), axis=None, initial=0))
        if step > coarsest_s:
            raise InputError(
                f"{name}: is in single precision ({given.dtype}), which rounds times this large to "
                f"steps of {step:.3g}; store them as float64, or count from the first"
            )
    if (unit_s := unix_unit_s(times) or 1.0) == 1:
        return times, []
    warning = f"{name}: these are Unix times in {_UNIX_UNITS[unit_s]}, and were turned to seconds"
    return checks.read_only(times * unit_s), [warning]


def in_order(name: str, times_s: Floats) -> tuple[Ints | slice, list[str]]:
    """Which soundings to keep so that their times ascend, and warnings."""
    is_known = np.isfinite(times_s)
    if is_known.all() and (np.diff(times_s) > 0).all():
        return slice(None), []
    if not is_known.any():
        raise InputError(f"{name}: every time is NaN or infinite")
    known = np.flatnonzero(is_known)
    kept = known[np.unique(times_s[known], return_index=True)[1]]
    repeated = len(known) - len(kept)
    falls = known[1:][np.diff(times_s[known]) < 0]
    if repeated > _MOST_REPEATED * len(known):
        cause = "the clock is too coarse, or the times were rounded, as single precision does"
        if len(falls):
            cause = f"they are out of order, as if the clock started again at sounding {falls[0]}"
        raise InputError(
            f"{name}: {len(known):,} soundings have only {len(kept):,} different times: {cause}. "
            "Give each its own time, ascending"
        )
    remarks = []
    if len(falls):
        remarks.append(f"out of order from sounding {falls[0]} on; all were sorted to ascend")
    if repeated:
        remarks.append(f"soundings that repeat another's time were left out: {repeated:,}")
    if unknown := len(times_s) - len(known):
        remarks.append(f"soundings whose time is NaN or infinite were left out: {unknown:,}")
    return kept, [f"{name}: {remark}" for remark in remarks]
