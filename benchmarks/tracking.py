"""Track ray-traced walks, beside Stone Soup and snapshots: python benchmarks/tracking.py FOLDER

FOLDER holds a `walks.py`, which defines the recordings and their scoring, and a folder of walks for
each family. Walks 00 to 07 are for tuning, both our tracker and the peer. Rates are per visible
walker and frame, with 95% intervals over walks. Times are CPU seconds; set OMP_NUM_THREADS=1.

--run names what to compute:
  ours       `track`, from each recording
  no-bs      `track`, from our detections less every row of the BS
  peer       Stone Soup on our detections, with reported and with true UE positions
             (pip install -e ".[peer]")
  snapshots  `localize` on each frame, with a background
  crowd      25 simulated people on open ground: a walk for each number of --walks
  still      recordings in which nobody moves
  length     ten times the length of the first walk, in time and memory
  tune       the peer's settings; it takes the tuning walks only, and is not run by default

With --cache, results are kept, and the table also shows the methods of earlier runs.
"""

import argparse
import importlib.util
import tempfile
from pathlib import Path

from tqdm import tqdm
from tracking_parts import crowd, length, methods, scoring, still, tune_peer, uwb
from tracking_parts.walk_folder import cases, numbers

TUNING = range(8)
PARTS = ["ours", "no-bs", "peer", "snapshots", "crowd", "still", "length"]
METHODS = [
    ("ours", "uesense", methods.ours),
    ("no-bs", "uesense, without the BS's rows", methods.without_bs),
    ("peer", "Stone Soup, reported UEs", methods.peer_reported),
    ("peer", "Stone Soup, true UEs", methods.peer_true),
    ("snapshots", "Snapshots with a background", methods.snapshots),
]
COLUMNS = [*scoring.FOUND, "Bad UEs' median error", "GOSPA", "Time a scene", "Over the FFTs"]


def compare(chosen, parts):
    """The table's rows."""
    for part, name, method in METHODS:
        if part in parts:
            method(chosen[0])  # compiles and imports, which is not to be timed
            for case in tqdm(chosen, name, leave=False, disable=None):
                case.save(method.__name__, method(case))
    rows = []
    for family in dict.fromkeys(case.family for case in chosen):
        own = [case for case in chosen if case.family == family]
        for _, name, method in METHODS:
            results = [case.load(method.__name__) for case in own]
            if all(results):
                is_stale = any(
                    "digest" in result and result["digest"] != case.detections()["digest"]
                    for case, result in zip(own, results, strict=True)
                )
                rows.append(row(family, name + " (on older detections)" * is_stale, results))
    return rows


def row(family, method, results):
    return scoring.line(family, method, *scoring.cells(results, COLUMNS))


def run(arguments, chosen):
    parts = set(arguments.run)
    if "tune" in parts:
        for positions in ["true", "mixed"] if arguments.gps == "mixed" else ["phones"]:
            print(f"Chosen for {positions}: {tune_peer.tune(chosen, positions)}", flush=True)
    rows = compare(chosen, parts)
    if "crowd" in parts:
        rows.append(row("crowd", "uesense", crowd.results(arguments.seed, arguments.walks)))
    if rows:
        print(scoring.header("Family", "Method", *COLUMNS), *rows, sep="\n", flush=True)
    if "still" in parts:
        print(still.report(chosen, arguments.still), flush=True)
    if "length" in parts:
        print(length.report(chosen[0]), flush=True)
    if arguments.measured:
        print(uwb.report(arguments.measured))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--walks", type=numbers, default="8-15", help="such as 0-7 or 3")
    parser.add_argument("--gps", choices=["mixed", "phones"], default="mixed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--run", nargs="*", choices=[*PARTS, "tune"])
    parser.add_argument("--still", type=int, default=100, help="how many recordings of nobody")
    parser.add_argument("--measured", type=Path, help="the folder with uwb_walk.csv and .npz")
    parser.add_argument("--cache", type=Path, help="a folder of your own: it holds pickles")
    arguments = parser.parse_args()
    has_peer = importlib.util.find_spec("stonesoup") is not None
    if arguments.run is None:
        arguments.run = [part for part in PARTS if has_peer or part != "peer"]
        if not has_peer:
            print('Stone Soup is left out. For its rows: pip install -e ".[peer]"')
    if not has_peer and {"peer", "tune"} & set(arguments.run):
        parser.error('the peer needs Stone Soup: pip install -e ".[peer]"')
    if "tune" in arguments.run and not set(arguments.walks) <= set(TUNING):
        parser.error("tune only on the tuning walks: --walks 0-7")
    if not (arguments.folder / "walks.py").is_file():
        parser.error(f"no walks.py in {arguments.folder}")
    if arguments.measured and not (arguments.measured / "uwb_walk.csv").is_file():
        parser.error(f"no uwb_walk.csv in {arguments.measured}")
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch)
        chosen = cases(arguments.folder, arguments.walks, arguments.gps, arguments.seed, cache)
        if not chosen:
            parser.error(f"no walks with those numbers in {arguments.folder}")
        run(arguments, chosen)


if __name__ == "__main__":
    main()
