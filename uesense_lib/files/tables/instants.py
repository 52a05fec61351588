"""A range table is one snapshot. Notice a column that says it is several."""

import re
from datetime import UTC, datetime

from ...records.basics import InputError
from ...records.text import squashed
from .cells import NOT_GIVEN, Table

LONGEST_SNAPSHOT_S = 0.5  # a walker moves under a metre
_WORTH_A_WARNING_S = 0.05
_LONGEST_FLIGHT_S = 1e-5  # times this close are those of the echoes, not of the scene

_CLOCKS = {"time", "timestamp", "timestamps", "times", "datetime", "date", "utc", "epoch", "stamp"}
_CLOCKS |= {"unixtime", "gpstime", "timesec", "elapsed"}
_COUNTERS = {"frame", "snapshot", "instant", "scan", "timestep", "step", "sweep", "cycle"}
_NOT_INSTANTS = {"flight", "arrival", "travel", "trip", "delay", "offset", "error", "size", "zone"}
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    **dict.fromkeys(("days", "mjd", "jd"), 86400.0),
}
_NUMBER = re.compile(r"[+-]?(\d{1,30}([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_TIME_OF_DAY = re.compile(r"(\d{1,2}:)?(\d{1,2}):(\d\d(?:[.,]\d+)?)")
_FIRST_UNIX_TIME_S = 1e9  # in 2001


def snapshot_warnings(table: Table, anchors: list[str]) -> list[str]:
    """Refuse several instants, unless each anchor reported once and all nearly together."""
    warnings = []
    for place, title in enumerate(table.header):
        if _is_about_instants(_words(title)):
            span_s = _span_s(table, place, anchors)
            if span_s > _WORTH_A_WARNING_S:
                warnings.append(
                    f"{title[:40]}: the anchors reported over {span_s:.2f} s, which was taken as "
                    "one snapshot; a fast target will be misplaced"
                )
    return warnings


def _span_s(table: Table, place: int, anchors: list[str]) -> float:
    title, rows = table.header[place], table.rows
    words = [squashed(table.units[place]), *sorted(_words(title))]
    unit_s = next(filter(None, map(_SECONDS_IN.get, words)), None)
    cells = _filled_down([row.cells[place] for row in rows])
    instants = [_instant(cell, unit_s) for cell in cells]
    if len(set(instants)) < 2:
        return 0.0
    rests, seconds = zip(*instants, strict=True)
    span_s = max(seconds) - min(seconds)
    is_clock = len(set(rests)) == 1 and bool(unit_s or _COUNTERS.isdisjoint(words))
    is_once_each = len(set(zip(anchors, instants, strict=True))) == len(set(anchors))
    if is_clock and span_s <= (LONGEST_SNAPSHOT_S if is_once_each else _LONGEST_FLIGHT_S):
        return span_s
    other = next(at for at, instant in enumerate(instants) if instant != instants[0])
    has_no_unit = is_clock and is_once_each and not unit_s and _NUMBER.fullmatch(cells[0])
    raise InputError(
        f"{title[:40]}: this column has {len(set(instants)):,} different instants "
        f"({cells[0][:40]!r} in row {rows[0].number}, {cells[other][:40]!r} in row "
        f"{rows[other].number}), but a table is one snapshot; keep the rows of one instant, "
        "or remove the column if nothing moved"
        + (". If these are not seconds, name their unit, as in time_ms" if has_no_unit else "")
    )


def _words(title: str) -> set[str]:
    """Those of "gpsTime_ms" are gps, time and ms."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return {*map(squashed, re.findall(r"[^\W\d_]+", spaced))}


def _is_about_instants(words: set[str]) -> bool:
    named = words - _SECONDS_IN.keys()
    if named in ({"t"}, {"ts"}) or words in ({"seconds"}, {"sec"}, {"secs"}, {"millis"}):
        return True
    return bool(words & (_CLOCKS | _COUNTERS)) and not words & _NOT_INSTANTS


def _filled_down(cells: list[str]) -> list[str]:
    """A spreadsheet often has the time only in the first row that it applies to."""
    given = ["" if cell.casefold() in NOT_GIVEN else cell for cell in cells]
    last = next(filter(None, given), "")
    return [last := cell or last for cell in given]


def _instant(cell: str, unit_s: float | None) -> tuple[str, float]:
    """Whatever in `cell` cannot be read as a time, and the seconds that can."""
    if _NUMBER.fullmatch(cell):
        value = float(cell.replace(",", "."))
        # A Unix time shows its unit by its size.
        by_size = (unit for unit in (1e-9, 1e-6, 1e-3) if value * unit > _FIRST_UNIX_TIME_S)
        return "", value * (unit_s or next(by_size, 1.0))
    try:
        moment = datetime.fromisoformat(cell)
        return "", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        if match := _TIME_OF_DAY.search(cell):
            minutes = 60 * int((match[1] or "0").rstrip(":")) + int(match[2])
            return cell.replace(match[0], ""), 60 * minutes + float(match[3].replace(",", "."))
        return cell, 0.0
