"""The paper's method: a whole trial, Algorithm 2 with and without pruning, and the LASSO.

python benchmarks/paper.py
"""

import sys
import time
from collections import defaultdict
from itertools import product
from unittest import mock

import cvxpy as cp
import numpy as np

import uesense_lib as ues
from uesense_lib.locating.paper import Tuning, algorithm
from uesense_lib.locating.paper.problem import pose
from uesense_lib.locating.paper.search import select_exhaustively, select_ues
from uesense_lib.ranging.lasso import lasso
from uesense_lib.simulate import Setup, Trial, sampled_capture
from uesense_lib.simulate.link import unit_noise
from uesense_lib.simulate.ofdm import qpsk

SETUP = Setup(targets=4, effective_ues=3, ineffective_ues=2)
MODES = {"passive": None, "active, 20 MHz": 20e6, "active, 100 MHz": 100e6}
SEED = 1


def timed(function, inputs, warm_up=True):
    """The mean CPU time of a call in milliseconds, and the results."""
    if warm_up:
        for each in inputs[:20]:
            function(each)
    started_s = time.process_time()
    results = [function(each) for each in inputs]
    return 1e3 * (time.process_time() - started_s) / len(inputs), results


def whole_trial():
    def sampled(trial):
        return sampled_capture(trial.scene, SETUP, np.random.default_rng(trial.index))

    print("A whole trial, scene to fix, K = 4 and 5 UEs (target: at most 10 ms)")
    for name, observe in [
        ("tap shortcut", lambda trial: trial.ranges),
        ("subcarriers and LASSO", lambda trial: trial.capture),
        ("time samples and LASSO", sampled),
    ]:
        time_ms, _ = timed(
            lambda index, observe=observe: ues.localize(
                observe(Trial(SETUP, SEED, index)), "paper"
            ),
            range(200),
        )
        print(f"  {name:<24}{time_ms:8.2f} ms")


def algorithm_2(targets, scenes):
    """Both searches are compiled and share all their other code.

    Every mode and search takes its turn on each scene, so a change in the machine's speed
    reaches them all alike.
    """
    searches = {"exhaustive": select_exhaustively, "pruned": select_ues}
    times_ms, same = defaultdict(list), 0
    for index, (mode, bandwidth_hz) in product([0, *range(scenes)], MODES.items()):
        setup = SETUP.replace(targets=targets, uplink_bandwidth_hz=bandwidth_hz)
        problem, choices = pose(Trial(setup, SEED, index).ranges, Tuning()), []
        for name, search in searches.items():
            with mock.patch.object(algorithm, "select_ues", search):
                time_ms, (solution,) = timed(algorithm.solve, [problem], warm_up=False)
            times_ms[mode, name].append(time_ms)
            choices.append(solution.choices)
        same += len(times_ms[mode, "pruned"]) > 1 and np.array_equal(*choices)
    print(f"Algorithm 2, amended, K = {targets} and 5 UEs, mean of {scenes} scenes")
    for mode in MODES:
        means = (f"{name} {np.mean(times_ms[mode, name][1:]):7.2f} ms" for name in searches)
        print(f"  {mode:<18}", *means, sep="  ")  # the first turn only warmed up
    print(f"  the same choices in {same} of {scenes * len(MODES)}")
    return same == scenes * len(MODES)


def lasso_against_cvxpy(subcarriers=128, weight=3.0):
    rng, worst = np.random.default_rng(SEED), 0.0
    print(f"LASSO, {subcarriers} subcarriers and as many taps")
    for name, used in [("closed form", subcarriers), ("FISTA, guard bands", subcarriers - 16)]:
        pilots = qpsk((subcarriers,), rng) * (np.arange(subcarriers) < used)
        columns = pilots[:, None] * np.fft.fft(np.eye(subcarriers)) / np.linalg.norm(pilots)
        received = columns[:, [5, 20, 21]] @ [300, 20j, -9] + unit_noise((subcarriers,), rng)
        taps = cp.Variable(subcarriers, complex=True)
        cost = cp.sum_squares(received - columns @ taps) / 2 + weight * cp.norm1(taps)
        cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
        fast_ms, found = timed(lambda given: lasso(*given), [(received, pilots, weight)] * 100)
        difference = np.abs(found[0] - taps.value).max() / np.abs(taps.value).max()
        worst = max(worst, difference)
        print(f"  {name:<24}{fast_ms:8.3f} ms, and CVXPY's answer to {difference:.0e}")
    return worst < 1e-4


if __name__ == "__main__":
    whole_trial()
    if not all([algorithm_2(4, 200), algorithm_2(6, 30), lasso_against_cvxpy()]):
        sys.exit("a fast path and its baseline disagree")
