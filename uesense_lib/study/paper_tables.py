"""The full-size tables of the paper's figures, which ship with the package."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import fisher_exact

from ..runner.results import read_table
from ..runner.sources import LIBRARY

__all__ = ["compare", "read_tables"]

STORED = LIBRARY / "data" / "paper"

# Each table, the columns that tell its rows apart, and the count of scenes that went wrong.
TABLES = {
    "sto": (["effective_error_m", "noise_figure_db", "bs_power_w", "effective_ues"], "sto_wrong"),
    "one_target": (["reading", "scheme", "ineffective_ues"], "scenes_missing"),
    "many_targets": (["reading", "scheme", "targets"], "scenes_missing"),
}
FALSE_DISAGREEMENT = 1e-3  # the chance that two runs of the same code disagree on any row

Tables = Mapping[str, pd.DataFrame]


def read_tables(folder: Path = STORED) -> tuple[Tables, dict[str, Any]]:
    """The tables in `folder` and their provenance. Both are empty if it lacks any of them."""
    paths = {name: folder / f"{name}.csv" for name in TABLES}
    if not all(path.exists() for path in paths.values()):
        return {}, {}
    record = json.loads(paths["many_targets"].with_suffix(".json").read_text(encoding="utf-8"))
    return {name: read_table(path) for name, path in paths.items()}, record


def compare(fresh: Tables, stored: Tables) -> pd.DataFrame:
    """A row for each point that both runs have, with whether they agree within sampling error.

    It counts scenes, which are independent as one scene's targets are not, and uses Fisher's
    exact test with Bonferroni's allowance for the number of rows.
    """
    rows = []
    for name, (keys, count) in TABLES.items():
        one, other = (run[name].set_index(keys)[[count, "trials"]] for run in (fresh, stored))
        for point in one.index.intersection(other.index):
            counts = [table.loc[[point]].iloc[0].astype(int).tolist() for table in (one, other)]
            p_value = fisher_exact([[wrong, trials - wrong] for wrong, trials in counts]).pvalue
            shares = (f"{wrong}/{trials}" for wrong, trials in counts)
            rows.append((name, ", ".join(map(str, point)), *shares, p_value))
    table = pd.DataFrame(rows, columns=["table", "point", "fresh", "stored", "p_value"])
    return table.assign(agrees=table["p_value"] * len(table) >= FALSE_DISAGREEMENT)
