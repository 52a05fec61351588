"""Is a track a person? Seven clues from one scan, and what each is worth.

Among walls a wrong bearing or an image can fit as many rows as the person does, so a likelihood
of ranges is not enough. The weights are a logistic regression on tracks whose truth is known:
`benchmarks/tracking.py FOLDER --run clues` fits them again.
"""

import numpy as np

from ..records.basics import Bools, Floats
from .images import Reflections
from .matching import Match
from .scans import Scan

WITHOUT_CLUES = 3.7  # log odds
WEIGHTS = {
    "lead": 1.3,  # how much its rows look like direct echoes
    "copies": 1.1,  # the vote that it has a copy of its own, as a person among walls does
    "is_copy": -0.28,  # the vote that it is another track's copy
    "outshone": -1.2,  # its links with an earlier, stronger row of no track: a hidden person's
    "unheard": -5.2,  # the share of links that should have heard it and did not
    "misfit": -3.1,  # of its rows, each to what the other links say
    "yielded": -0.28,  # the support that better tracks took from it
}
LEAST_NATS, MOST_NATS = -6.0, 15.0  # beyond these, more says no more


def clues_of(
    match: Match,
    reflections: Reflections,
    is_sure: Bools,
    yielded: Floats,
    scan: Scan,
    heard: Floats,
) -> dict[str, Floats]:
    """(K,) for each name in `WEIGHTS`."""

    def mean(of_links: Floats, is_counted: Bools = match.is_taken) -> Floats:
        return np.asarray((of_links * is_counted).sum(axis=1) / (is_counted.sum(axis=1) + 0.5))

    off = scan.measured[match.row] - match.expected
    misfit = np.log1p(off**2 / (3 * (scan.variance[match.row] + match.doubt)))
    is_ahead = scan.measured[:, 0] < match.expected[:, scan.link, 0]
    is_loose = match.intensity[is_sure].sum(axis=0) < scan.clutter
    level_db = scan.level_db[match.row]
    outshines = is_ahead & is_loose & (scan.level_db > level_db[:, scan.link])
    return {
        "lead": mean(scan.lead[match.row]),
        "copies": np.log1p(reflections.has_copy.clip(0)),
        "is_copy": reflections.is_copy.clip(LEAST_NATS, MOST_NATS),
        "outshone": mean(
            scan.by_link(outshines, np.logical_or), match.is_taken & ~np.isnan(level_db)
        ),
        "unheard": ~match.is_taken @ heard / heard.sum(),
        "misfit": mean(np.nanmean(misfit, axis=-1)),
        "yielded": yielded.clip(0, MOST_NATS),
    }


def log_odds(clues: dict[str, Floats]) -> Floats:
    return np.asarray(WITHOUT_CLUES + sum(WEIGHTS[name] * clues[name] for name in WEIGHTS))
