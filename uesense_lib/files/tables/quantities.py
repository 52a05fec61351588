"""A table's cells as metres, degrees and m/s, whatever unit it states and wherever it states it."""

import math
import re
from string import ascii_letters

from ...records import checks
from ...records.basics import InputError
from ...records.ranges import ANGLE_COLUMNS
from ...records.text import squashed
from .cells import NOT_GIVEN, Row, Table
from .columns import (
    ANGLE_UNITS,
    ANGLES,
    DEGREES_IN,
    DIRECTIONS,
    LENGTHS,
    METRES_IN,
    MPS_IN,
    RATES,
    units_of,
)
from .decimals import style_of, to_degrees, to_number

_LARGEST_DEGREES = {"latitude": 90, "longitude": 360}


class Quantities:
    """Reads the numbers of one table, and gathers warnings about their units."""

    def __init__(self, table: Table) -> None:
        self.table = table
        plain = [name for name in LENGTHS + RATES + DIRECTIONS if name in table.columns]
        self.numeric = [name for name in ANGLES if name in table.columns] + plain
        cells = {table.cell(row, name) for row in table.rows for name in plain}
        self._style = style_of((_with_unit(cell)[0] for cell in cells), table.delimiter)
        self._unit_row = {name: self._unit_under(name) for name in self.numeric}
        self._known: dict[tuple[str, str, str, bool], float] = {}
        self._unstated: dict[str, None] = {}
        self._unstated_angles: dict[str, None] = {}
        self._overruled: dict[str, str] = {}

    @property
    def warnings(self) -> list[str]:
        warnings = [
            f"{title}: was converted from {unit}, as the table says below the header"
            for title, unit in self._overruled.items()
        ]
        if self._unstated:
            warnings.append(f"{', '.join(self._unstated)}: taken to be in metres")
        return warnings + [
            f"{title}: taken to be in degrees, in the frame of x and y rather than a compass's"
            for title in self._unstated_angles
        ]

    def is_given(self, row: Row, quantity: str) -> bool:
        return self.table.cell(row, quantity).casefold() not in NOT_GIVEN

    def value(self, row: Row, quantity: str, is_signed: bool) -> float:
        """An anchor's position is in each of its rows, so a cell is read only once."""
        units = self.table.cell(row, "range_unit") + "," + self.table.cell(row, "unit")
        key = (quantity, self.table.cell(row, quantity), units, is_signed)
        if key not in self._known:
            self._known[key] = self._value(row, quantity, is_signed)
        return self._known[key]

    def _value(self, row: Row, quantity: str, is_signed: bool) -> float:
        where = f"row {row.number}, {self.table.columns[quantity].title}"
        try:
            if quantity in ANGLES:
                return self._degrees(row, quantity)
            read = self._rate if quantity in RATES else self._metres
            value = (self._direction if quantity in DIRECTIONS else read)(row, quantity)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        return checks.length(where, value, -checks.MAX_LENGTH_M if is_signed else 0.0)

    def _unit_under(self, quantity: str) -> str:
        column = self.table.columns[quantity]
        unit = squashed(self.table.units[column.place])
        if unit and unit not in units_of(quantity):
            expected = "an angle" if quantity in ANGLES + DIRECTIONS else "a length"
            expected = "a speed" if quantity in RATES else expected
            raise InputError(f"{column.title}: its unit is given as {unit[:20]!r}, not {expected}")
        return unit

    def _unit_beside(self, row: Row, quantity: str) -> str:
        """`range_unit` is the range's alone. `unit` is also for lengths whose title has none."""
        if quantity == "range_m" and self.is_given(row, "range_unit"):
            if (unit := squashed(self.table.cell(row, "range_unit"))) not in METRES_IN:
                raise ValueError(f"its unit is given as {unit[:20]!r}, not a length")
            return unit
        unit = squashed(self.table.cell(row, "unit"))  # it may be that of something else
        applies = quantity == "range_m" or not self.table.columns[quantity].unit
        return unit if applies and unit in METRES_IN else ""

    def _degrees(self, row: Row, quantity: str) -> float:
        unit = self._unit_row[quantity] or self.table.columns[quantity].unit or "deg"
        degrees = to_degrees(self.table.cell(row, quantity), quantity) * DEGREES_IN[unit]
        if not abs(degrees) <= (largest := _LARGEST_DEGREES[quantity]):
            hint = "; are latitude and longitude swapped?" if abs(degrees) <= 180 else ""
            raise ValueError(f"expected degrees, within ±{largest}, got {degrees:.10g}{hint}")
        return degrees

    def _direction(self, row: Row, quantity: str) -> float:
        column = self.table.columns[quantity]
        number, unit = _with_unit(
            re.sub("[°º]$", "deg", self.table.cell(row, quantity)), ANGLE_UNITS
        )
        unit = unit or self._unit_row[quantity] or column.unit
        if not unit:
            self._unstated_angles[column.title] = None
        elif ANGLE_UNITS[unit] != ANGLE_UNITS[column.unit or unit]:
            self._overruled[column.title] = unit
        degrees = to_number(number, self._style) * ANGLE_UNITS[unit or "deg"]
        least, most = (0.0, math.inf)
        if quantity in ANGLE_COLUMNS:
            least, most = -ANGLE_COLUMNS[quantity][1], ANGLE_COLUMNS[quantity][1]
        if not least <= degrees <= most:
            raise ValueError(f"expected degrees, from {least:g} to {most:g}, got {degrees:.10g}")
        return degrees

    def _rate(self, row: Row, quantity: str) -> float:
        unit = self._unit_row[quantity] or self.table.columns[quantity].unit or "mps"
        return to_number(self.table.cell(row, quantity), self._style) * MPS_IN[unit]

    def _metres(self, row: Row, quantity: str) -> float:
        """The unit that is nearest to the number counts: in its cell, row, column, then title."""
        column = self.table.columns[quantity]
        number, unit = _with_unit(self.table.cell(row, quantity))
        unit = unit or self._unit_beside(row, quantity) or self._unit_row[quantity] or column.unit
        if not unit:
            self._unstated[column.title] = None
        elif METRES_IN[unit] != METRES_IN[column.unit or unit]:
            self._overruled[column.title] = unit
        return to_number(number, self._style) * METRES_IN[unit or "m"]


def _with_unit(cell: str, units: dict[str, float] = METRES_IN) -> tuple[str, str]:
    number = cell.rstrip(ascii_letters)
    unit = cell[len(number) :].lower()
    return (number, unit) if unit in units and re.search(r"\d", number) else (cell, "")
