"""Tables that exhaust a search."""

import numpy as np

from uesense_lib import Ranges
from uesense_lib.records import BS


def table(ues, each, at_bs, alike=False):
    """Ranges that belong to no scene."""
    rng = np.random.default_rng(1)
    anchor = np.r_[np.full(at_bs, BS), np.repeat(np.arange(ues), each)]
    range_m = np.full(len(anchor), 40.0) if alike else rng.uniform(5, 100, len(anchor))
    path = np.where(anchor == BS, "own", "excess")
    return Ranges(np.zeros(2), rng.uniform(-50, 50, (ues, 2)), anchor, path, range_m)
