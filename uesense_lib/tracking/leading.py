"""Which rows of a link look like direct echoes? That needs no position, so no UE can mislead it.

A copy comes a little after its echo, at a like rate, and is mostly weaker. So a direct echo
*leads*: few earlier rows could be its source, and many later ones could be its copies.
"""

import numpy as np
from scipy.special import expit

from ..records.basics import Floats, Ints

SOURCES = 32  # the earlier rows that are tried for each
# The odds that a row is the copy of an earlier one: at no distance, and how they fall.
NEAREST_ODDS, BEHIND_M, UNLIKE_MPS, NATS_A_DB = 500.0, 6.0, 0.25, 0.12
# The log odds of a direct echo: for a lone row, and by the logarithms of its sources and copies.
LONE, BY_SOURCES, BY_COPIES = -2.2, -0.8, 3.2
ANYWAY = 0.03  # a far person's echo may lie among a nearer one's copies


def chance_direct(link: Ints, path: Floats, snr_db: Floats) -> Floats:
    """(R,), for rows in order of link and range. `path` (R, 2) is the whole way's length and rate.

    A rate or a strength that is NaN is left out.
    """
    row, source = np.divmod(np.arange(len(link) * SOURCES), SOURCES)
    source = row - 1 - source
    is_pair = (source >= 0) & (link[source.clip(0)] == link[row])
    row, source = row[is_pair], source[is_pair]
    apart = np.nansum(abs(path[row] - path[source]) / [BEHIND_M, UNLIKE_MPS], axis=1)
    weaker_db = np.nan_to_num(snr_db[source] - snr_db[row]).clip(-100, 100)
    odds = NEAREST_ODDS * np.exp(NATS_A_DB * weaker_db) / (1 + apart) ** 3
    sources = 1 + np.bincount(row, odds, len(link))
    copies = 1 + np.bincount(source, odds / sources[row], len(link))
    return np.asarray(
        ANYWAY + expit(LONE + BY_SOURCES * np.log(sources) + BY_COPIES * np.log(copies))
    )
