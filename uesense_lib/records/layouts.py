"""Which axis is which: from arrays as users lay them out to a (symbols, N) stack for each link."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .basics import Complexes, InputError
from .symbols import likeness, ratio

Array = NDArray[Any]

_CLEARLY_SMOOTHER = 0.5  # in correlation between neighbours
_CLEARLY_MORE_ALIKE = 2.0
_ENOUGH_VALUES = 2**18  # to tell the axes apart


def arrays_of(name: str, value: Any, most: int = checks.MAX_VALUES) -> Array | list[Array]:
    """`value` without its singleton axes; or a list of such arrays, if its items differ in size."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if not isinstance(value, list | tuple) or all(map(np.isscalar, value)):
        return checks.numeric(name, value, most).squeeze()
    items = [arrays_of(name, [] if item is None else item, most) for item in value]
    if len(items) == 1:
        return items[0]
    arrays = [without_gaps(name, item) for item in items]
    return np.array(arrays) if len({array.shape for array in arrays}) == 1 else arrays


def without_gaps(name: str, symbols: Array | list[Array]) -> Array:
    """One array from a list of symbols, in which a lost one is empty."""
    if isinstance(symbols, np.ndarray):
        return symbols
    return checks.numeric(name, [symbol for symbol in symbols if symbol.size]).squeeze()


def paired(array: Array, ues: int | None = None) -> Array:
    """Complex numbers, if `array` is real and has an axis of 2 besides that of the UEs."""
    twos = [axis for axis, length in enumerate(array.shape) if length == 2]
    if array.dtype.kind == "c" or array.ndim < 2 or len(twos) <= (ues == 2):
        return array
    return checks.from_parts(*np.moveaxis(array, twos[-1], 0))


def subcarrier_count(name: str, arrays: list[Array], has_pilots: bool) -> int:
    """The length of the axis that the arrays share. The first array is called `name`."""
    first = arrays[0]
    lengths = [length for length in reversed(first.shape) if length >= checks.MIN_SUBCARRIERS]
    for array in arrays[1:]:
        lengths = [length for length in lengths if length in array.shape] or lengths
    if len(lengths) > 1:
        axes = [
            (a, [a.shape.index(n) for n in lengths]) for a in arrays if {*lengths} <= {*a.shape}
        ]
        lengths = [lengths[_smoothest(axes, by_phase=not has_pilots)]]
    return checks.subcarrier_count(name, lengths[0] if lengths else max(first.shape, default=1))


def symbols_of(name: str, array: Array, subcarriers: int) -> Complexes:
    """(S, N) for one link. What was not measured is NaN, as is an empty link."""
    if not array.size:
        return np.full((1, subcarriers), np.nan, complex)
    if subcarriers not in array.shape or array.ndim > 2:
        raise _misshapen(name, array, f"({subcarriers},) or (symbols, {subcarriers})", 2)
    stack = _subcarriers_last(array, subcarriers).reshape(-1, subcarriers)
    if stack.size > checks.MAX_LINK_VALUES:
        raise InputError(
            f"{name}: {len(stack):,} symbols of {subcarriers:,} subcarriers is past the limit of "
            f"{checks.MAX_LINK_VALUES:,} values a link; give those of one instant"
        )
    return stack.astype(complex, copy=False)


def symbols_by_ue(
    name: str, value: Array | list[Array], ues: int, subcarriers: int
) -> list[Complexes]:
    """(S, N) for each UE."""
    if isinstance(value, np.ndarray):
        value = list(_ues_first(name, value, ues, subcarriers))
    if len(value) != ues:
        raise InputError(f"{name}: expected {ues} links, one for each UE, got {len(value)}")
    return [symbols_of(f"{name}[{ue}]", link, subcarriers) for ue, link in enumerate(value)]


def measured(array: Complexes) -> Complexes:
    """Zero in place of NaN and infinity."""
    return np.where(np.isfinite(array), array, 0)


def has_ues_second(array: Array) -> bool:
    """With as many symbols as UEs: one UE's symbols are alike, and different UEs' are not."""
    as_given, as_swapped = (
        np.median([likeness(measured(link).astype(complex)) for link in links[:5]])
        for links in (array, array.swapaxes(0, 1))
    )
    return bool(as_swapped > _CLEARLY_MORE_ALIKE * as_given)


def _ues_first(name: str, array: Array, ues: int, subcarriers: int) -> Array:
    expected = f"({ues}, {subcarriers}) or ({ues}, symbols, {subcarriers}), for {ues} UEs"
    if subcarriers not in array.shape or array.ndim > 3:
        raise _misshapen(name, array, expected, 3)
    turned = array if array.shape == (ues, subcarriers) else _subcarriers_last(array, subcarriers)
    if ues not in turned.shape[:-1]:
        raise _misshapen(name, array, expected, 3)
    if turned.shape[:-1] != (ues, ues):
        return np.moveaxis(turned, turned.shape.index(ues), 0)
    return turned.swapaxes(0, 1) if has_ues_second(turned) else turned


def _subcarriers_last(array: Array, subcarriers: int) -> Array:
    axes = [axis for axis in reversed(range(array.ndim)) if array.shape[axis] == subcarriers]
    return np.moveaxis(array, axes[_smoothest([(array, axes)]) if axes[1:] else 0], -1)


def _smoothest(candidates: Iterable[tuple[Array, list[int]]], by_phase: bool = False) -> int:
    """Which of the listed axes runs over subcarriers: the first, unless the data clearly differ.

    A channel's magnitude ripples smoothly over frequency, and its phase turns steadily. From
    symbol to symbol, each either stands still or jumps.
    """
    each = [[_smoothness(array, axis, by_phase) for axis in axes] for array, axes in candidates]
    scores = np.mean(each, axis=0)
    return int(scores.argmax()) if scores.max() > scores[0] + _CLEARLY_SMOOTHER else 0


def _smoothness(array: Array, axis: int, by_phase: bool) -> float:
    rows = np.moveaxis(measured(array), axis, -1).reshape(-1, array.shape[axis])
    rows = rows[:: 1 + rows.size // _ENOUGH_VALUES].astype(complex)
    levels = ratio(np.abs(rows).sum(axis=1), np.count_nonzero(rows, axis=1))
    values = ratio(rows, levels[:, None])[rows != 0]
    ripple = (np.abs(values) - 1).round(5)  # less than that is rounding
    steps = values[1:] * values[:-1].conj()
    return _neighbours_alike(ripple) + by_phase * _neighbours_alike(steps)


def _neighbours_alike(values: Array) -> float:
    return float(ratio(np.vdot(values[:-1], values[1:]).real, np.vdot(values, values).real))


def _misshapen(name: str, array: Array, expected: str, most_axes: int) -> InputError:
    advice = "; if an axis is for antennas, choose one" if array.ndim > most_axes else ""
    return InputError(f"{name}: expected shape {expected}, got {array.shape}{advice}")
