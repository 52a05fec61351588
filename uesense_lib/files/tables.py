"""Range tables: one row a range, as `anchor,x_m,y_m,path,range_m`."""

import math
import unicodedata
from typing import Any, BinaryIO, NamedTuple

from .. import checks
from ..basics import InputError
from ..records import BS, PATHS, Ranges
from .cells import Row, read_rows
from .decimals import Style, style_of, to_number

_REQUIRED = ("anchor", "x_m", "y_m", "path", "range_m")
_OPTIONAL = ("z_m", "accuracy_m", "ue_accuracy_m", "target_height_m")
_NUMERIC = [column for column in (*_REQUIRED, *_OPTIONAL) if column.endswith("_m")]
_NOT_GIVEN = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_SAME_WITHIN_M = 1e-6


class Entry(NamedTuple):
    """One row, read."""

    row: int
    name: str  # as typed
    key: str  # the same for all spellings of one name
    path: str  # "" in a row that only places a UE that heard nothing
    metres: dict[str, float]  # by column, where given


def read_table(file: BinaryIO) -> Ranges:
    """UEs are numbered in the order in which they first appear."""
    rows, delimiter = read_rows(file, _REQUIRED, _OPTIONAL, checks.MAX_RANGES)
    style = style_of((row.cells[column] for row in rows for column in _NUMERIC), delimiter)
    entries = [_entry(row, style) for row in rows]
    ues: dict[str, list[Entry]] = {}
    for entry in entries:
        ues.setdefault(entry.key, []).append(entry)
    if "bs" not in ues:
        raise InputError("anchor: no row is for bs, the base station")
    bs = ues.pop("bs")
    _check_count(ues)
    axes = ("x_m", "y_m", "z_m") if _any_gives(entries, "z_m") else ("x_m", "y_m")
    numbers = {"bs": BS} | {key: number for number, key in enumerate(ues)}
    ranges = [entry for entry in entries if entry.path]
    fields: dict[str, Any] = {
        "bs_position": [_shared(bs, axis) for axis in axes],
        "ue_positions": [[_shared(ue, axis) for axis in axes] for ue in ues.values()],
        "ue_names": [ue[0].name for ue in ues.values()],
        "anchor": [numbers[entry.key] for entry in ranges],
        "path": [entry.path for entry in ranges],
        "range_m": [entry.metres["range_m"] for entry in ranges],
    }
    if _any_gives(ranges, "accuracy_m"):
        fields["accuracy_m"] = [entry.metres.get("accuracy_m", math.nan) for entry in ranges]
    if any(_any_gives(ue, "ue_accuracy_m") for ue in ues.values()):
        fields["ue_accuracy_m"] = [_shared(ue, "ue_accuracy_m") for ue in ues.values()]
    if _any_gives(entries, "target_height_m"):
        fields["target_height_m"] = _shared(entries, "target_height_m")
    positions = [fields["bs_position"], *fields["ue_positions"]]
    return Ranges(**fields, warnings=_twins(["bs", *fields["ue_names"]], positions))


def _entry(row: Row, style: Style) -> Entry:
    name = " ".join(row.cells["anchor"].split())
    key, path = _folded(name), _folded(row.cells["path"])
    if not name:
        raise InputError(f"row {row.number}, anchor: is empty")
    heard_nothing = not path and not row.cells["range_m"]
    allowed = ("own",) if key == "bs" else PATHS
    if path not in allowed and not heard_nothing:
        raise InputError(
            f"row {row.number}, path: expected {' or '.join(allowed)} for {name[:40]!r}, "
            f"got {row.cells['path'][:40]!r}"
        )
    needed = ("x_m", "y_m") if heard_nothing else ("x_m", "y_m", "range_m")
    metres = {
        column: _metres(row, column, path, style)
        for column in _NUMERIC
        if column in needed or row.cells[column].casefold() not in _NOT_GIVEN
    }
    return Entry(row.number, name, key, path, metres)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _metres(row: Row, column: str, path: str, style: Style) -> float:
    where = f"row {row.number}, {column}"
    try:
        value = to_number(row.cells[column], style)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    # Noise can make an excess negative, but no other length.
    is_length = column.endswith("accuracy_m") or (column == "range_m" and path != "excess")
    return checks.length(where, value, 0.0 if is_length else -checks.MAX_LENGTH_M)


def _check_count(ues: dict[str, list[Entry]]) -> None:
    if len(ues) < checks.MIN_UES:
        raise InputError(
            f"anchor: too few UEs: got {len(ues)} besides bs, need at least {checks.MIN_UES}"
        )
    if len(ues) > checks.MAX_UES:
        raise InputError(f"anchor: {len(ues)} UEs is past the limit of {checks.MAX_UES}")


def _twins(names: list[str], positions: list[list[float]]) -> tuple[str, ...]:
    """A name that is mistyped in one row makes a second anchor in the same place."""
    first_at: dict[tuple[float, ...], str] = {}
    return tuple(
        f"Anchors {first[:40]!r} and {name[:40]!r} are at the same position: is a name mistyped?"
        for name, position in zip(names, positions, strict=True)
        if (first := first_at.setdefault(tuple(position), name)) != name
    )


def _any_gives(entries: list[Entry], column: str) -> bool:
    return any(column in entry.metres for entry in entries)


def _shared(entries: list[Entry], column: str) -> float:
    """The value in `column` that at least one of `entries` gives, and none contradicts."""
    giving = [entry for entry in entries if column in entry.metres]
    if not giving:
        raise InputError(
            f"row {entries[0].row}, {column}: has no value for {entries[0].name[:40]!r}; "
            "give one for every anchor or for none"
        )
    first, value = giving[0], giving[0].metres[column]
    for entry in giving:
        if abs(entry.metres[column] - value) > _SAME_WITHIN_M:
            is_position = column in ("x_m", "y_m", "z_m")
            cause = (
                f"anchor {entry.name[:40]!r} is at two positions" if is_position else "two values"
            )
            raise InputError(
                f"row {entry.row}, {column}: {cause}: {entry.metres[column]:.12g} here "
                f"and {value:.12g} in row {first.row}"
            )
    return value
