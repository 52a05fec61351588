"""Time `uesense localize` from start to exit, once compiled. The target is 2 s."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from uesense_lib.samples import RANGE_TABLE, SCENES
from uesense_lib.study.traced import traced_capture

RUNS = 5


def median_s(*words):
    times_s = []
    for _ in range(1 + RUNS):
        start = time.perf_counter()
        subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
        times_s.append(time.perf_counter() - start)
    return statistics.median(times_s[1:])  # the first run may compile


def main():
    print(f"{'baseline: import numpy, numba':<36}{median_s('-c', 'import numpy, numba'):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("open.npz", "ground.mat", "street.npz")]
        for file in files:
            traced_capture(SCENES[file.stem])[0].save(file)
        for file in [RANGE_TABLE, *files]:
            seconds = median_s("-m", "uesense_lib", "localize", file)
            print(f"{'uesense localize ' + file.name:<36}{seconds:.2f} s (at most 2 s)")


if __name__ == "__main__":
    main()
