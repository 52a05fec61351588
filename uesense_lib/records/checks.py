"""Turn what a user passes into clean, read-only arrays, or say what is wrong with it."""

import math
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import Floats, InputError

MIN_UES = 2
MAX_UES = 256
MIN_SUBCARRIERS = 16
MAX_SUBCARRIERS = 65_536
MAX_VALUES = MAX_UES * MAX_SUBCARRIERS  # in one field
MAX_RECORDED_VALUES = 2**29  # in one field of a recording: 4.3 GB in single precision
MAX_LINK_VALUES = 2**22  # symbols times subcarriers
MAX_RANGES = 100_000  # of one snapshot
MAX_TIMED_RANGES = 10_000_000
MAX_LENGTH_M = 1e8  # ten times the largest UTM northing
MAX_DELAY_S = 1e-3  # 200 km of cable
PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def numeric(name: str, value: Any, most: int = MAX_VALUES) -> NDArray[Any]:
    """`value` as an array of numbers, with NaN where it is masked. It may share memory."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers, in rows of equal length") from None
    if array.size > most:
        raise InputError(too_large(name, array.shape, most))
    if parts := complex_parts(array.dtype):
        array = from_parts(array[parts[0]], array[parts[1]])
    kind = array.dtype.kind
    if kind not in "biufc":
        found = "nothing" if value is None else "text" if kind in "SU" else "other objects"
        raise InputError(f"{name}: expected numbers, got {found}")
    if type(value) is not np.ndarray and hasattr(value, "recordmask"):
        return np.where(value.recordmask, np.nan, array)
    return array


def numbers(name: str, value: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy of `value` in double precision, real or complex as `dtype` says."""
    array = numeric(name, value)
    if array.dtype.kind == "c" and dtype is not complex:
        if array.imag.any():
            raise InputError(f"{name}: expected real numbers, got complex ones")
        array = array.real
    return read_only(np.array(array, dtype=dtype, order="C"))


def part_names(names: Iterable[str]) -> tuple[str, str] | None:
    """The names of the real and the imaginary part, if `names` are just such a pair."""
    spelt = {name.lower(): name for name in names}
    return next(((spelt[re], spelt[im]) for re, im in PARTS if spelt.keys() == {re, im}), None)


