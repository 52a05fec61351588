"""From the rows of a table to `Ranges`."""

import math
import statistics
import unicodedata
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from ...records import BS, PATHS, Ranges, checks
from ...records.basics import Floats, InputError
from ...records.degrees import to_metres
from .cells import Row, Table, split_table
from .columns import ANGLES, RATES
from .instants import times_of
from .quantities import Quantities

_POSITIONS = ("x_m", "y_m", "z_m", *ANGLES)
_ACCURACIES = ("accuracy_m", "ue_accuracy_m", "rate_accuracy_mps")
_SAME_WITHIN = dict.fromkeys(ANGLES, 1e-10)  # degrees
_SAME_WITHIN_M = 1e-6
_FARTHEST_M = 1e5  # beyond this the ground is no plane, and no echo is heard
_TALLEST_M = 100.0


class Entry(NamedTuple):
    """One row, read."""

    row: int
    name: str  # as typed
    key: str  # the same for all spellings of one name
    path: str  # "" in a row that only places a UE that heard nothing
    values: dict[str, float]  # metres, degrees or m/s, by quantity, where given


def read_table(text: str) -> Ranges:
    """UEs are numbered in the order in which they first appear."""
    table = split_table(text)
    times_s, warnings = times_of(table)
    quantities = Quantities(table)
    entries = [_entry(table, row, quantities) for row in table.rows]
    ues: dict[str, list[Entry]] = {}
    for entry in entries:
        ues.setdefault(entry.key, []).append(entry)
    if "bs" not in ues:
        raise InputError("anchor: no row is for bs, the base station")
    bs = ues.pop("bs")
    checks.ue_count("anchor", len(ues))
    numbers = {"bs": BS} | {key: number for number, key in enumerate(ues)}
    ranges = [entry for entry in entries if "range_m" in entry.values]
    fields: dict[str, Any] = {
        "ue_names": [ue[0].name for ue in ues.values()],
        "anchor": [numbers[entry.key] for entry in ranges],
        "path": [entry.path for entry in ranges],
        "range_m": [entry.values["range_m"] for entry in ranges],
    }
    for column in ("accuracy_m", *RATES):
        if _any_gives(ranges, column):
            fields[column] = [entry.values.get(column, math.nan) for entry in ranges]
    if times_s is not None:
        fields["time_s"] = times_s[["range_m" in entry.values for entry in entries]]
        time_of = {entry.row: time_s for entry, time_s in zip(entries, times_s, strict=True)}
        warnings += _settle([bs, *ues.values()], time_of)
    if any(_any_gives(ue, "ue_accuracy_m") for ue in ues.values()):
        fields["ue_accuracy_m"] = [_shared(ue, "ue_accuracy_m") for ue in ues.values()]
    if _any_gives(entries, "target_height_m"):
        fields["target_height_m"] = _shared(entries, "target_height_m")
    axes = (*_plane(table), "z_m") if _any_gives(entries, "z_m") else _plane(table)
    anchors = [bs, *ues.values()]
    positions = np.array([[_shared(anchor, axis) for axis in axes] for anchor in anchors])
    warnings += quantities.warnings + _gaps(entries)
    warnings += _twins(["bs", *fields["ue_names"]], positions.tolist())
    if _plane(table) == ANGLES:
        fields["origin_deg"] = positions[0, :2]
        _check_on_the_globe(positions, anchors, fields.get("target_height_m"))
        positions = to_metres(positions)
    return Ranges(positions[0], positions[1:], **fields, warnings=tuple(warnings))


def _plane(table: Table) -> tuple[str, ...]:
    return ANGLES if ANGLES[0] in table.columns else ("x_m", "y_m")


def _name(table: Table, row: Row) -> str:
    return " ".join(table.cell(row, "anchor").split())


