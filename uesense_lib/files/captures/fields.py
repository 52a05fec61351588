"""Find a record's fields among a file's variables, and read them within the limits."""

import dataclasses
import math
import re
from collections import deque
from collections.abc import Container, Iterator
from itertools import islice, takewhile
from typing import Any

import numpy as np

from ...records import Capture, Recording, checks, links, soundings
from ...records.basics import InputError
from ...records.text import resembles, squashed
from .npz import PICKLED
from .variable import CELLS, MOST_MEMBERS, NUMBERS, STRUCT, Variable, struct_of

Place = tuple[str, ...]  # the names that lead to a variable, outermost first

Kind = type[Capture] | type[Recording]

KINDS: tuple[Kind, ...] = (Capture, Recording)
FIELDS = {k: [f.name for f in dataclasses.fields(k) if f.name != "warnings"] for k in KINDS}
REQUIRED = {
    k: [f.name for f in dataclasses.fields(k) if f.default is dataclasses.MISSING] for k in KINDS
}

_OF_THE_FILE = ("format_version", "warnings")
_BY_SPELLING = {
    squashed(name): name for name in (*FIELDS[Capture], *FIELDS[Recording], *_OF_THE_FILE)
}
_DELAY = "bs_delay_s"  # a workspace may well hold a ray tracer's bs_delays, which is not it
_LARGE = (*links.DOWNLINK, *links.UPLINK, "times_s")
_DEEPEST, _CELLS_SEARCHED = 6, 8
_SIMILARITY = 0.8
_PART = re.compile(r"(.+)[_./](real|imag|re|im|i|q)", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*)(\d{1,6})")


def find_fields(variables: dict[str, Variable]) -> tuple[Kind, dict[str, Variable], list[str]]:
    """The kind of record, its fields, and warnings about what looks like one and is not read.

    They are at the top level if all the required ones are. Otherwise they are anywhere in the
    smallest struct that holds those.
    """
    places: dict[Place, Variable]
    places = {(name,): variable for name, variable in _with_parts_joined(variables).items()}
    on_top = {_field_at(place) for place in places}
    is_flat = any(on_top.issuperset(REQUIRED[kind]) for kind in KINDS)
    try:
        places = dict(islice(_everything(variables, 2 if is_flat else _DEEPEST), MOST_MEMBERS))
    except Exception:  # the rest of a workspace is no reason to refuse it
        if not is_flat:
            raise
    kind = _nearest_kind(on_top if is_flat else {_field_at(place) for place in places})
    found: dict[str, list[Place]] = {}
    strangers = {}
    for place, variable in places.items():
        if (field := _field_at(place) or "") in (*FIELDS[kind], *_OF_THE_FILE):
            found.setdefault(field, []).append(place)
        else:
            strangers[place] = variable
    if missing := [name for name in REQUIRED[kind] if name not in found]:
        _near_misses(kind, strangers, found)
        raise InputError(f"{', '.join(missing)}: missing; the file holds {_contents(places)}")
    home = _common_start([_only(name, found[name])[:-1] for name in REQUIRED[kind]])

    def is_home(place: Place) -> bool:
        return len(place) == 1 if is_flat else place[: len(home)] == home

    fields, warnings = {}, []
    for name, options in found.items():
        if at_home := list(filter(is_home, options)):
            fields[name] = places[_only(name, at_home)]
        elif name in FIELDS[kind]:
            warnings.append(f"{_shown(options[0])} was not read; put it beside the other fields")
    beside = {options[0][:-1] for options in found.values() if is_home(options[0])}
    strangers = {place: strangers[place] for place in strangers if place[:-1] in beside}
    return kind, fields, warnings + _near_misses(kind, strangers, found)


def plan(name: str, variable: Variable, kind: Kind = Capture) -> Variable:
    """The field, checked against the limits by its headers alone. Cells are read as lists."""
    most = checks.MAX_VALUES if name in _LARGE else checks.MAX_SUBCARRIERS
    if kind is Recording and name in (*soundings.RESPONSES, "pilots"):
        most = checks.MAX_RECORDED_VALUES
    return _planned(name, variable, most, 0)


def _nearest_kind(names: Container[str | None]) -> Kind:
    """A capture's file may well hold a carrier and times too, so a whole capture comes first."""
    lacks = {kind: sum(name not in names for name in REQUIRED[kind]) for kind in KINDS}
    return Recording if 0 < lacks[Capture] >= lacks[Recording] else Capture


def _everything(variables: dict[str, Variable], deepest: int) -> Iterator[tuple[Place, Variable]]:
    """Level by level, but not inside a field."""
    waiting: deque[tuple[Place, Variable]] = deque([((), struct_of(variables))])
    while waiting:
        above, container = waiting.popleft()
        if container.holds == STRUCT:
            members = _with_parts_joined(container.read())
        else:
            cells = enumerate(islice(container.read(), _CELLS_SEARCHED), start=1)
            members = {f"({number})": cell for number, cell in cells}
        for name, member in members.items():
            place = (*above, name)
            yield place, member
            if member.holds in (STRUCT, CELLS) and len(place) < deepest and not _field_at(place):
                waiting.append((place, member))


def _with_parts_joined(members: dict[str, Variable]) -> dict[str, Variable]:
    """With `x` as a struct of two, where only `x_real` and `x_imag` are stored."""
    parts: dict[str, dict[str, Variable]] = {}
    for name, member in members.items():
        if (match := _PART.fullmatch(name)) and match[1] not in members:
            parts.setdefault(match[1], {})[match[2]] = member
    whole = {name: struct_of(pair) for name, pair in parts.items() if checks.part_names(pair)}
    halves = {name for name in members if (match := _PART.fullmatch(name)) and match[1] in whole}
    return {name: member for name, member in members.items() if name not in halves} | whole


