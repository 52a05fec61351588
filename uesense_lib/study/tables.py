"""Result tables: as text for a notebook, and as CSV files with their provenance beside them."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.atomic import replacing
from ..records.basics import InputError
from .checks import NUMBER, unknown
from .metrics import ERROR_EDGES_M
from .provenance import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")  # how text that a spreadsheet would run begins


def report(table: "pd.DataFrame", *columns: str) -> str:
    """The scheme and `columns` of a Monte Carlo table as text, each rate with count and interval.

    Other numbers have three digits, so that the text is the same on every machine.
    """
    columns = columns or ("missed", "false")
    if "scheme" in table and "scheme" not in columns:
        columns = ("scheme", *columns)
    for column in columns:
        if column not in table:
            raise unknown(column, map(str, table.columns), "column")
    rows = table.to_dict("records")
    lines = [list(columns), *([_cell(row, column) for column in columns] for row in rows)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def cdf_table(table: "pd.DataFrame", *columns: str) -> "pd.DataFrame":
    """The error CDFs in long form: `columns`, scheme, error_m (20 to a decade) and share."""
    long = table[[*columns, "scheme"]].assign(
        error_m=[ERROR_EDGES_M[::10]] * len(table), share=[cdf[::10] for cdf in table["error_cdf"]]
    )
    long = long.explode(["error_m", "share"], ignore_index=True)
    return long.astype({"error_m": float, "share": float})


def write_table(path: Path, table: "pd.DataFrame", record: Mapping[str, Any]) -> None:
    """Write `table` as CSV, and `record` as JSON beside it. No text becomes a formula."""
    if any(name is not None for name in table.index.names):
        table = table.reset_index()
    flat = table.drop(columns=["error_cdf", "format_version"], errors="ignore")
    flat = flat.astype(object).apply(lambda column: column.map(_stored_text).astype(object))
    flat = flat.rename(columns=_stored_text).assign(format_version=FORMAT_VERSION)
    with replacing(path.with_suffix(".json")) as file:
        file.write(json.dumps(record, indent=1, default=str).encode() + b"\n")
    with replacing(path) as file:
        file.write(flat.to_csv(index=False, lineterminator="\n").encode())


def read_table(path: str | Path) -> "pd.DataFrame":
    """A table that `Run.save_table` or `uesense run` wrote."""
    import pandas as pd

    text = {"scheme": str, "notebook": str, "failed_trials": str}
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    if "format_version" not in table or (table.pop("format_version") != FORMAT_VERSION).any():
        raise InputError(f"{path}: not a uesense table of format version {FORMAT_VERSION}")
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_original_text)
    if "failed_trials" in table:
        listed = (text if isinstance(text, str) else "" for text in table["failed_trials"])
        table["failed_trials"] = [tuple(map(int, text.split())) for text in listed]
    return table.rename(columns=_original_text)


def _cell(row: Mapping[str, Any], column: str) -> str:
    value = row[column]
    if isinstance(value, float) and np.isnan(value):
        return "-"
    if f"{column}_low" in row and f"{column}_of" in row:
        count = f"{value:.0f}/{row[f'{column}_of']:.0f}"
        rate, low, high = (100 * row[f"{column}_{part}"] for part in ("rate", "low", "high"))
        return count if np.isnan(rate) else f"{count} = {rate:.3g}% ({low:.3g} to {high:.3g})"
    if isinstance(value, float):
        return f"{value:.0f}" if 999 < abs(value) < 1e6 else f"{value:.3g}"
    return str(value)


def _stored_text(value: Any) -> Any:
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    if isinstance(value, str) and FORMULA.match(value) and not NUMBER.fullmatch(value):
        return "'" + value
    return value


def _original_text(value: Any) -> Any:
    quoted = isinstance(value, str) and value.startswith("'") and FORMULA.match(value)
    return value[1:] if quoted else value
