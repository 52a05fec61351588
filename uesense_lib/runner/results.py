"""Result tables as CSV files, each with its provenance beside it."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.atomic import replacing
from ..records.basics import InputError
from .checks import NUMBER
from .provenance import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

MONTE_CARLO_TABLE = "monte_carlo"  # a notebook's rows, which `uesense run` gathers
FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")  # how text that a spreadsheet would run begins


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


def _stored_text(value: Any) -> Any:
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    if isinstance(value, str) and FORMULA.match(value) and not NUMBER.fullmatch(value):
        return "'" + value
    return value


def _original_text(value: Any) -> Any:
    quoted = isinstance(value, str) and value.startswith("'") and FORMULA.match(value)
    return value[1:] if quoted else value
