"""What a range table's header says: which column holds which quantity, and in what unit."""

import math
from typing import NamedTuple

from ...records.basics import InputError
from ...records.text import resembles, squashed

HEADER = "anchor,x_m,y_m,path,range_m"

METRES_IN = {
    name: metres
    for metres, names in {
        1.0: "m metre metres meter meters",
        1e3: "km kilometre kilometres kilometer kilometers",
        1e-2: "cm centimetre centimetres centimeter centimeters",
        1e-3: "mm millimetre millimetres millimeter millimeters",
        0.3048: "ft foot feet",
        0.0254: "in inch inches",
        0.9144: "yd yard yards",
        1609.344: "mi mile miles",
        1852.0: "nmi",
    }.items()
    for name in names.split()
}
DEGREES_IN = dict.fromkeys(("deg", "degree", "degrees", "dd", "n", "e", "degn", "dege"), 1.0)
DEGREES_IN |= dict.fromkeys(("rad", "radians"), math.degrees(1))

ANGLES = ("latitude", "longitude")
OPTIONAL = ("z_m", "accuracy_m", "ue_accuracy_m", "target_height_m")
UNITS = ("range_unit", "unit")
LENGTHS = ("x_m", "y_m", "range_m", *OPTIONAL)

_SPELLINGS = {  # without a unit, the preferred one first
    "anchor": ("anchor",),
    "path": ("path",),
    "range_unit": ("rangeunit", "rangeunits"),
    "unit": ("unit", "units"),
    "x_m": ("x", "east", "easting"),
    "y_m": ("y", "north", "northing"),
    "range_m": ("range", "distance"),
    "z_m": ("z",),
    "accuracy_m": ("accuracy",),
    "ue_accuracy_m": ("ueaccuracy",),
    "target_height_m": ("targetheight",),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "altitude": ("altitude", "alt", "height", "elevation", "ele"),
}
_NEEDS_A_UNIT = "accuracy_m"  # a bare "accuracy" is as likely to be that of the GPS
_SIMILARITY = 0.86


class Column(NamedTuple):
    place: int
    title: str  # as typed
    unit: str  # a key of METRES_IN or DEGREES_IN; "" if the title has none


def units_of(quantity: str) -> dict[str, float]:
    if quantity in ANGLES:
        return DEGREES_IN
    return METRES_IN if quantity in (*LENGTHS, "altitude") else {}


# Each squashed title's quantity, unit and rank. Metres come first, and no unit last.
_TITLES = {
    spelling + joint + unit: (quantity, unit, (order, unit != "m", not unit))
    for quantity, spellings in _SPELLINGS.items()
    for order, spelling in enumerate(spellings)
    for unit in ("", *units_of(quantity))
    for joint in (("", "in") if unit else ("",))
}


def required_found(header: list[str]) -> int:
    """How many of the five required columns `header` has."""
    found = {_TITLES[title][0] for title in map(squashed, header) if title in _TITLES}
    position = max(len(found & {"x_m", "y_m"}), len(found & {*ANGLES}))
    return position + len(found & {"anchor", "path", "range_m"})


def find_columns(header: list[str]) -> dict[str, Column]:
    """By quantity. A position is `x_m` and `y_m` if the table has them, or else `ANGLES`."""
    columns = _best_columns(header)
    altitude = columns.pop("altitude", None)
    axes = ANGLES if {*ANGLES} <= columns.keys() and not {"x_m", "y_m"} <= columns.keys() else None
    for unused in ("x_m", "y_m") if axes else ANGLES:
        columns.pop(unused, None)
    if axes and altitude:
        columns.setdefault("z_m", altitude)
    required = ("anchor", *(axes or ("x_m", "y_m")), "path", "range_m")
    if missing := [name for name in required if name not in columns]:
        found = ", ".join(filter(None, header))[:200]
        raise InputError(f"{', '.join(missing)}: missing from the header, which has {found}")
    if _NEEDS_A_UNIT in columns and not columns[_NEEDS_A_UNIT].unit:
        del columns[_NEEDS_A_UNIT]
    taken = {column.place for column in columns.values()}
    for title in (title for place, title in enumerate(header) if place not in taken):
        meant = "z_m" if squashed(title) == "heightm" else resembles(title, OPTIONAL, _SIMILARITY)
        if meant and meant not in columns:
            raise InputError(
                f"{title}: not a column; did you mean {meant}? If it is unrelated, rename it"
            )
    return columns


def _best_columns(header: list[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    known = [(*_TITLES[t], place) for place, t in enumerate(map(squashed, header)) if t in _TITLES]
    for quantity, unit, _, place in sorted(known, key=lambda each: each[2]):
        first = columns.setdefault(quantity, Column(place, header[place], unit))
        if first.place != place and squashed(first.title) == squashed(header[place]):
            raise InputError(f"{first.title}: two columns have this name")
    return columns
