"""The truth: where everything is, what the UEs report, and how far off their clocks are."""

from dataclasses import dataclass

import numpy as np

from ..basics import Bools, Floats
from .setup import Setup

# Pixel 4 fixes in the Google Smartphone Decimeter Challenge are close to this log-normal.
PHONE_MEDIAN_ERROR_M = 1.4
PHONE_LOG_DEVIATION = 0.8


@dataclass(frozen=True, eq=False)
class Scene:
    bs: Floats  # (2,)
    ues: Floats  # (M, 2) true positions
    reported_ues: Floats  # (M, 2)
    effective: Bools  # (M,)
    sto_taps: Floats  # (M,) whole numbers on the grid, any value on the physical channel
    targets: Floats  # (K, 2)
    redrawn: int = 0  # scenes refused before this one by `resolvable` sampling


def draw_scene(setup: Setup, rng: np.random.Generator) -> Scene:
    """Place every node uniformly in the square. The kinds of UE come in random order."""
    nodes = rng.uniform(0, setup.side_m, (1 + setup.ues + setup.targets, 2))
    bs, ues, targets = nodes[0], nodes[1 : 1 + setup.ues], nodes[1 + setup.ues :]
    counts = [setup.effective_ues, setup.ineffective_ues, setup.phones]
    kind = rng.permutation(np.repeat([0, 1, 2], counts))
    direction = rng.standard_normal((setup.ues, 2))
    phone_error_m = rng.lognormal(np.log(PHONE_MEDIAN_ERROR_M), PHONE_LOG_DEVIATION, setup.ues)
    phone_scale = phone_error_m / np.linalg.norm(direction, axis=1)
    scale = np.choose(kind, [setup.effective_error_m, setup.ineffective_error_m, phone_scale])
    if setup.channel == "on_grid":
        sto = rng.integers(-setup.max_sto_taps, setup.max_sto_taps + 1, setup.ues).astype(float)
    else:
        sto = rng.uniform(-setup.max_sto_taps, setup.max_sto_taps, setup.ues)
    return Scene(bs, ues, ues + scale[:, None] * direction, kind == 0, sto, targets)
