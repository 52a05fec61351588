"""Monte Carlo's own costs: scoring a trial, a second worker's gain, and memory against trials.

python benchmarks/sweeps.py
"""

import resource
import subprocess
import sys
import tempfile
import time

import numpy as np

import uesense_lib as ues
from uesense_lib import study
from uesense_lib.runner.pools import usable_cores
from uesense_lib.simulate import Setup, Trial

SETUP = Setup(channel="physical", sampling="all")
SEED = 1
COVARIANCES = np.tile(0.1 * np.eye(2), (SETUP.targets, 1, 1))


def joint(capture):
    return ues.localize(capture)


def instant(scene):
    """Costs next to nothing, and fills every sum and histogram."""
    targets = scene.targets + 0.1 * np.resize(scene.reported_ues - scene.ues, scene.targets.shape)
    return ues.Fix(targets, COVARIANCES, scene.effective, scene.reported_ues), {"calls": 1}


def scoring(trials=5000):
    study.monte_carlo(SETUP, {"instant": instant}, 10, SEED, workers=1)
    started_s = time.process_time()
    for index in range(trials):
        instant(Trial(SETUP, SEED, index).scene)
    bare_s = time.process_time() - started_s
    study.monte_carlo(SETUP, {"instant": instant}, trials, SEED, workers=1, progress=False)
    added_s = time.process_time() - started_s - 2 * bare_s
    print(
        f"Scoring and tallying: {1e6 * added_s / trials:.0f} µs a trial and scheme, "
        f"beside {1e6 * bare_s / trials:.0f} µs for a bare loop over the scenes"
    )


def second_worker(trials=1000, rounds=5):
    """One and two workers take turns, so that a drift in the machine's speed hits both."""

    def seconds(workers, trials):
        with tempfile.TemporaryDirectory() as chunks:
            started_s = time.perf_counter()
            options = {"workers": workers, "chunk_dir": chunks, "progress": False}
            table = study.monte_carlo(SETUP, {"joint": joint}, trials, SEED, **options)
            return time.perf_counter() - started_s, table[["missed", "false", "gospa_m"]]

    seconds(1, 25)
    start_s, _ = seconds(2, 100)
    one_s = two_s = 0.0
    for _ in range(rounds):
        (alone_s, one), (paired_s, two) = seconds(1, trials), seconds(2, trials)
        assert one.equals(two)
        one_s, two_s = one_s + alone_s, two_s + paired_s
    print(
        f"{rounds} x {trials} joint trials, stored: {one_s:.1f} s on one worker, {two_s:.1f} s "
        f"on two, {one_s / two_s:.2f} times as fast (target 1.7; {usable_cores()} cores). "
        f"The first 100, which start the workers, took {start_s:.1f} s"
    )


def memory():
    small, large = (
        float(subprocess.check_output([sys.executable, __file__, str(trials)]))
        for trials in (10**4, 10**5)
    )
    print(f"Peak memory: {small:.0f} MB at 10^4 trials, {large:.0f} MB at 10^5 (target: flat)")


def peak_megabytes(trials):
    """Of this process, which both runs the trials and adds them up."""
    with tempfile.TemporaryDirectory() as chunks:
        options = {"workers": 1, "chunk_dir": chunks, "progress": False}
        study.monte_carlo(SETUP, {"instant": instant}, trials, SEED, **options)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(peak_megabytes(int(sys.argv[1])))
    else:
        memory()  # first, since a child inherits the peak of the process that starts it
        scoring()
        second_worker()
