"""Delimited text as people save it: from bytes to rows of named cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ...records import PATHS, checks
from ...records.basics import InputError
from ...records.text import squashed
from ..guards import read_at_most
from .columns import (
    ANGLES,
    DIRECTIONS,
    HEADER,
    OPTIONAL,
    RATES,
    UNITS,
    Column,
    find_columns,
    is_clock,
    required_found,
)

MAX_BYTES = 32 * 2**20
MAX_TIMED_ROWS = 1_000_000
LINES_ABOVE_HEADER = 200
NOT_GIVEN = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")

_DELIMITERS = ",;\t| "
_LONGEST_HEADER = 10_000
_MARKS = {  # UTF-32 comes first because its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# "#1" is a name, and "#N/A" or "#REF!" is a spreadsheet's error: neither starts a comment.
_COMMENT = re.compile(r"\s*(#(?!\d|N/A|[A-Z/0]+[!?])|```)")
_WINDOWS_BYTES = {  # from the surrogates that stand for bytes which are not UTF-8
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="backslashreplace")
    for byte in range(0x80, 0x100)
}


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts, from 1
    cells: list[str]  # trimmed, and at least as many as the header has


class Table(NamedTuple):
    header: list[str]
    units: list[str]  # the row of units under the header, or empty cells
    columns: dict[str, Column]
    rows: list[Row]
    delimiter: str

    def cell(self, row: Row, quantity: str) -> str:
        """Empty if the table has no such column."""
        return row.cells[self.columns[quantity].place] if quantity in self.columns else ""


def split_table(text: str) -> Table:
    lines = io.StringIO(text, newline=None).readlines()
    header, delimiter, header_number = _find_header(lines)
    columns = find_columns(header)
    most_rows = MAX_TIMED_ROWS if any(map(is_clock, header)) else checks.MAX_RANGES
    optional = OPTIONAL + RATES + DIRECTIONS + UNITS
    needed = 1 + max(column.place for name, column in columns.items() if name not in optional)
    table = Table(header, [""] * len(header), columns, [], delimiter)
    width = 0  # of the row before
    for number, cells in _split(lines, delimiter, header_number):
        row = Row(number, cells + [""] * (len(header) - len(cells)))
        if squashed(cells[0]) == squashed(header[0]) and _names(cells) == _names(header):
            continue  # tables that were joined repeat their header
        if any(cells[len(header) :]):
            advice = "; quote names and numbers that contain a comma" if delimiter == "," else ""
            raise InputError(
                f"row {number}: has {len(cells)} cells but the header has {len(header)}{advice}"
            )
        if _is_of_units(table, row):
            if not table.rows and any(_names(cells)):
                table.units[:] = row.cells
            if not table.rows or _names(row.cells) == _names(table.units):
                continue
        ends_early = number == len(lines) and not lines[-1].endswith("\n") and len(cells) < width
        width = len(cells)
        if width < needed or (ends_early and width < len(header)):
            raise InputError(
                f"row {number}: has only {len(cells)} of the header's {len(header)} cells; "
                "the file may be truncated, or this row is not part of the table"
            )
        if len(table.rows) == most_rows:
            raise InputError(f"row {number}: the table is past the limit of {most_rows:,} rows")
        table.rows.append(row)
    return table


def _is_of_units(table: Table, row: Row) -> bool:
    """No digit where a position or a range should be, and no kind of path."""
    cells = "".join(table.cell(row, name) for name in ("x_m", "y_m", "range_m", *ANGLES))
    return not re.search(r"\d", cells) and squashed(table.cell(row, "path")) not in PATHS


def read_text(file: BinaryIO) -> str:
    data = read_at_most(file, MAX_BYTES, "a range table")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        is_big_endian = data[0:200:2].count(0) > data[1:200:2].count(0)
        encoding = "utf-16-be" if is_big_endian else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is truncated, damaged or not text ({error.reason})") from None
        # Code pages agree on digits, so the wrong one can only garble how a name is shown.
        text = data.decode(errors="surrogateescape").translate(_WINDOWS_BYTES)
    if "\0" in text:
        raise InputError("is damaged or not text; expected a .npz, .mat, HDF5, .csv or .xlsx file")
    return _INVISIBLE.sub("", text).rstrip("\x1a")


def _names(cells: list[str]) -> list[str]:
    return [squashed(cell) for cell in cells]


def _find_header(lines: list[str]) -> tuple[list[str], str, int]:
    """The first line that has every required column, or else the one that has most of them."""
    best, most = None, 0.0
    for number, line in enumerate(lines[: LINES_ABOVE_HEADER + 1], start=1):
        for delimiter in _DELIMITERS:
            cells = next(
                csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True)
            )
            cells = [cell.strip() for cell in cells if delimiter != " " or cell.strip(" #\n")]
            # A title may name the columns too, so spaces lose a tie with any other delimiter.
            found = required_found(cells) - (delimiter == " ") / 2
            if found > most:
                best, most = (cells, delimiter, number), found
        if most == len(HEADER.split(",")):
            break
    if best is None or most < 1:
        raise InputError(f"has no header row; a range table starts with {HEADER}")
    return best


def _split(lines: list[str], delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that are neither blank nor comments, with their numbers."""
    # Space before a line's end or a delimiter would be an error after a closing quote.
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    kept = ("\n" if _COMMENT.match(line) else padding.sub('"', line) for line in lines[above:])
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = above + 1
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield number, trimmed
            number = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: has a stray or unclosed quote ({error})") from None
