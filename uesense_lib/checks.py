"""Turn what a user passes into clean, read-only arrays, or say what is wrong with it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import Complexes, Floats, InputError

MIN_UES = 2
MAX_UES = 256
MIN_SUBCARRIERS = 16
MAX_SUBCARRIERS = 65_536
MAX_RANGES = 100_000
MAX_LENGTH_M = 1e8  # ten times the largest UTM northing
MAX_DELAY_S = 1e-3  # 200 km of cable


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def numbers(name: str, value: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy of `value` in double precision, real or complex as `dtype` says."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers, in rows of equal length") from None
    kind = array.dtype.kind
    if kind not in "biufc":
        found = "nothing" if value is None else "text" if kind in "SU" else "other objects"
        raise InputError(f"{name}: expected numbers, got {found}")
    if array.size > MAX_UES * MAX_SUBCARRIERS:
        raise InputError(too_large(name, array.shape))
    if kind == "c" and dtype is not complex:
        if array.imag.any():
            raise InputError(f"{name}: expected real numbers, got complex ones")
        array = array.real
    return read_only(np.array(array, dtype=dtype, order="C"))


def too_large(name: str, shape: tuple[int, ...]) -> str:
    return (
        f"{name}: shape {shape} is past the limits of "
        f"{MAX_UES} UEs and {MAX_SUBCARRIERS:,} subcarriers"
    )


def require(name: str, array: NDArray[Any], good: NDArray[np.bool_], expected: str) -> None:
    """Name the first element of `array` that is not `good`."""
    if np.count_nonzero(good) < good.size:
        where = np.argwhere(~good)[0].tolist()
        element = f"{name}{where}" if where else name
        raise InputError(f"{element}: expected {expected}, got {array[tuple(where)]}")


def scalar(name: str, value: Any, lowest: float = -math.inf) -> float:
    """One finite number, at least `lowest`. MATLAB's 1x1 matrices count."""
    if not isinstance(value, float):
        array = numbers(name, value)
        if array.size != 1:
            raise InputError(f"{name}: expected one number, got shape {array.shape}")
        value = array.item()
    if not math.isfinite(value) or value < lowest:
        bound = f" of at least {lowest:g}" if lowest > -math.inf else ""
        raise InputError(f"{name}: expected a finite number{bound}, got {value}")
    return float(value)


def spacing(name: str, value: Any) -> float:
    hertz = scalar(name, value)
    if not 1 <= hertz <= 1e12:
        raise InputError(f"{name}: expected a spacing in Hz, from 1 to 1e12, got {hertz}")
    return hertz


def delay(name: str, value: Any) -> float:
    seconds = scalar(name, value)
    if abs(seconds) > MAX_DELAY_S:
        raise InputError(
            f"{name}: expected seconds, within ±{MAX_DELAY_S:g}, got {seconds:g}; "
            f"if that is in nanoseconds, give {seconds * 1e-9:g}"
        )
    return seconds


def flat(name: str, array: NDArray[Any], length: int | None = None, of: str = "") -> NDArray[Any]:
    """A vector, given as one or as a single row or column, with one entry for each `of`."""
    if array.ndim != 1:
        if array.size and array.size != max(array.shape, default=1):
            raise InputError(f"{name}: expected a vector, got shape {array.shape}")
        array = array.reshape(-1)
    if length is not None and len(array) != length:
        raise InputError(f"{name}: expected {length} values, one for each {of}, got {len(array)}")
    return array


def positions(bs_position: Any, ue_positions: Any) -> tuple[Floats, Floats]:
    """The BS's position, (D,), and the UEs', (M, D), with D = 2 or 3 for both."""
    bs = flat("bs_position", numbers("bs_position", bs_position))
    ues = numbers("ue_positions", ue_positions)
    if len(bs) not in (2, 3):
        raise InputError(f"bs_position: expected x, y or x, y, z, got {len(bs)} values")
    if ues.size == 0 or ues.shape in ((2,), (3,)):
        ues = ues.reshape(-1, ues.size or 2)
    if ues.ndim != 2 or ues.shape[1] not in (2, 3):
        raise InputError(
            f"ue_positions: expected shape (M, 2) or (M, 3), one row a UE, got {ues.shape}"
        )
    if len(ues) < MIN_UES:
        raise InputError(f"ue_positions: too few UEs: got {len(ues)}, need at least {MIN_UES}")
    if len(ues) > MAX_UES:
        raise InputError(f"ue_positions: {len(ues)} UEs is past the limit of {MAX_UES}")
    if ues.shape[1] != len(bs):
        raise InputError(
            f"ue_positions: has {ues.shape[1]} coordinates a row but bs_position has {len(bs)}; "
            "give a height for every anchor or for none"
        )
    for name, array in (("bs_position", bs), ("ue_positions", ues)):
        require(name, array, abs(array) <= MAX_LENGTH_M, "a coordinate in metres, within ±1e8")
    return bs, ues


def target_height(value: Any, bs_position: Floats) -> float | None:
    if value is None:
        return None
    if len(bs_position) == 2:
        raise InputError(
            "target_height_m: needs 3D positions; give every anchor a height, or leave it out"
        )
    return length("target_height_m", value, -MAX_LENGTH_M)


def length(name: str, value: Any, lowest: float = 0.0) -> float:
    metres = scalar(name, value, lowest)
    if metres > MAX_LENGTH_M:
        raise InputError(f"{name}: expected metres, at most 1e8, got {metres}")
    return metres


def one_or_each(name: str, value: Any, count: int, of: str) -> Floats:
    """A vector of `count` values. A single value stands for all of them."""
    array = numbers(name, value)
    if array.size == 1:
        return read_only(np.full(count, array.item()))
    return flat(name, array, count, of)


def ue_accuracy(value: Any, ues: int) -> Floats | None:
    if value is None:
        return None
    array = one_or_each("ue_accuracy_m", value, ues, "UE")
    require("ue_accuracy_m", array, (array > 0) & (array <= MAX_LENGTH_M), "metres, above 0")
    return array


def spectrum(name: str, value: Any, subcarriers: int | None = None) -> Complexes:
    """One link's finite values, (N,)."""
    array = flat(name, numbers(name, value, complex), subcarriers, "subcarrier")
    return _finite_spectra(name, array)


def spectra(name: str, value: Any, ues: int, subcarriers: int | None = None) -> Complexes:
    """Every UE's finite values, (M, N)."""
    array = numbers(name, value, complex)
    if array.ndim != 2 or len(array) != ues or subcarriers not in (None, array.shape[1]):
        hint = "; transpose it (.T in NumPy, .' in MATLAB)" if array.shape[1:] == (ues,) else ""
        raise InputError(
            f"{name}: expected shape ({ues}, {subcarriers or 'N'}), a row for each UE and a "
            f"column for each subcarrier, got {array.shape}{hint}"
        )
    return _finite_spectra(name, array)


def subcarrier_count(name: str, count: float) -> int:
    if count != int(count) or not MIN_SUBCARRIERS <= count <= MAX_SUBCARRIERS:
        raise InputError(
            f"{name}: expected {MIN_SUBCARRIERS} to {MAX_SUBCARRIERS:,} subcarriers, "
            f"got {count:,.10g}"
        )
    return int(count)


def _finite_spectra(name: str, array: Complexes) -> Complexes:
    subcarrier_count(name, array.shape[-1])
    # Testing the real and imaginary parts as floats is several times faster.
    if not np.isfinite(array.view(float)).all():
        require(name, array, np.isfinite(array), "a finite number")
    return array
