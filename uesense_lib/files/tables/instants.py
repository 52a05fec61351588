"""When each row of a range table was measured, from whichever column says so."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ...records.basics import Floats, InputError
from ...records.text import squashed
from ...records.times import LONGEST_SNAPSHOT_S, unix_unit_s
from .cells import NOT_GIVEN, Table
from .columns import SECONDS_IN, counts_instants, is_clock, words_of
from .decimals import Style, style_of, to_number

_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+)")
_COMPACT_DATE = re.compile(r"^(20\d{6})(?=\d{6}([.,]\d+)?$)")  # as in 20260131093000.25
_TIME_OF_DAY = re.compile(
    r"(?:(?P<hours>\d{1,2}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d\d(?:[.,]\d+)?)"
    r"(?:\s*(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_HOUR_S, _DAY_S = 3600.0, 86400.0


class _Reading(NamedTuple):
    seconds: float  # NaN if the cell holds no time
    rest: str = ""  # what else it holds, such as a date that could be read in two ways
    period_s: float = np.inf  # after which this clock starts again


def times_of(table: Table) -> tuple[Floats | None, list[str]]:
    """Each row's time in seconds, or None if the table has no clock; and warnings.

    Of several clocks, `time_s` is taken, or else the one with the most instants.
    """
    titles = dict(enumerate(table.header))
    columns = {
        place: _filled_down([row.cells[place] for row in table.rows])
        for place, title in titles.items()
        if table.rows and (is_clock(title) or counts_instants(title))
    }
    clocks = [place for place in columns if is_clock(titles[place])]
    clocks.sort(key=lambda at: (squashed(titles[at]) != "times", -len(set(columns[at]))))
    times_s = None
    warnings: list[str] = []
    for place in clocks:
        dates = [columns[at] for at in clocks if at != place and words_of(titles[at]) == {"date"}]
        times_s, warnings = _read_clock(table, place, columns[place], dates)
        if times_s is not None and np.ptp(times_s) > 0:
            return times_s, warnings
    for place, cells in columns.items():
        if place not in clocks and len(set(cells)) > 1:
            raise InputError(
                f"{titles[place][:40]}: this column has {len(set(cells)):,} different instants "
                f"({_first_change(table, cells)}), but does not say when they were; to track, add "
                "a column time_s, or else keep the rows of one instant"
            )
    return times_s, warnings


def _read_clock(
    table: Table, place: int, cells: list[str], dates: list[list[str]]
) -> tuple[Floats | None, list[str]]:
    title = table.header[place][:40]
    words = [squashed(table.units[place]), *sorted(words_of(title))]
    unit_s = next(filter(None, map(SECONDS_IN.get, words)), None)
    if dates and _TIME_OF_DAY.fullmatch(cells[0]):
        cells = [f"{date} {cell}" for date, cell in zip(dates[0], cells, strict=True)]
    style = style_of({*cells}, table.delimiter)
    known = {cell: _reading(cell, unit_s or 1.0, style) for cell in {*cells}}
    seconds, rests, periods_s = zip(*map(known.__getitem__, cells), strict=True)
    times_s = np.array(seconds)
    if len(known) == 1 and np.isnan(times_s[0]):
        return None, []
    if np.isnan(times_s).any():
        at = int(np.isnan(times_s).argmax())
        raise InputError(
            f"row {table.rows[at].number}, {title}: the table has several instants, and "
            f"{cells[at][:40]!r} is not a time; give seconds, or the form 2026-01-31 09:30:00.25"
        )
    is_next_day = _is_after_restart(times_s, max(periods_s))
    if len({*zip(rests, is_next_day, strict=True)}) > len({*is_next_day}):
        raise InputError(
            f"{title}: its instants differ in their date or their form "
            f"({_first_change(table, cells, rests)}); write all as 2026-01-31 09:30:00.25"
        )
    times_s[is_next_day] += max(periods_s)
    remarks = []
    if unix_s := unix_unit_s(times_s):
        times_s *= unix_s
        if unit_s and unix_s != 1:
            remarks.append("was read as a Unix time, whose size shows another unit than its title")
    elif not unit_s and cells[0][-1].isdigit() and not rests[0]:
        remarks += ["taken to be in seconds"] if np.ptp(times_s) > LONGEST_SNAPSHOT_S else []
    blank = sum(row.cells[place].casefold() in NOT_GIVEN for row in table.rows)
    if blank and np.ptp(times_s) > 0:
        remarks.append(f"rows without a time were given that of the row above: {blank:,}")
    return times_s, [f"{title}: {remark}" for remark in remarks]


def _filled_down(cells: list[str]) -> list[str]:
    """A spreadsheet often has the time only in the first row that it applies to."""
    given = ["" if cell.casefold() in NOT_GIVEN else cell for cell in cells]
    last = next(filter(None, given), "")
    return [last := cell or last for cell in given]


def _reading(cell: str, unit_s: float, style: Style) -> _Reading:
    cell = _COMPACT_DATE.sub(r"\1T", cell)
    number = cell
    if (match := _WITH_UNIT.fullmatch(cell)) and squashed(match[2]) in SECONDS_IN:
        number, unit_s = match[1], SECONDS_IN[squashed(match[2])]
    try:
        seconds = to_number(number, style) * unit_s
        return _Reading(seconds if np.isfinite(seconds) else np.nan)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(cell)
        return _Reading(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), "a date")
    except ValueError:
        match = _TIME_OF_DAY.search(cell)
    if not match:
        return _Reading(np.nan)
    hours = int(match["hours"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    seconds = 60 * (60 * hours + int(match["minutes"])) + float(match["seconds"].replace(",", "."))
    period_s = _DAY_S if match["hours"] else _HOUR_S
    return _Reading(seconds, f"{cell.replace(match[0], '')} and a clock", period_s)


def _is_after_restart(times_s: Floats, period_s: float) -> np.ndarray:
    """A gap of over half a day in the times of day is where midnight has put the end first."""
    ordered = np.unique(times_s)
    before_gap = ordered[:-1][np.diff(ordered) > period_s / 2]
    return times_s <= before_gap.max(initial=-np.inf)


def _first_change(table: Table, cells: list[str], keys: Sequence[str] = ()) -> str:
    keys = keys or cells
    other = next(at for at, key in enumerate(keys) if key != keys[0])
    return ", ".join(f"{cells[at][:40]!r} in row {table.rows[at].number}" for at in (0, other))
