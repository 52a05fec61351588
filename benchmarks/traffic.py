"""Track ray-traced drones, cars and people past UEs that move: python benchmarks/traffic.py FOLDER

FOLDER holds a `traffic.py`, which defines the range tables and their scoring, and a folder of
scenes for each family. `track` runs with its default assumptions, and only `phones` has the BS's
azimuths. Rates are per visible target and frame, with 95% intervals over scenes. A UE's error is
the one at the end. Times are CPU seconds; set OMP_NUM_THREADS=1.
"""

import argparse
from itertools import groupby
from pathlib import Path

from tqdm import tqdm
from tracking_parts import scoring
from tracking_parts.walk_folder import definitions, numbers, scene_files, timed

import uesense_lib as ues
from uesense_lib.study.track_scores import score_frames

COLUMNS = [*scoring.FOUND, "Heights within two deviations", "Bad UEs' median error", "Time a scene"]


def result(traffic, path, seed):
    """`traffic.score`, and how honest the stated deviations are where a visible target is found."""
    scene = traffic.load(path)
    flies, array = scene["family"] == "drones", scene["family"] == "phones"
    ranges = ues.Ranges(**traffic.table(scene, seed + int(path.stem), array=array))
    tracks, cpu_s = timed(ues.track, ranges)
    counts = traffic.score(scene, tracks.times_s, tracks.ids, tracks.positions, tracks.heights_m)
    times_s, visible = scene["frame_times_s"], traffic.visible(scene)
    late, truth = times_s >= traffic.WARM_UP_S, scene["positions"][..., : 3 if flies else 2]
    frame_s, gate_m = times_s[1] - times_s[0], scene["tolerance_m"]
    score = score_frames(times_s[late], truth[late], tracks, frame_s, gate_m, visible[late])
    if flies:
        counts["heights_inside"] = int(score.in_height_interval.sum())
    return counts | {
        "targets": int(visible.any(axis=0).sum()),
        "inside": int(score.in_ellipse.sum()),
        "matched": score.found,
        "gospa_m": score.gospa_m,
        "bad_ue_errors_m": scoring.bad_ue_errors_m(scene, ranges.last_reports, tracks.ue_positions),
        "cpu_s": cpu_s,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenes", type=numbers, help="such as 100-115 or 3; by default all")
    parser.add_argument("--families", nargs="+", help="such as drones road; by default all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not (arguments.folder / "traffic.py").is_file():
        parser.error(f"no traffic.py in {arguments.folder}")
    paths = scene_files(arguments.folder, arguments.scenes or range(10**9))
    if arguments.families:
        paths = [path for path in paths if path.parent.name in arguments.families]
    if not paths:
        parser.error(f"no such scenes in {arguments.folder}")
    traffic = definitions(arguments.folder / "traffic.py")
    print(scoring.header("Family", *COLUMNS), flush=True)
    for family, group in groupby(paths, key=lambda path: path.parent.name):
        own = list(group)
        result(traffic, own[0], arguments.seed)  # compiles and imports, which is not to be timed
        progress = tqdm(own, family, leave=False, disable=None)
        results = [result(traffic, path, arguments.seed) for path in progress]
        print(scoring.line(family, *scoring.cells(results, COLUMNS)), flush=True)


if __name__ == "__main__":
    main()