def complex_parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The same for the fields of a compound type."""
    if dtype.names and all(dtype[name].kind in "iuf" for name in dtype.names):
        return part_names(dtype.names)
    return None


def from_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """In single precision, if that holds both exactly."""
    array = np.array(real, dtype=np.result_type(real.dtype, imaginary.dtype, np.complex64))
    array.imag = imaginary  # multiplying an infinity by 1j would raise a warning
    return array


def too_large(name: str, shape: tuple[int, ...], most: int = MAX_VALUES) -> str:
    advice = "; give a longer recording to a Tracker in parts" * (most == MAX_RECORDED_VALUES)
    return (
        f"{name}: shape {shape} is past the limits of "
        f"{MAX_SUBCARRIERS:,} subcarriers and {most:,} values{advice}"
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
        advice = ""
        if 1e-3 <= hertz < 1:
            advice = f"; if that is in MHz, give {hertz * 1e6:g}"
        elif 0 < hertz < 1e-3:
            advice = f"; if that is a symbol's duration in seconds, give {1 / hertz:g}"
        raise InputError(f"{name}: expected a spacing in Hz, from 1 to 1e12, got {hertz:g}{advice}")
    return hertz


def carrier(name: str, value: Any) -> float:
    hertz = scalar(name, value)
    if not 1e6 <= hertz <= 1e15:
        unit, scale = ("GHz", 1e9) if hertz < 400 else ("MHz", 1e6)
        advice = f"; if that is in {unit}, give {hertz * scale:g}" * (0 < hertz < 1e6)
        raise InputError(
            f"{name}: expected a frequency in Hz, from 1e6 to 1e15, got {hertz:g}{advice}"
        )
    return hertz


def delay(name: str, value: Any) -> float:
    seconds = scalar(name, value)
    if abs(seconds) > MAX_DELAY_S:
        raise InputError(
            f"{name}: expected seconds, within ±{MAX_DELAY_S:g}, got {seconds:g}; "
            f"if that is in nanoseconds, give {seconds * 1e-9:g}"
        )
    return seconds


def vector(
    name: str, value: Any, length: int | None = None, of: str = "", dtype: type = float
) -> NDArray[Any]:
    """A read-only vector, given as one or as a row or column, with one entry for each `of`."""
    array = read_only(np.array(value, str)) if dtype is str else numbers(name, value, dtype)
    if array.size not in (0, max(array.shape, default=1)):
        raise InputError(f"{name}: expected a vector, got shape {array.shape}")
    if length is not None and array.size != length:
        raise InputError(f"{name}: expected {length} values, one for each {of}, got {array.size}")
    return array.reshape(-1)


def positions(
    bs_position: Any, ue_positions: Any, counts: Container[int] = ()
) -> tuple[Floats, Floats]:
    """The BS's position, (D,), and the UEs', (M, D), with D = 2 or 3 for both.

    (D, M) is transposed. If M is 2 or 3 that could hide a missing height, so M must then be among
    `counts`, the numbers of UEs that other fields allow, and D must not.
    """
    bs = vector("bs_position", bs_position)
    ues = numbers("ue_positions", ue_positions).squeeze()
    if len(bs) not in (2, 3):
        raise InputError(f"bs_position: expected x, y or x, y, z, got {len(bs)} values")
    if ues.size == 0 or ues.shape in ((2,), (3,)):
        ues = ues.reshape(-1, ues.size or 2)
    if ues.ndim == 2 and len(ues) == len(bs):
        columns = ues.shape[1]
        if columns > 3 or (columns in counts and len(ues) not in counts):
            ues = read_only(ues.T.copy())
    if ues.ndim != 2 or ues.shape[1] not in (2, 3):
        raise InputError(
            f"ue_positions: expected shape (M, 2) or (M, 3), one row a UE, got {ues.shape}"
        )
    ue_count("ue_positions", len(ues))
    if ues.shape[1] != len(bs):
        raise InputError(
            f"ue_positions: has {ues.shape[1]} coordinates a row but bs_position has {len(bs)}; "
            "give a height for every anchor or for none"
        )
    for name, array in (("bs_position", bs), ("ue_positions", ues)):
        require(name, array, abs(array) <= MAX_LENGTH_M, "a coordinate in metres, within ±1e8")
    return bs, ues


def latitude_longitude(name: str, value: Any) -> Floats:
    degrees = vector(name, value, 2, "of latitude and longitude")
    require(name, degrees, abs(degrees) <= (90, 360), "degrees of latitude, then longitude")
    return degrees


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
    return vector(name, array, count, of)


def for_each_row(column: Any, rows: Any) -> Floats:
    """An optional column of a result, as long as `rows`. Without one, zeros.

    A program that knows nothing of the column may `replace` the others by some of their rows.
    A value that all had is then kept. Which rows are left is not known, so any other is NaN.
    """
    values, shape = np.asarray(0.0 if column is None else column, float), np.shape(rows)[:1]
    if values.shape == shape:
        return values
    distinct = np.unique(values) if values.size else np.zeros(1)
    return np.full(shape, distinct[0] if len(distinct) == 1 else np.nan)


def ue_count(name: str, count: int) -> None:
    if count < MIN_UES:
        raise InputError(f"{name}: too few UEs: got {count}, need at least {MIN_UES}")
    if count > MAX_UES:
        raise InputError(f"{name}: {count} UEs is past the limit of {MAX_UES}")


def subcarrier_count(name: str, count: float) -> int:
    if count != int(count) or not MIN_SUBCARRIERS <= count <= MAX_SUBCARRIERS:
        raise InputError(
            f"{name}: expected {MIN_SUBCARRIERS} to {MAX_SUBCARRIERS:,} subcarriers, "
            f"got {count:,.10g}"
        )
    return int(count)


def pilots_in_use(pilots: NDArray[Any]) -> None:
    if (used := np.count_nonzero(pilots)) < MIN_SUBCARRIERS:
        raise InputError(
            f"pilots: only {used} are not zero; at least {MIN_SUBCARRIERS} "
            "subcarriers must be in use"
        )


def shared_fields(record: Any, counts: Container[int] = ()) -> dict[str, Any]:
    """Those that every record of measurements has, checked, where they are given."""
    return fields_beside(record, *positions(record.bs_position, record.ue_positions, counts))


def fields_beside(record: Any, bs: Floats, ues: Floats) -> dict[str, Any]:
    """The same, for positions that are checked already."""
    fields = {
        "bs_position": bs,
        "ue_positions": ues,
        "warnings": texts("warnings", record.warnings),
    }
    if record.target_height_m is not None:
        if len(bs) == 2:
            raise InputError(
                "target_height_m: needs 3D positions; give every anchor a height, or leave it out"
            )
        fields["target_height_m"] = length("target_height_m", record.target_height_m, -MAX_LENGTH_M)
    if record.ue_accuracy_m is not None:
        claims = one_or_each("ue_accuracy_m", record.ue_accuracy_m, len(ues), "UE")
        require("ue_accuracy_m", claims, (claims > 0) & (claims <= MAX_LENGTH_M), "metres, above 0")
        fields["ue_accuracy_m"] = claims
    return fields


def texts(name: str, values: Any) -> tuple[str, ...]:
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise InputError(f"{name}: expected a list of strings, got {type(values).__name__}")
    return tuple(map(str, values))
