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
from ...records.ranges import ANGLE_COLUMNS
from .cells import NOT_GIVEN, Row, Table, split_table
from .columns import ANGLES, DIRECTIONS, RATES, why_not_read
from .instants import times_of
from .movement import Reports, is_moving, on_one_clock, without_repeats
from .quantities import Quantities

_POSITIONS = ("x_m", "y_m", "z_m", *ANGLES)
_ACCURACIES = ("accuracy_m", "ue_accuracy_m", "rate_accuracy_mps")
_MEASURED = ("range_m", "rate_mps", *ANGLE_COLUMNS)
_SAME_WITHIN = dict.fromkeys(ANGLES, 1e-10)  # degrees
_SAME_WITHIN_M = 1e-6
_FARTHEST_M = 1e5  # beyond this the ground is no plane, and no echo is heard
_TALLEST_M = 100.0


class Entry(NamedTuple):
    """One row, read."""

    row: int
    name: str  # as typed
    key: str  # the same for all spellings of one name
    path: str  # "" in a row that only places an anchor
    values: dict[str, float]  # metres, degrees or m/s, by quantity, where given

    @property
    def is_detection(self) -> bool:
        return not self.values.keys().isdisjoint(_MEASURED)


def read_table(text: str) -> Ranges:
    """UEs are numbered in the order in which they first appear."""
    table = split_table(text)
    times_s, warnings = times_of(table)
    quantities = Quantities(table)
    entries = [_entry(table, row, quantities, times_s is not None) for row in table.rows]
    ues: dict[str, list[Entry]] = {}
    for entry in entries:
        ues.setdefault(entry.key, []).append(entry)
    if "bs" not in ues:
        raise InputError(
            "anchor: no row is for bs, the base station; if it measured nothing, place it by a row "
            "with no path and no range"
        )
    bs = ues.pop("bs")
    checks.ue_count("anchor", len(ues))
    numbers = {"bs": BS} | {key: number for number, key in enumerate(ues)}
    ranges = [entry for entry in entries if entry.is_detection]
    fields: dict[str, Any] = {
        "ue_names": [ue[0].name for ue in ues.values()],
        "anchor": [numbers[entry.key] for entry in ranges],
        "path": [entry.path for entry in ranges],
        "range_m": [entry.values.get("range_m", math.nan) for entry in ranges],
    }
    for column in ("accuracy_m", *RATES, *DIRECTIONS):
        if _any_gives(ranges, column):
            fields[column] = [entry.values.get(column, math.nan) for entry in ranges]
    axes = (*_plane(table), "z_m") if _any_gives(entries, "z_m") else _plane(table)
    moving: dict[int, Reports] = {}
    if times_s is not None:
        fields["time_s"] = times_s[[entry.is_detection for entry in entries]]
        time_of = {entry.row: time_s for entry, time_s in zip(entries, times_s, strict=True)}
        moving = _take_routes([bs, *ues.values()], axes, time_of)
        warnings += _settle([bs, *ues.values()], time_of)
    if any(_any_gives(ue, "ue_accuracy_m") for ue in ues.values()):
        fields["ue_accuracy_m"] = [_shared(ue, "ue_accuracy_m") for ue in ues.values()]
    if _any_gives(entries, "target_height_m"):
        fields["target_height_m"] = _shared(entries, "target_height_m")
    anchors = [bs, *ues.values()]
    positions = np.array([[_shared(anchor, axis) for axis in axes] for anchor in anchors])
    warnings += quantities.warnings + _gaps(entries) + _not_read(table)
    warnings += _twins(["bs", *fields["ue_names"]], positions.tolist())
    if _plane(table) == ANGLES:
        fields["origin_deg"] = positions[0, :2]
        _check_on_the_globe(positions, anchors, fields.get("target_height_m"))
        for ue, reports in moving.items():
            places = to_metres(np.vstack([positions[0], reports.places]))[1:]
            moving[ue] = reports._replace(places=places)
        positions = to_metres(positions)
    ue_positions = positions[1:]
    if moving and times_s is not None:
        fields["ue_times_s"], ue_positions, remarks = on_one_clock(moving, ue_positions, times_s)
        warnings += remarks
    return Ranges(positions[0], ue_positions, **fields, warnings=tuple(warnings))


def _plane(table: Table) -> tuple[str, ...]:
    return ANGLES if ANGLES[0] in table.columns else ("x_m", "y_m")


