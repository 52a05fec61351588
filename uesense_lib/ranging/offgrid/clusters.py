"""Paths that are one echo."""

from itertools import pairwise

import numpy as np

from ...records.basics import Bools, Floats
from .fit import LinkFit
from .solver.sums import squared

BLUR_DEVIATION = 0.2  # taps: of an echo that stands for several which could not be told apart


def merge_clusters(
    fit: LinkFit, is_echo: Bools, delays: Floats, deviations: Floats, extent: float
) -> tuple[Floats, Floats, Floats]:
    """The echoes' delays, deviations and SNRs, with each blur merged into one uncertain echo.

    A blur is a run of paths that all but coincide, with large gains that cancel. Least squares
    arrives there when several echoes are too close to resolve; its gains mean nothing.
    Paths within `extent` taps of a run's first are one large target, and are merged too.
    """
    order = delays.argsort()
    rows = order[is_echo[order]].tolist()
    energies = squared(fit.gains)
    runs = [[path] for path in rows[:1]]
    for earlier, path in pairwise(rows):
        separation = _opposed_separation(fit, earlier, path)
        if separation < 2 or delays[path] - delays[runs[-1][0]] < extent:
            runs[-1].append(path)
            continue
        runs.append([path])
        if separation < 6:  # the likelihood follows its square, so this is under 3 deviations
            pair = [earlier, path]
            deviations[pair] = np.maximum(deviations[pair], (delays[path] - delays[earlier]) / 4)
    for run in runs:
        if len(run) > 1:
            delays[run[0]] = np.average(delays[run], weights=energies[run])
            deviations[run[0]] = max(deviations[run].max(), BLUR_DEVIATION)
            energies[run[0]] = fit.energy_of(run)
    firsts = np.array([run[0] for run in runs], int)
    return delays[firsts], deviations[firsts], energies[firsts] / fit.noise


def _opposed_separation(fit: LinkFit, one: int, other: int) -> float:
    """How many deviations lie between two close paths whose gains cancel; else infinity."""
    apart = abs(fit.delays[other] - fit.delays[one])
    if apart < 0.5:
        ratio = fit.gains[one] / fit.gains[other]
        if ratio.real < 0 and 0.3 < abs(ratio) < 1 / 0.3:
            return float(apart / np.sqrt(max(fit.variances_from(one)[other], 1e-12)))
    return np.inf
