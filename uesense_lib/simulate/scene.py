"""The truth: where everything is, what the UEs report, and how far off their clocks are."""

from dataclasses import dataclass

import numpy as np

from ..records.basics import Bools, Floats, InputError
from ..records.measurement import BISTATIC, predict
from ..runtime.compiling import compiled
from .setup import Setup

# Pixel 4 fixes in the Google Smartphone Decimeter Challenge are close to this log-normal.
PHONE_MEDIAN_ERROR_M = 1.4
PHONE_LOG_DEVIATION = 0.8

LAYOUTS_PER_BATCH = 16
MOST_REDRAWS = 1_000_000

_predict = compiled(predict)


@dataclass(frozen=True, eq=False)
class Scene:
    """One placement of the BS, M UEs and K targets. No estimator is ever given this."""

    bs: Floats  # (2,)
    ues: Floats  # (M, 2) true positions
    reported_ues: Floats  # (M, 2)
    effective: Bools  # (M,)
    sto_taps: Floats  # (M,) whole numbers on the grid, any value on the physical channel
    targets: Floats  # (K, 2)
    redrawn: int = 0  # scenes refused before this one by `resolvable` sampling


def draw_scene(setup: Setup, rng: np.random.Generator) -> Scene:
    """Place every node uniformly in the square. The kinds of UE come in random order."""
    ues = setup.ues
    nodes, redrawn = _draw_layout(setup, rng)
    rank = rng.permutation(ues)
    effective, phone = rank < setup.effective_ues, rank >= ues - setup.phones
    direction = rng.standard_normal((ues, 2))
    scale_m = np.where(effective, setup.effective_error_m, setup.ineffective_error_m)
    if setup.phones:
        distance_m = rng.lognormal(np.log(PHONE_MEDIAN_ERROR_M), PHONE_LOG_DEVIATION, setup.phones)
        scale_m[phone] = distance_m / np.linalg.norm(direction[phone], axis=1)
    share = rng.random(ues)
    if setup.channel == "on_grid":
        sto_taps = np.floor(share * (2 * setup.max_sto_taps + 1)) - setup.max_sto_taps
    else:
        sto_taps = (2 * share - 1) * setup.max_sto_taps
    true_ues, targets = nodes[1 : 1 + ues], nodes[1 + ues :]
    reported_ues = true_ues + scale_m[:, None] * direction
    return Scene(nodes[0], true_ues, reported_ues, effective, sto_taps, targets, redrawn)


def _draw_layout(setup: Setup, rng: np.random.Generator) -> tuple[Floats, int]:
    """The positions of the BS, the UEs and the targets, and how many layouts were refused."""
    nodes = 1 + setup.ues + setup.targets
    if setup.sampling == "all":
        return setup.side_m * rng.random((nodes, 2)), 0
    for refused in range(0, MOST_REDRAWS, LAYOUTS_PER_BATCH):
        layouts = setup.side_m * rng.random((LAYOUTS_PER_BATCH, nodes, 2))
        found = _first_resolvable(layouts, 1 + setup.ues, setup.tap_m, setup.window_taps)
        if found >= 0:
            return layouts[found], refused + found
    raise InputError(
        f"sampling: none of {MOST_REDRAWS:,} scenes with {setup.targets} targets and {setup.ues} "
        f"UEs gave every path its own tap under window_taps = {setup.window_taps}; "
        'use sampling="all", or fewer targets or UEs'
    )


@compiled
def _first_resolvable(layouts: Floats, anchors: int, tap_m: float, window_taps: int) -> int:
    for index in range(len(layouts)):
        if _is_resolvable(layouts[index], anchors, tap_m, window_taps):
            return index
    return -1


@compiled
def _is_resolvable(nodes: Floats, anchors: int, tap_m: float, window_taps: int) -> bool:
    """The paper's assumptions: at each anchor, every path has its own tap inside the window."""
    for anchor in range(anchors):
        direct_tap = _tap(nodes, anchor, anchor, tap_m)
        if direct_tap >= window_taps:
            return False
        for target in range(anchors, len(nodes)):
            tap = _tap(nodes, target, anchor, tap_m)
            if tap >= window_taps or tap == direct_tap:
                return False
            for other in range(anchors, target):
                if tap == _tap(nodes, other, anchor, tap_m):
                    return False
    return True


@compiled
def _tap(nodes: Floats, via: int, anchor: int, tap_m: float) -> int:
    """Of the path from the BS, by way of one node, to an anchor."""
    x, y = nodes[0, 0], nodes[0, 1]
    target = (nodes[via, 0] - x, nodes[via, 1] - y, 0.0)
    receiver = (nodes[anchor, 0] - x, nodes[anchor, 1] - y, 0.0)
    return int(_predict(BISTATIC, target, receiver)[0] / tap_m)