def _name(table: Table, row: Row) -> str:
    return " ".join(table.cell(row, "anchor").split())


def _entry(table: Table, row: Row, quantities: Quantities, is_timed: bool) -> Entry:
    name, kind = _name(table, row), table.cell(row, "path")
    key, path = _folded(name), _folded(kind)
    if not name:
        raise InputError(f"row {row.number}, anchor: is empty")
    given = {quantity for quantity in quantities.numeric if quantities.is_given(row, quantity)}
    allowed = ("own",) if key == "bs" else PATHS
    needs_path = "range_m" in given or ("rate_mps" in given and key != "bs")
    if path not in allowed and (path or needs_path):
        raise InputError(
            f"row {row.number}, path: expected {' or '.join(allowed)} for {name[:40]!r}, "
            f"got {kind[:40]!r}"
        )
    if not path and not given.isdisjoint(_MEASURED):
        path = "own" if key == "bs" else "bistatic"  # an angle is the same for any path
    if not is_timed or not given.isdisjoint(_plane(table)):  # over time, a fix may be lost
        given.update(_plane(table))
    # Noise can make an excess negative, but no other length.
    lengths = (*_ACCURACIES, *(() if path == "excess" else ("range_m",)))
    values = {
        quantity: quantities.value(row, quantity, is_signed=quantity not in lengths)
        for quantity in quantities.numeric
        if quantity in given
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


def _take_routes(
    anchors: list[list[Entry]], axes: tuple[str, ...], time_of: dict[int, float]
) -> dict[int, Reports]:
    """The reports of the UEs that move, by number. Their rows are left with the first of them."""
    moving = {}
    for anchor, entries in enumerate(anchors, start=BS):
        if not (reports := _reports(entries, axes, time_of)):
            continue
        places_m = to_metres(reports.places) if axes[0] in ANGLES else reports.places
        if not is_moving(reports._replace(places=places_m)):
            continue
        if anchor == BS:
            raise InputError(
                f"{', '.join(axes)}: the BS must stand still, but its position moves by "
                f"{np.linalg.norm(np.ptp(places_m, axis=0)):.3g} m; give the same in all its rows"
            )
        moving[anchor], first = reports, dict(zip(axes, reports.places[0].tolist(), strict=True))
        for entry in entries:
            entry.values.update(first)
    return moving


def _reports(
    entries: list[Entry], axes: tuple[str, ...], time_of: dict[int, float]
) -> Reports | None:
    """None if a coordinate is missing or has two values at one time, which `_shared` refuses."""
    cells = [[time_of[e.row], *(e.values.get(axis, math.nan) for axis in axes)] for e in entries]
    rows = np.array(cells)
    times_s = np.unique(rows[~np.isnan(rows[:, 1]), 0])
    coordinates = []
    for axis, values in zip(axes, rows.T[1:], strict=True):
        given_s, values = rows[~np.isnan(values), 0], values[~np.isnan(values)]
        at_s, first, same = np.unique(given_s, return_index=True, return_inverse=True)
        is_twofold = abs(values - values[first][same]) > _SAME_WITHIN.get(axis, _SAME_WITHIN_M)
        if not len(values) or is_twofold.any():
            return None
        latest = np.maximum(
            at_s.searchsorted(times_s, "right") - 1, 0
        )  # a height may be given once
        coordinates.append(values[first][latest])
    return without_repeats(Reports(times_s, np.column_stack(coordinates)))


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
        f"These anchors were taken to stand still, but what they report changes with time: {shown}"
        f"{', ...' * (len(unsettled) > 5)}. The median of each was taken"
    )
    return [warning] if unsettled else []


def _gaps(entries: list[Entry]) -> list[str]:
    gaps = [entry for entry in entries if entry.path and not entry.is_detection]
    shown = ", ".join(f"row {entry.row} ({entry.name[:40]!r})" for entry in gaps[:5])
    more = f" and {len(gaps) - 5:,} more" if gaps[5:] else ""
    return [f"range_m: is empty or NaN in {shown}{more}; going on without that"] if gaps else []


def _not_read(table: Table) -> list[str]:
    taken = {column.place for column in table.columns.values()}
    return [
        f"{title[:40]}: this column was ignored, since {reason}"
        for place, title in enumerate(table.header)
        if place not in taken
        and (reason := why_not_read(title, table.columns))
        and any(row.cells[place].casefold() not in NOT_GIVEN for row in table.rows)
    ]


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
