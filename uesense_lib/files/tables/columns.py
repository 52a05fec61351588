"""What a range table's header says: which column holds which quantity, and in what unit."""

import math
import re
from typing import NamedTuple

from ...records.basics import InputError
from ...records.ranges import ANGLE_COLUMNS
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
ANGLE_UNITS = dict.fromkeys(("deg", "degree", "degrees"), 1.0)
ANGLE_UNITS |= dict.fromkeys(("rad", "radians"), math.degrees(1))
DEGREES_IN = ANGLE_UNITS | dict.fromkeys(("dd", "n", "e", "degn", "dege"), 1.0)
MPS_IN = {  # "m/s" is squashed to "ms"
    name: mps
    for mps, names in {
        1.0: "mps ms mpers",
        1e-2: "cmps cms",
        1e-3: "mmps mms",
        1 / 3.6: "kmh kph kmph",
        0.3048: "fps fts",
        0.44704: "mph",
    }.items()
    for name in names.split()
}
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    **dict.fromkeys(("days", "mjd", "jd"), 86400.0),
}

ANGLES = ("latitude", "longitude")
OPTIONAL = ("z_m", "accuracy_m", "ue_accuracy_m", "target_height_m")
RATES = ("rate_mps", "rate_accuracy_mps")
DEVIATIONS = tuple(deviation for deviation, _ in ANGLE_COLUMNS.values())
DIRECTIONS = (*ANGLE_COLUMNS, *DEVIATIONS)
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
    "rate_mps": ("rate", "rangerate"),
    "rate_accuracy_mps": ("rateaccuracy", "rangerateaccuracy"),
    **{name: (squashed(name.removesuffix("_deg")),) for name in DIRECTIONS},
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "altitude": ("altitude", "alt", "height", "elevation", "ele"),
}
_NEEDS_A_UNIT = ("accuracy", "rate")  # bare, they are as likely to be those of the GPS
_CLOCKS = {"time", "timestamp", "timestamps", "times", "datetime", "date", "utc", "epoch", "stamp"}
_CLOCKS |= {"unixtime", "gpstime", "timesec", "elapsed"}
_COUNTERS = {"frame", "snapshot", "instant", "scan", "timestep", "step", "sweep", "cycle"}
_NOT_INSTANTS = {"flight", "arrival", "travel", "trip", "delay", "offset", "error", "size", "zone"}
_SIMILARITY = 0.86
# Words in titles that are not read; the column that would take their place; and what to give.
_NOT_READ = (
    (
        {"aoa", "doa", "bearing", "azimuth", "az", "angle"},
        "azimuth_deg",
        "its convention is not known. Give the angle of arrival as azimuth_deg, from +x towards "
        "+y; that is 90 less a compass bearing, if y is north",
    ),
    (
        {"doppler", "radial"},
        "rate_mps",
        "its sign and scale are not known. Give rate_mps, how fast range_m grows: the Doppler "
        "shift in Hz times minus the wavelength, and half of that for an own range",
    ),
    (
        {"tx", "transmitter", "illuminator"},
        "",
        "a bistatic or excess range is always taken to start at the one BS. Give only its rows",
    ),
)
_OF_THE_RADIO = {"power", "dbm", "gain", "freq", "frequency", "time", "timestamp"}


class Column(NamedTuple):
    place: int
    title: str  # as typed
    unit: str  # a key of METRES_IN or DEGREES_IN; "" if the title has none


def units_of(quantity: str) -> dict[str, float]:
    if quantity in ANGLES:
        return DEGREES_IN
    if quantity in DIRECTIONS:
        return ANGLE_UNITS
    if quantity in RATES:
        return MPS_IN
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
    columns = {name: c for name, c in columns.items() if squashed(c.title) not in _NEEDS_A_UNIT}
    taken = {column.place for column in columns.values()}
    for title in (title for place, title in enumerate(header) if place not in taken):
        meant = resembles(title, OPTIONAL + DIRECTIONS, _SIMILARITY)
        meant = "z_m" if squashed(title) == "heightm" else meant
        if meant and meant not in columns:
            raise InputError(
                f"{title}: not a column; did you mean {meant}? If it is unrelated, rename it"
            )
    return columns


def why_not_read(title: str, columns: dict[str, Column]) -> str | None:
    """For a column that is none of `columns` but looks meaningful, the reason and the remedy."""
    words = words_of(title) | set(re.findall(r"[a-z]+", title.casefold()))  # as in "AoA"
    for telling, instead, reason in _NOT_READ:
        if words & telling and instead not in columns and (instead or not words & _OF_THE_RADIO):
            return reason
    return None


def words_of(title: str) -> set[str]:
    """Those of "gpsTime_ms" are gps, time and ms."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return {*map(squashed, re.findall(r"[^\W\d_]+", spaced))}


def is_clock(title: str) -> bool:
    """Whether the column says when a row was measured."""
    words = words_of(title)
    named = words - SECONDS_IN.keys()
    if named in ({"t"}, {"ts"}) or words in ({"seconds"}, {"sec"}, {"secs"}, {"millis"}):
        return True
    if counts_instants(title):
        return named != words
    return bool(words & _CLOCKS) and not words & _NOT_INSTANTS


def counts_instants(title: str) -> bool:
    """Whether it numbers the instants, as "frame" and "time step" do, and "frame time" does not."""
    words = words_of(title)
    is_stamp = words & _CLOCKS and "step" not in words
    return bool(words & _COUNTERS) and not words & _NOT_INSTANTS and not is_stamp


def _best_columns(header: list[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    known = [(*_TITLES[t], place) for place, t in enumerate(map(squashed, header)) if t in _TITLES]
    for quantity, unit, _, place in sorted(known, key=lambda each: each[2]):
        first = columns.setdefault(quantity, Column(place, header[place], unit))
        if first.place != place and squashed(first.title) == squashed(header[place]):
            raise InputError(f"{first.title}: two columns have this name")
    return columns
