"""From a recording's responses as users lay them out to (T, N) and (M, T, N).

They may fill the memory, so they are copied only where a view cannot do.
"""

import math
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from . import checks, layouts, times
from .basics import InputError
from .layouts import Array, measured
from .symbols import ratio, sharpness

RESPONSES = ("bs_responses", "ue_responses")

_COARSEST_TIME_S = 1e-4  # a walker turns a 28 GHz echo by 10 degrees in that
_SAMPLED = 8  # soundings of a link, to tell the axes apart


def cleaned(given: Mapping[str, Any]) -> dict[str, Any]:
    """The times, responses and pilots in their final shapes, and the warnings with any new ones."""
    times_s, warnings = times.in_seconds("times_s", given["times_s"], _COARSEST_TIME_S)
    ues, bursts = len(given["ue_positions"]), times_s.squeeze().shape or (1,)
    if not times_s.size or len(bursts) > 2:
        raise InputError(f"times_s: expected one for each sounding, got shape {times_s.shape}")
    at_bs, at_ues = (_array(name, given[name], warnings) for name in RESPONSES)
    if at_bs.ndim > len(bursts) + (times_s.size > 1):  # an axis to spare
        at_bs = layouts.paired(at_bs)
    if at_ues.ndim > len(bursts) + (times_s.size > 1) + 1:
        at_ues = layouts.paired(at_ues, ues)
    subcarriers = _subcarrier_count(at_bs, times_s.size, bursts)
    at_bs = _arranged("bs_responses", at_bs, (), bursts, subcarriers, warnings)
    at_ues = _arranged("ue_responses", at_ues, (ues,), bursts, subcarriers, warnings)
    pilots = None if given["pilots"] is None else _pilots(given["pilots"], at_ues.shape, warnings)
    if _runs_over_time(at_ues, pilots):
        at_bs, at_ues = at_bs.T, at_ues.swapaxes(1, 2)
        warnings.append(
            "bs_responses, ue_responses: time was their last axis; they were transposed"
        )
    if len(at_bs) == ues and layouts.has_ues_second(at_ues):
        at_ues = at_ues.swapaxes(0, 1)
        warnings.append("ue_responses: time was its first axis, and was swapped with the UEs'")
    if pilots is not None and pilots.ndim > 1:
        with np.errstate(invalid="ignore"):  # a lost packet stays one
            inverse = ratio(1, pilots).astype(at_ues.dtype)
            at_bs, at_ues = (
                at_bs * inverse[0],
                at_ues * (inverse[1:] if pilots[1:].size else inverse),
            )
        pilots = pilots.any(axis=(0, 1)).astype(complex)
        warnings.append("pilots: they differ between soundings or links, so they were divided out")
    kept, remarks = times.in_order("times_s", times_s.ravel())
    arrays = {
        "times_s": times_s.ravel()[kept],
        "bs_responses": at_bs[kept],
        "ue_responses": at_ues[:, kept],
    } | ({} if pilots is None else {"pilots": pilots})
    fields = {name: checks.read_only(array) for name, array in arrays.items()}
    return fields | {"warnings": (*given["warnings"], *warnings, *remarks)}


def _array(name: str, value: Any, warnings: list[str]) -> Array:
    """In a list, an item that is empty is a lost packet, or a UE that recorded nothing."""
    items = layouts.arrays_of(name, value, checks.MAX_RECORDED_VALUES)
    if isinstance(items, np.ndarray):
        return items
    shapes = {item.shape for item in items if item.size}
    if len(shapes) != 1:
        raise InputError(
            f"{name}: its items differ in shape, {', '.join(map(str, sorted(shapes)[:3]))}; give "
            "every link a row for each time, with NaN where a packet was lost"
        )
    lost = np.full(shapes.pop(), np.nan, np.float32)
    warnings.append(f"{name}: items that are empty were taken as lost")
    return np.array([item if item.size else lost for item in items])


