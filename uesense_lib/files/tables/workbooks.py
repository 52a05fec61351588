"""The range table in an Excel workbook."""

import csv
import io
import warnings
from itertools import islice
from typing import Any, BinaryIO

from ...records.basics import InputError
from ...records.text import squashed
from ..guards import refusing_damage
from .cells import LINES_ABOVE_HEADER, MAX_BYTES, MAX_TIMED_ROWS

_MOST_COLUMNS = 256


def sheet_as_text(file: BinaryIO, unpacked_bytes: int) -> str:
    """The one sheet that has a column of anchors, as CSV with the same row numbers."""
    if unpacked_bytes > 2 * MAX_BYTES:
        raise InputError(
            f"is past the limit of {2 * MAX_BYTES // 2**20} MB for a workbook, unpacked"
        )
    from openpyxl import load_workbook  # slow to import

    # Its warnings are about styles, which are not read.
    with refusing_damage("a workbook"), warnings.catch_warnings(action="ignore"):
        return _as_text(_only_table(load_workbook(file, read_only=True, data_only=True).worksheets))


def _only_table(sheets: list[Any]) -> Any:
    def has_anchors(sheet: Any) -> bool:
        sheet.reset_dimensions()  # some writers state them wrongly
        top = islice(sheet.values, LINES_ABOVE_HEADER + 1)
        return any(squashed(str(cell)) == "anchor" for row in top for cell in row)

    tables = list(filter(has_anchors, sheets))
    if len(tables) > 1:
        raise InputError(
            f"sheets {tables[0].title!r} and {tables[1].title!r} both have a column of anchors; "
            "save the one that you mean as CSV"
        )
    return (tables or sheets)[0]


def _as_text(sheet: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(sheet.values, start=1):
        cells = [
            "" if cell is None else " ".join(str(cell).split()) for cell in row[:_MOST_COLUMNS]
        ]
        if (number > MAX_TIMED_ROWS and any(cells)) or text.tell() > MAX_BYTES:
            raise InputError(f"row {number}: the table is past the limits")
        writer.writerow(cells)
    return text.getvalue()
