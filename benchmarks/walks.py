"""Score snapshots of ray-traced walks: python benchmarks/walks.py FOLDER

FOLDER holds a `walks.py` that offers `load`, `snapshot`, `visible` and `match`, and a folder of
walks for each family. Walks 00 to 07 were tuned on, and are left out. Rates are per visible walker
and frame. Frames of one walk fail together, so the 95% intervals resample whole walks.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np

import uesense_lib as ues

FIRST_HELD_OUT = 8
IN_ELLIPSE = 5.991  # the 95% point of chi-squared with two degrees of freedom


def score_walk(walks, path, frames, seed):
    """Counts of visible, found, false, matched and within their ellipse; and each fix's time."""
    walk, counts, times_s = walks["load"](path), np.zeros(5, int), []
    visible = walks["visible"](walk)
    for frame in frames:
        capture = ues.Capture(**walks["snapshot"](walk, frame, seed + int(path.stem)))
        started_s = time.process_time()
        fix = ues.localize(capture)
        times_s.append(time.process_time() - started_s)
        rows, walkers, _ = walks["match"](walk, frame, fix.targets)
        errors = fix.targets[rows] - walk["positions"][frame, walkers]
        scores = np.einsum("ki,kij,kj->k", errors, np.linalg.inv(fix.covariances[rows]), errors)
        found, false = visible[frame, walkers].sum(), len(fix.targets) - len(rows)
        counts += visible[frame].sum(), found, false, len(rows), (scores < IN_ELLIPSE).sum()
    return counts, times_s


def rate(counts, totals):
    drawn = np.random.default_rng(0).integers(len(counts), size=(4000, len(counts)))
    rates = counts[drawn].sum(axis=1) / np.maximum(totals[drawn].sum(axis=1), 1)
    low, high = 100 * np.quantile(rates, [0.025, 0.975])
    share = counts.sum() / max(totals.sum(), 1)
    return f"{counts.sum()} / {totals.sum()} = {share:.1%} ({low:.1f} to {high:.1f})"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=3, help="take one frame in so many")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not (arguments.folder / "walks.py").is_file():
        parser.error(f"no walks.py in {arguments.folder}")
    walks = runpy.run_path(str(arguments.folder / "walks.py"))

    print("| Family | Found | False | In their 95% ellipse | Median time |")
    for family in sorted({path.parent for path in arguments.folder.glob("*/*.npz")}):
        paths = [path for path in sorted(family.glob("*.npz")) if int(path.stem) >= FIRST_HELD_OUT]
        frames = range(0, 30, arguments.every)
        scored = [score_walk(walks, path, frames, arguments.seed) for path in paths]
        visible, found, false, matched, inside = np.array([counts for counts, _ in scored]).T
        rates = " | ".join([rate(found, visible), rate(false, visible), rate(inside, matched)])
        median_s = np.median([times_s for _, times_s in scored])
        print(f"| {family.name} | {rates} | {median_s:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
