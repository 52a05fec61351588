"""How readily multipath imitates a target.

The clutter model takes the links to be independent, and each scan to be new. Multipath is neither:
its components are alike from link to link, and those that line up by chance stay lined up. So where
there is multipath, a target's log-likelihood ratio L against clutter overstates the case, and the
rival is a *ghost*, whose own log ratio is taken to be

    G = m (cost + share L + lasting + unlit) + the evidence of a negative lag,

where m rises from 0 on open ground to 1 among walls. The share applies to data over time. `lasting`
is a track's alone: it no longer pays for its place, and neither does a ghost. That is worth less
where detections are coarse, so it is at most the share of the L that all links would give. `unlit`
is for a track with no reflections, where another has many: the same walls should light both.

The target's log odds are L + W - G, with W the evidence of its own reflections. The way out is the
same for all links, so a target is also unlikely if the BS listens and has no direct echo of it.
"""

from typing import NamedTuple

import numpy as np

from ..records.basics import Bools, Floats


class Ghosts(NamedTuple):
    cost: float
    share: float
    lasting: float
    unlit: float


GHOSTS = Ghosts(6.0, 0.3, 20.0, 8.0)
OPEN, WALLED = 0.1, 0.25  # the shares of multipath among a scan's detections, at m = 0 and m = 1
WELL_LIT = 40.0  # the evidence of reflections past which more says nothing of other targets
ROOFS_M = 20.0  # above them, little but the ground reflects, and no ghost lasts
# The most that a scan can say for a target that the BS does not hear, and for one that is so slow
# towards the BS, within so many deviations of a rate, that it hides among the static paths.
UNSEEN, BLIND, BLIND_ZONE = -4.0, -1.0, 10.0


def walledness(multipath: Floats) -> float:
    """m, from each detection's probability of being a multipath component."""
    share = float(multipath.sum()) / max(len(multipath), 1)
    return min(max(share - OPEN, 0) / (WALLED - OPEN), 1)


def log_ghost_ratio(
    log_ratio: Floats, heard: Floats, is_track: Bools, is_timed: bool, ghosts: Ghosts
) -> Floats:
    """G / m, but for the negative lag. `heard` is the share of the links that hear the target."""
    persistence = ghosts.share * np.maximum(log_ratio, 0) * is_timed
    lasting = np.minimum(ghosts.lasting, persistence / np.maximum(heard, 0.1) ** 2)
    return ghosts.cost + persistence + is_track * lasting


def log_unlit_ratio(log_reflections: Floats, ghosts: Ghosts) -> Floats:
    """How far each target's W falls short of what the best lit target leads one to expect."""
    expected = ghosts.unlit * min(log_reflections.max(initial=0) / WELL_LIT, 1)
    return np.maximum(expected - np.maximum(log_reflections, 0), 0)
