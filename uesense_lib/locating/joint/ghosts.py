"""Recognise targets that are only another target's reflections.

A reflecting plane puts an image of the target behind it. The image's echoes agree with each other
as well as the target's do, so no fit can reject it; what gives it away is the target in front.
"""

import numpy as np

from ...records.basics import Bools, Floats, Ints
from .kernels.state import MISSED, Hypothesis, Problem
from .model import predicted_ranges

GHOST_M = 2.5  # how far from a target its ground-bounce copies can put a ghost
RAISED_M = 1.0
WEAKER_DB = 2.0
MOST = 0.75  # of the anchors
OWN_ECHO_M = 0.4
SAME_LAG_M = 0.05
TWIN_M = 0.05


def twins(targets: Floats) -> Bools:
    """(K,): targets in the very place of an earlier one, as a table's repeated rows make them."""
    same = np.linalg.norm(targets[:, None] - targets, axis=2) < TWIN_M
    return np.tril(same, -1).any(axis=1)


def close_behind(polar: Floats) -> Bools:
    """(K, K): whether target i is next to target j, and further from the BS."""
    places = polar[:, 0] * np.exp(1j * polar[:, 1])
    return (np.abs(places[:, None] - places) < GHOST_M) & (polar[:, :1] > polar[:, 0])


def bounce_ghosts(problem: Problem, scene: Hypothesis) -> int:
    """How many targets look like a close neighbour's bounce.

    Below a raised BS any close follower does. Otherwise it must come later at most anchors, and
    differ in strength.
    """
    if problem.bs_height > RAISED_M:
        return int(close_behind(scene.polar).any(axis=1).sum())
    echoes, ghosts = np.vstack([scene.echo, scene.bs_echo]), set()
    for ghost, target in np.argwhere(close_behind(scene.polar)):
        copy, original = echoes[:, [ghost, target]][(echoes[:, [ghost, target]] != MISSED).all(1)].T
        if len(copy) and (copy > original).mean() >= MOST:
            weaker_db = problem.snr_db[original] - problem.snr_db[copy]
            if not np.abs(weaker_db).mean() < WEAKER_DB:  # unknown strengths clear nobody
                ghosts.add(ghost)
    return len(ghosts)


def wall_ghosts(problem: Problem, targets: Floats, bs_echo: Ints, ues: Floats) -> Bools:
    """(K,): the targets whose BS echo is a nearer target's, by way of a wall.

    A wall between the BS and a target makes the way out longer by some lag. Every UE then hears
    that target again after the same lag, and the BS after half of it and (both ways) all of it.
    Where there are such copies, a target that the BS did not hear is most likely made of them.
    """
    is_copy = np.zeros(len(problem.echo_m), bool)
    expected_m = predicted_ranges(problem, targets, ues)
    for target in np.flatnonzero(bs_echo != MISSED):
        later = slice(bs_echo[target] + 1, None)
        behind_m = problem.echo_m[later] - problem.echo_m[bs_echo[target]]
        lags_m = np.array([behind_m, 2 * behind_m])
        votes, voters = np.zeros(lags_m.shape), 0
        for link in np.flatnonzero(problem.via_bs):
            echoes = slice(problem.first_echo[link], problem.first_echo[link + 1])
            heard_m, variance = problem.echo_m[echoes], problem.echo_variance[echoes]
            own = np.abs(heard_m - expected_m[link, target]).argmin()
            if abs(heard_m[own] - expected_m[link, target]) < OWN_ECHO_M:
                tolerance_m = SAME_LAG_M + np.minimum(2 * np.sqrt(variance), SAME_LAG_M)
                again = np.abs(heard_m - heard_m[own] - lags_m[..., None]) < tolerance_m
                votes, voters = votes + again.any(axis=-1), voters + 1
        copied = (votes >= max(2, 0.6 * voters)) & (lags_m > OWN_ECHO_M)
        is_copy[later] |= copied.any(axis=0)
    return np.where(bs_echo == MISSED, is_copy.any(), is_copy[bs_echo])
