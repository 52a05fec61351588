"""Store the ray-traced scenes that the tests use: python tools/store_test_scenes.py WALKS TRAFFIC

The two folders are those of benchmarks/tracking.py and benchmarks/traffic.py. Each scene's seed is
its number, as there.
"""

import argparse
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import uesense_lib as ues
from uesense_lib.ranging.doppler import doppler_ranges

SCENES = Path(__file__).parents[1] / "tests/estimation/scenes"
LARGEST_BYTES = 150_000
# Precisions that keep the files small, and are still far finer than any measurement.
STORED_AS = dict.fromkeys(["range_m", "rate_mps"], np.float32)
STORED_AS |= dict.fromkeys(["accuracy_m", "rate_accuracy_mps", "snr_db"], np.float16)


def store_walk(folder, family, number):
    walks = SimpleNamespace(**runpy.run_path(str(folder / "walks.py")))
    walk = walks.load(folder / family / f"{number:02}.npz")
    ranges = doppler_ranges(ues.Recording(**walks.recording(walk, number)))
    positions = np.insert(walk["positions"], 2, walks.HEIGHT_M, axis=2)
    store(family, ranges, walk, positions, walks.visible(walk), walk["ues"])


def store_traffic(folder, family, number):
    traffic = SimpleNamespace(**runpy.run_path(str(folder / "traffic.py")))
    scene = traffic.load(folder / family / f"{number:02}.npz")
    ranges = ues.Ranges(**traffic.table(scene, number))
    store(family, ranges, scene, scene["positions"], traffic.visible(scene), scene["ues"][-1])


def store(family, ranges, scene, positions, visible, final_ues):
    truth = {
        "times_s": scene["frame_times_s"],
        "positions": positions,
        "visible": visible,
        "ue_positions": final_ues,
        "found_within_m": scene["tolerance_m"],
        "flies": family == "drones",
    }
    fields = {
        name: np.asarray(value, STORED_AS.get(name))
        for name, value in vars(ranges).items()
        if value is not None and name != "warnings"
    }
    fields |= {f"true_{name}": value for name, value in truth.items()}
    path = SCENES / f"{family}.npz"
    np.savez_compressed(path, **fields)
    print(f"{path.name}: {len(ranges.anchor):,} rows in {path.stat().st_size:,} bytes")
    if path.stat().st_size > LARGEST_BYTES:
        raise SystemExit(f"{path.name} is over {LARGEST_BYTES:,} bytes; choose a smaller scene")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("walks", type=Path)
    parser.add_argument("traffic", type=Path)
    arguments = parser.parse_args()
    store_walk(arguments.walks, "street", 2)
    store_traffic(arguments.traffic, "carried", 2)
    store_traffic(arguments.traffic, "drones", 1)


if __name__ == "__main__":
    main()
