"""Find a capture's fields among a file's variables, and read them within the limits."""

import dataclasses
import math
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Any

from ...records import Capture, checks, links
from ...records.basics import InputError
from ...records.text import resembles, squashed
from .npz import PICKLED
from .variable import CELLS, MOST_MEMBERS, NUMBERS, STRUCT, Variable, struct_of

Place = tuple[str, ...]  # the names that lead to a variable, outermost first

FIELDS = [field.name for field in dataclasses.fields(Capture) if field.name != "warnings"]
REQUIRED = [f.name for f in dataclasses.fields(Capture) if f.default is dataclasses.MISSING]

_BY_SPELLING = {squashed(name): name for name in (*FIELDS, "format_version", "warnings")}
_DELAY = "bs_delay_s"  # a workspace may well hold a ray tracer's bs_delays, which is not it
_DEEPEST, _CELLS_SEARCHED = 6, 8
_SIMILARITY = 0.8
_PART = re.compile(r"(.+)[_./](real|imag|re|im|i|q)", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*)(\d{1,6})")


def find_fields(variables: dict[str, Variable]) -> tuple[dict[str, Variable], list[str]]:
    """The fields by name, and warnings about what looks like one and is not read.

    They are at the top level if all the required ones are. Otherwise they are anywhere in the
    smallest struct that holds those.
    """
    places: dict[Place, Variable]
    places = {(name,): variable for name, variable in _with_parts_joined(variables).items()}
    is_flat = {*REQUIRED} <= {_field_at(place) for place in places}
    try:
        places = dict(islice(_everything(variables, 2 if is_flat else _DEEPEST), MOST_MEMBERS))
    except Exception:  # the rest of a workspace is no reason to refuse it
        if not is_flat:
            raise
    found: dict[str, list[Place]] = {}
    for place in places:
        if field := _field_at(place):
            found.setdefault(field, []).append(place)
    _check_required(found, places)
    home = _common_start([_only(name, found[name])[:-1] for name in REQUIRED])

    def is_home(place: Place) -> bool:
        return len(place) == 1 if is_flat else place[: len(home)] == home

    fields, warnings = {}, []
    for name, options in found.items():
        if at_home := list(filter(is_home, options)):
            fields[name] = places[_only(name, at_home)]
        elif name in FIELDS:
            warnings.append(f"{_shown(options[0])} was not read; put it beside the other fields")
    beside = {options[0][:-1] for options in found.values() if is_home(options[0])}
    strangers = {p: places[p] for p in places if p[:-1] in beside and not _field_at(p)}
    return fields, warnings + _near_misses(strangers, found)


def plan(name: str, variable: Variable) -> Variable:
    """The field, checked against the limits by its headers alone. Cells are read as lists."""
    most = checks.MAX_VALUES if name in links.DOWNLINK + links.UPLINK else checks.MAX_SUBCARRIERS
    return _planned(name, variable, most, 0)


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
            "save one capture to a file"
        )
    return best


def _check_required(found: dict[str, list[Place]], places: dict[Place, Variable]) -> None:
    if missing := [name for name in REQUIRED if name not in found]:
        _near_misses({p: places[p] for p in places if not _field_at(p)}, found)
        held = ", ".join(map(_shown, islice(places, 12))) + (", ..." if len(places) > 12 else "")
        if pickled := [place for place in places if places[place].holds == PICKLED]:
            held += (
                f"; {_shown(pickled[0])} holds Python objects, which are never unpickled: "
                "save a dict with numpy.savez(file, **fields)"
            )
        raise InputError(f"{', '.join(missing)}: missing; the file holds {held or 'nothing'}")


def _near_misses(strangers: dict[Place, Variable], found: dict[str, list[Place]]) -> list[str]:
    """Other variables may share the file, unless one looks like a field that is absent."""
    warnings = []
    for place, variable in strangers.items():
        meant = resembles(place[-1], FIELDS, _SIMILARITY)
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
        if max(variable.shape, default=0) > checks.MAX_SUBCARRIERS:
            raise InputError(checks.too_large(name, variable.shape))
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
    return checks.from_parts(checks.numbers(name, real), checks.numbers(name, imaginary))


def _by_number(name: str, members: dict[str, Variable]) -> list[Variable]:
    """A group with one link in each of ue0, ue1 and so on."""
    matches = [match for key in members if (match := _NUMBERED.fullmatch(key))]
    if len(matches) < len(members) or len({match[1] for match in matches}) > 1:
        raise InputError(
            f"{name}: expected an array of numbers, got a struct or group of "
            f"{', '.join(members)[:100]}"
        )
    return [members[match[0]] for match in sorted(matches, key=lambda match: int(match[2]))]
