"""Execute the notebooks that a parameter file names, once for each point of its sweep.

The executed notebooks, their tables and figures, and one table of all results are kept. After an
interruption, the same command continues. The exit status is 1 if a point failed, and 2 if the
parameter file has a mistake, in which case nothing has run.
"""

import argparse
import sys
from pathlib import Path

from ..records.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("params", type=Path, metavar="PARAMS.yaml", help="the parameter file")
    parser.add_argument("--out", metavar="DIR", help="the output folder (default: results/PARAMS)")
    parser.add_argument("--workers", metavar="N", help="the cores to use (default: all)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run trials on this Dask cluster")
    parser.add_argument("--dry-run", action="store_true", help="check the file, list its points")


def run(arguments: argparse.Namespace) -> int:
    from ..runner.checks import check
    from ..runner.plan import read_plan

    plan = read_plan(arguments.params)
    options = {name: getattr(arguments, name) for name in ("workers", "scheduler")}
    settings = plan.settings | {n: check(n, v) for n, v in options.items() if v is not None}
    if arguments.dry_run:
        for point in plan.points:
            print(printable(f"{point.notebook.stem} {point.values}"))
        return 0

    from ..runner.sweep import run_points

    named = arguments.out or settings.get("output_dir")
    out = Path(named).expanduser() if named else Path("results", arguments.params.stem)
    try:
        failures = run_points(plan.points, out, settings)
    except KeyboardInterrupt:
        print("Interrupted. The same command continues from here.", file=sys.stderr)
        raise
    done = len(plan.points) - len(failures)
    print(printable(f"{done} of {len(plan.points)} points done. Results are in {out}"))
    return 1 if failures else 0
