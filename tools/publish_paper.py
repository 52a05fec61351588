"""Store a finished `make paper` run in the checkout: tables in the package, figures in docs.

    .venv/bin/python tools/publish_paper.py

It prints the table of claims as Markdown. Then refresh the notebook that reads the tables:

    make outputs NOTEBOOKS=notebooks/06_figures.ipynb
"""

import argparse
import shutil
import sys
from pathlib import Path

from uesense_lib.study.paper_claims import claims_table
from uesense_lib.study.paper_tables import TABLES, read_tables

CHECKOUT = Path(__file__).resolve().parent.parent
FULL_SIZE = 100_000
FIGURES = ["fig1_sto", "fig2_one_target", "fig3_many_targets", "fig4_active", "fig5_cost"]


def publish(run: Path, checkout: Path, least_trials: int) -> None:
    tables, record = read_tables(run)
    copies = {
        run / f"{name}{suffix}": checkout / "uesense_lib/data/paper"
        for name in TABLES
        for suffix in (".csv", ".json")
    } | {run / f"{name}.png": checkout / "docs/figures" for name in FIGURES}
    if missing := [source.name for source in copies if not source.exists()]:
        sys.exit(f"{run}: not a finished run of 06_figures; it lacks {', '.join(missing)}")
    if record["parameters"]["redraw"]:
        sys.exit(f"{run}: its figures were redrawn from the stored tables, not from its own")
    drawn = [
        table[table["reading"] == "amended"] if "reading" in table else table
        for table in tables.values()
    ]
    if (trials := min(table["trials"].min() for table in drawn)) < least_trials:
        sys.exit(f"{run}: {trials:,} trials a point is under the full size of {least_trials:,}")
    for source, folder in copies.items():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / source.name)
    claims = claims_table(tables)
    for cells in [
        map(str.capitalize, claims.columns),
        ["---"] * claims.shape[1],
        *claims.to_numpy(),
    ]:
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", nargs="?", type=Path, default=CHECKOUT / "results/paper/06_figures")
    parser.add_argument("--checkout", type=Path, default=CHECKOUT, help="where to store it")
    parser.add_argument("--least-trials", type=int, default=FULL_SIZE, help="refuse a smaller run")
    publish(**vars(parser.parse_args()))