def _field_at(place: Place) -> str | None:
    """Case and punctuation aside, so bsPosition, bs.position and scene/bs_position all count."""
    words = re.split(r"[./]", "/".join(place))
    if words[-1] == _DELAY:
        return _DELAY
    endings = (squashed("".join(words[-count:])) for count in (2, 1))
    field = next(filter(None, map(_BY_SPELLING.get, endings)), None)
    return None if field == _DELAY and not words[-1].lower().endswith("_s") else field


def _common_start(places: list[Place]) -> Place:
    levels = takewhile(lambda names: len(set(names)) == 1, zip(*places, strict=False))
    return tuple(names[0] for names in levels)


def _only(name: str, options: list[Place]) -> Place:
    def distance(place: Place) -> tuple[int, bool]:
        return len(place), place[-1] != name

    best, *others = sorted(options, key=distance)
    if others and distance(others[0]) == distance(best):
        raise InputError(
            f"{name}: the file holds more than one, {_shown(best)} and {_shown(others[0])}; "
            "save one to a file"
        )
    return best


def _contents(places: dict[Place, Variable]) -> str:
    held = ", ".join(map(_shown, islice(places, 12))) + (", ..." if len(places) > 12 else "")
    if pickled := [place for place in places if places[place].holds == PICKLED]:
        held += (
            f"; {_shown(pickled[0])} holds Python objects, which are never unpickled: "
            "save a dict with numpy.savez(file, **fields)"
        )
    return held or "nothing"


def _near_misses(
    kind: Kind, strangers: dict[Place, Variable], found: dict[str, list[Place]]
) -> list[str]:
    """Other variables may share the file, unless one looks like a field that is absent."""
    warnings = []
    for place, variable in strangers.items():
        meant = resembles(place[-1], FIELDS[kind], _SIMILARITY)
        if meant is None or meant in found:
            continue
        if meant != _DELAY:
            raise InputError(
                f"{_shown(place)}: not a field; did you mean {meant}? "
                "If it is unrelated, leave it out"
            )
        if math.prod(variable.shape) == 1:
            warnings.append(f"{_shown(place)} was not read; did you mean {meant}, in seconds?")
    return warnings


def _shown(place: Place) -> str:
    return ".".join(place).replace(".(", "(")[:100]


def _planned(name: str, variable: Variable, most: int, depth: int) -> Variable:
    if variable.holds not in (NUMBERS, STRUCT, CELLS) or depth > 2:
        raise InputError(f"{name}: expected an array of numbers, got {variable.holds}")
    if variable.holds == NUMBERS:
        is_by_time = name == "times_s" or most > checks.MAX_VALUES
        if max(variable.shape, default=0) > checks.MAX_SUBCARRIERS and not is_by_time:
            raise InputError(checks.too_large(name, variable.shape))
        if math.prod(variable.shape) > most > checks.MAX_VALUES:
            raise InputError(checks.too_large(name, variable.shape, checks.MAX_RECORDED_VALUES))
        if math.prod(variable.shape) > most:
            raise InputError(f"{name}: shape {variable.shape} is past the limit of {most:,} values")
        return variable
    if variable.holds == STRUCT:
        members = variable.read()
        if parts := checks.part_names(members):
            real, imaginary = (_planned(name, members[part], most, 2) for part in parts)
            if real.shape != imaginary.shape:
                raise InputError(f"{name}: its real and imaginary parts differ in shape")
            return real._replace(read=lambda: _joined(name, real.read(), imaginary.read()))
        variable = Variable((len(members),), CELLS, _by_number(name, members).__iter__)
    return _planned_cells(name, variable, most, depth)


def _planned_cells(name: str, variable: Variable, most: int, depth: int) -> Variable:
    count, lengths = math.prod(variable.shape), [n for n in variable.shape if n != 1]
    if count > MOST_MEMBERS // 10**depth or len(lengths) > 2:
        raise InputError(f"{name}: a cell array of shape {variable.shape} is past the limits")
    cells, total = [], 0
    for cell in islice(variable.read(), count):
        cells.append(_planned(name, cell, most - total, depth + 1))
        total += math.prod(cells[-1].shape)

    def read() -> list[Any]:
        values = [cell.read() for cell in cells]
        return [values[row :: lengths[0]] for row in range(lengths[0])] if lengths[1:] else values

    return Variable((total,), NUMBERS, read)


def _joined(name: str, real: Any, imaginary: Any) -> Any:
    parts = [checks.numeric(name, part, checks.MAX_RECORDED_VALUES) for part in (real, imaginary)]
    if any(np.iscomplexobj(part) and part.imag.any() for part in parts):
        raise InputError(f"{name}: expected real numbers in each of its parts, got complex ones")
    return checks.from_parts(*(part.real for part in parts))


def _by_number(name: str, members: dict[str, Variable]) -> list[Variable]:
    """A group with one link in each of ue0, ue1 and so on."""
    matches = [match for key in members if (match := _NUMBERED.fullmatch(key))]
    if len(matches) < len(members) or len({match[1] for match in matches}) > 1:
        raise InputError(
            f"{name}: expected an array of numbers, got a struct or group of "
            f"{', '.join(members)[:100]}"
        )
    return [members[match[0]] for match in sorted(matches, key=lambda match: int(match[2]))]
