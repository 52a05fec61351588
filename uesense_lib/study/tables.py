"""Result tables: as text for a notebook, and in long form for seaborn."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..records.text import printable
from ..runner.checks import unknown
from .metrics import ERROR_EDGES_M

if TYPE_CHECKING:
    import pandas as pd


def report(table: "pd.DataFrame", *columns: str, digits: int = 3) -> str:
    """The scheme and `columns` of a Monte Carlo table as text, each rate with count and interval.

    Other numbers have `digits` significant digits. A last digit can differ between processors.
    """
    columns = columns or ("missed", "false")
    if "scheme" in table and "scheme" not in columns:
        columns = ("scheme", *columns)
    for column in columns:
        if column not in table:
            raise unknown(column, map(str, table.columns), "column")
    rows = table.to_dict("records")
    lines = [list(columns), *([_cell(row, column, digits) for column in columns] for row in rows)]
    lines = [list(map(printable, line)) for line in lines]  # a name may hold colour codes
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def cdf_table(table: "pd.DataFrame", *columns: str) -> "pd.DataFrame":
    """The error CDFs in long form: `columns`, scheme, error_m (20 to a decade) and share."""
    long = table[[*columns, "scheme"]].assign(
        error_m=[ERROR_EDGES_M[::10]] * len(table), share=[cdf[::10] for cdf in table["error_cdf"]]
    )
    long = long.explode(["error_m", "share"], ignore_index=True)
    return long.astype({"error_m": float, "share": float})


def _cell(row: Mapping[str, Any], column: str, digits: int) -> str:
    value = row[column]
    if isinstance(value, float) and np.isnan(value):
        return "-"
    if f"{column}_low" in row and f"{column}_of" in row:
        count = f"{value:.0f}/{row[f'{column}_of']:.0f}"
        rate, low, high = (100 * row[f"{column}_{part}"] for part in ("rate", "low", "high"))
        return count if np.isnan(rate) else f"{count} = {rate:.3g}% ({low:.3g} to {high:.3g})"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits - 1 < abs(value) < 1e6 else f"{value:.{digits}g}"
    return str(value)
