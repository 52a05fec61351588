"""Score the joint method on measured responses: python benchmarks/measured.py FOLDER

FOLDER holds the recordings and measured.py, which turns them into captures (docs/results.md says
what it must offer). They are other people's, under the MIT licence, and no part of this project:

- Wi-Fi links: CSIKit (github.com/Gi-z/CSIKit, Glenn Forbes) and csiread (github.com/citysu/csiread)
- a person among four UWB radars: Yanqi Hong, TU Delft
  (github.com/Hong-01/ET4173-Clutter-Suppression-for-Positioning-with-Multiple-UWB-Radars)

In the scenes on Wi-Fi links, the links are measured and the echoes are not. The UWB reference is
model-labelled: a fit to the same scans. Intervals are exact, at 95%, and take trials as
independent, though scenes share a radio's few packets and frames share one walk.
"""

import argparse
import runpy
import statistics
import time
from pathlib import Path

import numpy as np
from traced import false_interval, found_interval, rate

import uesense_lib as ues
from uesense_lib.ranging.offgrid import offgrid_ranges
from uesense_lib.study import match

WIDE_RADIOS = ("ax_he160", "ax_he80", "ax_vht80")  # the others lack the band for a scene
EMPTY_ROOMS = 20


def timed_fix(arguments):
    capture = ues.Capture(**arguments)
    start = time.perf_counter()
    fix = ues.localize(capture)
    return fix, time.perf_counter() - start


def print_empty_room(source, radio):
    """False echoes over every pair of packets between which nothing moved, and false targets."""
    packets, pilots, spacing_hz = source["packets"](radio)
    pairs = source["still_pairs"](radio)
    places = np.ones((len(pairs), 2))
    links = {"ue_responses": packets[pairs + 1], "ue_backgrounds": packets[pairs]}
    capture = ues.Capture([0, 0], places, spacing_hz, 0 * pilots, pilots=pilots, **links)
    echoes = rate(len(offgrid_ranges(capture).range_m), len(pairs), false_interval, 1)
    rooms = [source["scene_on_links"](radio, seed, targets=0)[0] for seed in range(EMPTY_ROOMS)]
    fixes, seconds = zip(*map(timed_fix, rooms), strict=True)
    targets = f"{sum(len(fix.targets) for fix in fixes)} in {EMPTY_ROOMS} rooms"
    print(f"{radio:<22} {echoes:<36} {targets:<36} {statistics.median(seconds):.2f}", flush=True)


def print_scenes(name, scenes, gate_m):
    targets = found = estimates = 0
    seconds = []
    for arguments, truth in scenes:
        fix, taken = timed_fix(arguments)
        seconds.append(taken)
        targets += len(truth)
        estimates += len(fix.targets)
        found += np.count_nonzero(match(truth, fix.targets, gate_m)[0] <= gate_m)
    rates = (
        rate(found, targets, found_interval, 1),
        rate(estimates - found, targets, false_interval, 1),
    )
    print(f"{name:<22} {rates[0]:<36} {rates[1]:<36} {statistics.median(seconds):.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenes", type=int, default=100, help="for each radio and echo level")
    arguments = parser.parse_args()
    if not (arguments.folder / "measured.py").is_file():
        parser.error(f"there is no measured.py in {arguments.folder}")
    if arguments.scenes < 1:
        parser.error("--scenes must be at least 1")
    source = runpy.run_path(str(arguments.folder / "measured.py"))
    timed_fix(source["scene_on_links"](WIDE_RADIOS[0], 0)[0])  # compiles, or loads what was

    print(f"{'empty room':<22} {'false echoes a link':<36} {'false targets':<36} median s")
    for radio in source["RADIOS"]:
        print_empty_room(source, radio)
    print(f"\n{'scenes':<22} {'found':<36} {'false':<36} median s")
    for echo_db in (-20, -30, -40):
        for radio in WIDE_RADIOS:
            scenes = (
                source["scene_on_links"](radio, seed, echo_db=echo_db)
                for seed in range(arguments.scenes)
            )
            print_scenes(f"{radio}, {echo_db} dB", scenes, gate_m=1.0)
    frames = len(np.load(arguments.folder / "uwb_walk.npz")["times_s"])
    walk = [source["uwb_capture"](frame) for frame in range(0, frames, 5)]
    known = [(capture, place[None]) for capture, place in walk if np.isfinite(place).all()]
    print_scenes("UWB, every fifth frame", known, gate_m=0.5)
    print(
        f"{len(walk) - len(known)} of those {len(walk)} frames have no reference, and are left out"
    )


if __name__ == "__main__":
    main()
