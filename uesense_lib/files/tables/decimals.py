"""Numbers as spreadsheets write them, with a decimal point or comma, and angles."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*([.,]\d*)?", re.ASCII
)
_OTHER_MARK = {".": ",", ",": "."}
_ANGLE = re.compile(
    r"""(?P<before>[NSEW])?\s*(?P<sign>[-+])?(?P<degrees>[\d.,]+)\s*°?
    (\s*(?<=[°\s])(?P<minutes>[\d.,]+)\s*['′’]?
    (\s*(?<=['′’\s])(?P<seconds>[\d.,]+)\s*(?:["”]|''|′′)?)?)?\s*(?P<after>[NSEW])?""",
    re.VERBOSE | re.IGNORECASE,
)
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}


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


def to_degrees(cell: str, quantity: str) -> float:
    """The value of 47.3, 47,3° N or 47°18'00"N. Raises ValueError, with the cause."""
    plain = _trimmed(cell.replace("º", "°"))
    match = _ANGLE.fullmatch(plain[:60])
    side = ((match["before"] or "") + (match["after"] or "")).upper() if match else ""
    try:
        if not match or side not in ("", *_HEMISPHERES[quantity]):
            return float(plain.replace(",", "."))  # it may have an exponent
        parts = [match[part] or "0" for part in ("degrees", "minutes", "seconds")]
        degrees = sum(float(part.replace(",", ".")) / 60**i for i, part in enumerate(parts))
    except ValueError:
        raise ValueError(
            f"expected degrees of {quantity}, got {cell[:40]!r}" if cell else "is empty"
        ) from None
    return -degrees if match["sign"] == "-" or side in ("S", "W") else degrees


def _trimmed(cell: str) -> str:
    """With plain digits, spaces and minus sign."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return text.removeprefix("'").strip()