def _subcarrier_count(at_bs: Array, soundings: int, bursts: tuple[int, ...]) -> int:
    if at_bs.ndim > 3 or at_bs.size % soundings or not _orders(at_bs, (), bursts, -1):
        raise _misshapen("bs_responses", at_bs, f"({soundings}, N), for the {soundings} times_s", 2)
    return checks.subcarrier_count("bs_responses", at_bs.size // soundings)


def _orders(
    array: Array, ues: tuple[int, ...], bursts: tuple[int, ...], subcarriers: int
) -> list[tuple[int, ...]]:
    """The orders of axes that fit, the given one first. -1 subcarriers are any number."""
    soundings = math.prod(bursts)
    if subcarriers < 0:
        subcarriers = array.size // soundings
    shapes = [[n for n in (*ues, *time, subcarriers) if n != 1] for time in (bursts, [soundings])]
    orders = permutations(range(array.ndim)) if array.ndim <= 4 else ()
    return [order for order in orders if [array.shape[axis] for axis in order] in shapes]


def _arranged(
    name: str,
    array: Array,
    ues: tuple[int, ...],
    bursts: tuple[int, ...],
    subcarriers: int,
    warnings: list[str],
) -> Array:
    shape = (*ues, math.prod(bursts), subcarriers)
    if not (orders := _orders(array, ues, bursts, subcarriers)):
        expected = f"{shape}, for the UEs of ue_positions, the times_s and the BS's subcarriers"
        raise _misshapen(name, array, expected, 3)
    if orders[0] != tuple(range(array.ndim)):
        warnings.append(f"{name}: its axes, of shape {array.shape}, were transposed to {shape}")
    complex_type = np.complex64 if np.can_cast(array.dtype, np.complex64) else np.complex128
    return array.transpose(orders[0]).reshape(shape).astype(complex_type, copy=False)


def _misshapen(name: str, array: Array, expected: str, most_axes: int) -> InputError:
    advice = "; if an axis is for antennas, choose one, and if it is for bursts, give times_s one"
    return InputError(
        f"{name}: expected shape {expected}, got {array.shape}{advice * (array.ndim > most_axes)}"
    )


def _pilots(value: Any, shape: tuple[int, ...], warnings: list[str]) -> Array:
    """(N,); or, where they vary, (1, T, N) or (1 + M, 1, N)."""
    ues, soundings, subcarriers = shape
    pilots = checks.numeric("pilots", value, checks.MAX_RECORDED_VALUES).squeeze().astype(complex)
    if pilots.ndim == 2 and pilots.shape[1] != subcarriers:
        pilots = pilots.T
    if not np.isfinite(pilots).all():
        warnings.append("pilots: those that are NaN, infinite or masked were taken as unused")
        pilots = measured(pilots)
    if pilots.ndim == 2 and (pilots == pilots[0]).all():
        pilots = pilots[0]
    by_sounding, by_link = (soundings, subcarriers), (1 + ues, subcarriers)
    if pilots.shape not in ((subcarriers,), by_sounding, by_link):
        raise InputError(
            f"pilots: expected shape ({subcarriers},), {by_sounding} by sounding, or {by_link} by "
            f"link with the BS first, got {pilots.shape}; or divide the responses by them"
        )
    checks.pilots_in_use(abs(pilots).reshape(-1, subcarriers).max(axis=0))
    return pilots if pilots.ndim == 1 else np.expand_dims(pilots, int(pilots.shape != by_sounding))


def _runs_over_time(at_ues: Array, pilots: Array | None) -> bool:
    """With as many soundings as subcarriers: whether the rows look like noise, and the columns not.

    Over subcarriers a UE's link has a direct path, and over time its phase jumps.
    """
    _, soundings, subcarriers = at_ues.shape
    if soundings != subcarriers or (pilots is not None and pilots.ndim > 1):
        return False
    rows = slice(None, None, soundings // _SAMPLED)
    sent = 1 if pilots is None else pilots.conj()
    as_given, as_swapped = (
        sharpness(measured(links[:, rows]).astype(complex) * sent).mean()
        for links in (at_ues, at_ues.swapaxes(1, 2))
    )
    return bool(as_given < 2 * np.log(subcarriers) / subcarriers and as_swapped > 2 * as_given)
