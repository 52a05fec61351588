"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*([.,]\d*)?", re.ASCII
)
_OTHER_MARK = {".": ",", ",": "."}


class Style(NamedTuple):
    """How a table writes its numbers, as far as those with only one reading show."""

    decimal_marks: set[str]
    group_marks: set[str]


def style_of(cells: Iterable[str], delimiter: str) -> Style:
    style = Style(set(), set())
    for cell in map(_trimmed, cells):
        plain, grouped = _PLAIN.fullmatch(cell), _GROUPED.fullmatch(cell)
        if grouped and not plain:
            style.group_marks.add(grouped["group"])
            style.decimal_marks.update(_OTHER_MARK.get(grouped["group"], ""))
            cell = cell.replace(grouped["group"], "")
        if bool(grouped) != bool(plain):
            style.decimal_marks.update(mark for mark in ".," if mark in cell)
    if not style.decimal_marks:  # semicolons are what a decimal comma makes a spreadsheet use
        style.decimal_marks.update(".," if delimiter == ";" else ".")
    return style


def to_number(cell: str, style: Style) -> float:
    """The value in `cell`. Raises ValueError, with the cause, if it has none or could have two."""
    text = _trimmed(cell)
    plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
    if not plain and not grouped:
        raise ValueError(f"expected a number, got {cell[:40]!r}" if cell else "is empty")
    if grouped:
        mark = grouped["group"]
        is_decimal, is_group = mark in style.decimal_marks, mark in style.group_marks
        if plain and is_decimal == is_group:
            raise ValueError(
                f"{cell!r} is ambiguous: it could be {text.replace(',', '.')} or "
                f"{text.replace(mark, '')}; use one decimal mark and no thousands separator"
            )
        if is_group or not plain:
            text = text.replace(mark, "")
    return float(text.replace(",", "."))


def _trimmed(cell: str) -> str:
    """With plain digits, spaces and minus sign."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return text.removeprefix("'").strip()
