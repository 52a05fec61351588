"""Paths that are one echo."""

from itertools import compress, pairwise

import numpy as np

from ...records.basics import Bools, Floats
from .fit import LinkFit

BLUR_DEVIATION = 0.2  # taps: of an echo that stands for several which could not be told apart


def merge_clusters(
    fit: LinkFit, is_echo: Bools, delays: Floats, deviations: Floats, extent: float
) -> tuple[Floats, Floats, Floats]:
    """The echoes' delays, deviations and SNRs, with each blur merged into one uncertain echo.

    A blur is a run of paths that all but coincide, with large gains that cancel. Least squares
    arrives there when several echoes are too close to resolve; its gains mean nothing.
    Paths within `extent` taps of a run's first are one large target, and are merged too.
    """
    # A link has few echoes, which plain lists handle quicker than arrays do.
    at, spread, energies = delays.tolist(), deviations.tolist(), fit.energies.tolist()
    rows = sorted(compress(range(len(at)), is_echo.tolist()), key=at.__getitem__)
    runs = [[path] for path in rows[:1]]
    for earlier, path in pairwise(rows):
        separation = _opposed_separation(fit, earlier, path)
        if separation < 2 or at[path] - at[runs[-1][0]] < extent:
            runs[-1].append(path)
            continue
        runs.append([path])
        if separation < 6:  # the likelihood follows its square, so this is under 3 deviations
            for each in (earlier, path):
                spread[each] = max(spread[each], (at[path] - at[earlier]) / 4)

    def merged(run: list[int]) -> tuple[float, float, float]:
        if len(run) == 1:
            return at[run[0]], spread[run[0]], energies[run[0]] / fit.noise
        delay = float(np.average(delays[run], weights=fit.energies[run]))
        deviation = max(BLUR_DEVIATION, *(spread[path] for path in run))
        return delay, deviation, fit.energy_of(run) / fit.noise

    table = np.array([merged(run) for run in runs]).reshape(-1, 3)
    return table[:, 0], table[:, 1], table[:, 2]


def _opposed_separation(fit: LinkFit, one: int, other: int) -> float:
    """How many deviations lie between two close paths whose gains cancel; else infinity."""
    apart = abs(fit.delays[other] - fit.delays[one])
    if apart < 0.5:
        ratio = fit.gains[one] / fit.gains[other]
        if ratio.real < 0 and 0.3 < abs(ratio) < 1 / 0.3:
            return float(apart / np.sqrt(max(fit.variances_from(one)[other], 1e-12)))
    return np.inf
