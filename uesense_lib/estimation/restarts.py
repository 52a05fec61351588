"""A scan with no past has nothing to steer its search, so that is started several times."""

from typing import NamedTuple

import numpy as np

from ..model.gps import CLAIMED
from ..runtime.effort import ran_out
from .evidence import Explanation, Problem
from .fit import Hypothesis
from .search import RIVAL_MARGIN, Search


class Start(NamedTuple):
    draws: range
    slack_m: float = 0.0  # for reports that are all worse than they claim
    dropped: int = 0  # if any, it goes on from the last result without so many of its targets
    is_open: bool = True  # until they are placed, a crowd's echoes look like multipath


AMONG_WALLS = Start(range(1000, 6000), is_open=False)
IN_THE_OPEN = [
    Start(range(100, 200)),
    Start(range(500, 6000), dropped=1),
    Start(range(1000, 6000), slack_m=1.5),
    Start(range(1000, 6000), dropped=2),
    Start(range(2000, 6000), slack_m=0.3),
]
ROUNDS, TRIES = 8, 12
MOST = 0.75  # of the detections


def searched(
    problem: Problem, start: Hypothesis, has_walls: bool, seed: int = 0
) -> tuple[Explanation, list[Explanation]]:
    """The best explanation from several starts, and all that were tried.

    `has_walls` is a hint, such as a background with paths of its own.
    """
    starts, results, tried = list(IN_THE_OPEN), list[Explanation](), list[Explanation]()
    found: Explanation | None = None  # what a start that drops targets goes on from
    starts.insert(0 if has_walls else 1, AMONG_WALLS)
    for number, (draws, slack_m, dropped, is_open) in enumerate(starts):
        search = Search(_in_the_open(problem) if is_open else problem, start, (seed, number))
        if dropped and found:
            search.without_weakest(found, dropped)
        search.climb(ROUNDS, draws, TRIES, slack_m)
        if not problem.site.targets_move:
            search.turn()
        found = search.best if is_open or has_walls else found
        if (
            is_open
            and (has_walls or not _explains_most(search.best))
            and not ran_out(problem.meter)
        ):
            # It must stand up to ghosts as well.
            hypothesis, search = search.best.fit.hypothesis, Search(problem, start, (seed, number))
            search.attempt(hypothesis)
        results.append(search.best)
        tried += search.tried
        best = max(results, key=lambda each: each.log_evidence)
        if (
            _is_settled(best)
            or (number >= starts.index(AMONG_WALLS) and _has_walls(best))
            or ran_out(problem.meter)
        ):
            break
    return best, tried


def _in_the_open(problem: Problem) -> Problem:
    """With no multipath at all, unless some is given."""
    scan = problem.scan
    given = np.where(np.isnan(scan.clutter.given), [np.nan, 0], scan.clutter.given)
    return problem._replace(
        scan=scan._replace(clutter=scan.clutter._replace(given=given)), is_open=True
    )


def _explains_most(found: Explanation) -> bool:
    return found.fit.claimed.sum() >= MOST * len(found.fit.claimed)


def _has_walls(found: Explanation) -> bool:
    """Among walls nothing fits all detections, and the start that allows for them is enough."""
    return found.walledness == 1 and found.mirrors.log_ratio.max(initial=0) > RIVAL_MARGIN


def _is_settled(found: Explanation) -> bool:
    """Whether nearly all detections fit closely, so that another start is pointless."""
    hypothesis, direct = found.fit.hypothesis, found.direct
    spare = np.maximum((direct >= 0).sum(axis=0) - 2, 0).sum() - len(direct)
    is_as_claimed = spare > RIVAL_MARGIN or found.fit.gps_levels.argmax() <= CLAIMED + 1
    is_sharp = hypothesis.extent.max(initial=0) <= 1
    return bool(found.free.sum() < 0.5 + len(found.free) / 40 and is_sharp and is_as_claimed)