def _entry(table: Table, row: Row, quantities: Quantities) -> Entry:
    name, kind = _name(table, row), table.cell(row, "path")
    key, path = _folded(name), _folded(kind)
    if not name:
        raise InputError(f"row {row.number}, anchor: is empty")
    heard_nothing = not quantities.is_given(row, "range_m")
    allowed = ("own",) if key == "bs" else PATHS
    if path not in allowed and (path or not heard_nothing):
        raise InputError(
            f"row {row.number}, path: expected {' or '.join(allowed)} for {name[:40]!r}, "
            f"got {kind[:40]!r}"
        )
    needed = _plane(table) if heard_nothing else (*_plane(table), "range_m")
    # Noise can make an excess negative, but no other length.
    lengths = (*_ACCURACIES, *(() if path == "excess" else ("range_m",)))
    values = {
        quantity: quantities.value(row, quantity, is_signed=quantity not in lengths)
        for quantity in quantities.numeric
        if quantity in needed or quantities.is_given(row, quantity)
    }
    return Entry(row.number, name, key, path, values)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _check_on_the_globe(places: Floats, anchors: list[list[Entry]], target_m: float | None) -> None:
    at_sea_level = np.column_stack([places[:, :2], np.zeros(len(places))])
    distances_m = np.linalg.norm(to_metres(at_sea_level), axis=1)
    if distances_m.max() > _FARTHEST_M:
        entry = anchors[distances_m.argmax()][0]
        raise InputError(
            f"row {entry.row}: {entry.name[:40]!r} is {distances_m.max() / 1e3:,.0f} km from the "
            "BS; one of the two has no GPS fix, a wrong sign, or latitude and longitude swapped"
        )
    if target_m is not None and places.shape[1] == 3 and places[:, 2].min() > target_m + _TALLEST_M:
        raise InputError(
            f"target_height_m: {target_m:g} m is far below every anchor; give it as an altitude, "
            f"like theirs (the lowest is at {places[:, 2].min():g} m)"
        )


def _settle(anchors: list[list[Entry]], time_of: dict[int, float]) -> list[str]:
    """A phone gives a new GPS fix at each instant. Put their median in its rows, and say so."""
    unsettled: dict[str, str] = {}
    for entries, column in product(anchors, (*_POSITIONS, "ue_accuracy_m")):
        giving = [entry for entry in entries if column in entry.values]
        reports = {(time_of[entry.row], entry.values[column]) for entry in giving}
        instants, values = ({report[part] for report in reports} for part in (0, 1))
        spread = max(values, default=0) - min(values, default=0)
        if len(reports) == len(instants) and spread > _SAME_WITHIN.get(column, _SAME_WITHIN_M):
            median = statistics.median_low(value for _, value in reports)
            for entry in giving:
                entry.values[column] = median
            unsettled.setdefault(entries[0].name[:40], f"{column} by {spread:.3g}")
    shown = ", ".join(f"{name!r} ({change})" for name, change in islice(unsettled.items(), 5))
    warning = (
        f"Anchors must stand still, but what these report changes with time: {shown}"
        f"{', ...' * (len(unsettled) > 5)}. The median of each was taken"
    )
    return [warning] if unsettled else []


def _gaps(entries: list[Entry]) -> list[str]:
    gaps = [entry for entry in entries if entry.path and "range_m" not in entry.values]
    shown = ", ".join(f"row {entry.row} ({entry.name[:40]!r})" for entry in gaps[:5])
    more = f" and {len(gaps) - 5:,} more" if gaps[5:] else ""
    return [f"range_m: is empty or NaN in {shown}{more}; going on without that"] if gaps else []


def _twins(names: list[str], positions: list[list[float]]) -> list[str]:
    """A name that is mistyped in one row makes a second anchor in the same place."""
    first_at: dict[tuple[float, ...], str] = {}
    return [
        f"Anchors {first[:40]!r} and {name[:40]!r} are at the same position: is a name mistyped?"
        for name, position in zip(names, positions, strict=True)
        if (first := first_at.setdefault(tuple(position), name)) != name
    ]


def _any_gives(entries: list[Entry], column: str) -> bool:
    return any(column in entry.values for entry in entries)


def _shared(entries: list[Entry], column: str) -> float:
    """The value in `column` that at least one of `entries` gives, and none contradicts."""
    giving = [entry for entry in entries if column in entry.values]
    if not giving:
        raise InputError(
            f"row {entries[0].row}, {column}: has no value for {entries[0].name[:40]!r}; "
            "give one for every anchor or for none"
        )
    first, value = giving[0], giving[0].values[column]
    for entry in giving:
        if abs(entry.values[column] - value) > _SAME_WITHIN.get(column, _SAME_WITHIN_M):
            is_position = column in _POSITIONS
            cause = (
                f"anchor {entry.name[:40]!r} is at two positions" if is_position else "two values"
            )
            raise InputError(
                f"row {entry.row}, {column}: {cause}: {entry.values[column]:.12g} here "
                f"and {value:.12g} in row {first.row}"
            )
    return value
