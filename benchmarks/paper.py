"""The paper's method: a whole trial, Algorithm 2 and the LASSO, each beside its baseline.

python benchmarks/paper.py
"""

import sys
import time
from pathlib import Path

import cvxpy as cp
import numpy as np

import uesense_lib as ues
from uesense_lib.locating.paper import Tuning
from uesense_lib.locating.paper.algorithm import solve
from uesense_lib.locating.paper.problem import pose
from uesense_lib.ranging.lasso import lasso
from uesense_lib.simulate import Setup, Trial, sampled_capture
from uesense_lib.simulate.link import unit_noise
from uesense_lib.simulate.ofdm import qpsk

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "locating"))
from plain_paper import PlainPaper, as_echoes

SETUP = Setup(targets=4, effective_ues=3, ineffective_ues=2)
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


def algorithm_2(scenes=3):
    tables = [Trial(SETUP, SEED, index).ranges for index in range(scenes)]
    fast_ms, fast = timed(lambda ranges: solve(pose(ranges, Tuning())), tables * 100)
    plain_ms, plain = timed(lambda ranges: PlainPaper(ranges).algorithm_2(), tables, warm_up=False)
    same = sum(as_echoes(one.choices) == other for one, other in zip(fast, plain, strict=False))
    print("Algorithm 2, K = 4 and 5 UEs (target: at least 100 times the baseline)")
    print(f"  compiled and pruned     {fast_ms:8.2f} ms")
    print(f"  Python on least_squares {plain_ms:8.0f} ms, each fit made only once")
    print(
        f"  {plain_ms / fast_ms:,.0f} times as fast; the same choices in {same} of {scenes} scenes"
    )
    return same == scenes


def lasso_against_cvxpy(subcarriers=128, weight=3.0):
    rng, worst = np.random.default_rng(SEED), 0.0
    print(f"LASSO, {subcarriers} subcarriers and as many taps")
    for name, used in [("closed form", subcarriers), ("FISTA, guard bands", subcarriers - 16)]:
        pilots = qpsk((subcarriers,), rng) * (np.arange(subcarriers) < used)
        columns = pilots[:, None] * np.fft.fft(np.eye(subcarriers)) / np.linalg.norm(pilots)
        received = columns[:, [5, 20, 21]] @ [300, 20j, -9] + unit_noise((subcarriers,), rng)
        taps = cp.Variable(subcarriers, complex=True)
        cost = cp.sum_squares(received - columns @ taps) / 2 + weight * cp.norm1(taps)
        problem = cp.Problem(cp.Minimize(cost))
        slow_ms, _ = timed(lambda each: each.solve(solver=cp.CLARABEL), [problem], warm_up=False)
        fast_ms, found = timed(lambda given: lasso(*given), [(received, pilots, weight)] * 100)
        difference = np.abs(found[0] - taps.value).max() / np.abs(taps.value).max()
        worst = max(worst, difference)
        print(
            f"  {name:<24}{fast_ms:8.3f} ms against CVXPY's {slow_ms:.0f} ms: "
            f"{slow_ms / fast_ms:,.0f} times as fast, equal to {difference:.0e}"
        )
    return worst < 1e-4


if __name__ == "__main__":
    whole_trial()
    if not all([algorithm_2(), lasso_against_cvxpy()]):
        sys.exit("a fast path and its baseline disagree")
