"""Time `uesense localize` from start to exit, once compiled. The target is 2 s."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from uesense_lib.samples import RANGE_TABLE, SCENES
from uesense_lib.study.traced import traced_capture

RUNS = 5


def clocks_s():
    return time.perf_counter(), os.times().children_user + os.times().children_system


def report(name, *words):
    times_s = []
    for _ in range(1 + RUNS):
        start = clocks_s()
        subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
        times_s.append([now - then for now, then in zip(clocks_s(), start, strict=True)])
    warm = times_s[1:]  # the first run may compile
    wall_s, cpu_s = map(statistics.median, zip(*warm, strict=True))
    print(f"{name:<32}{wall_s:5.2f} s, CPU {cpu_s:.2f} s")


def main():
    print(f"From start to exit, median of {RUNS}. The target is at most 2 s.")
    report("baseline: import numpy, numba", "-c", "import numpy, numba")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("open.npz", "ground.mat", "street.npz")]
        for file in files:
            traced_capture(SCENES[file.stem])[0].save(file)
        for file in [RANGE_TABLE, *files]:
            report(f"uesense localize {file.name}", "-m", "uesense_lib", "localize", file)


if __name__ == "__main__":
    main()
