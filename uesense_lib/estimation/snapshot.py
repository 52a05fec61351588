"""A snapshot is one scan with no past. Nothing will correct it, so it is searched harder."""

import numpy as np
from scipy.special import logit

from ..model.gps import NLOS
from ..model.scan import LINK, detections_of, scan_of
from ..model.site import site_of
from ..records import PATHS, Assumptions, Fix, InputError, Ranges
from ..records.basics import Bools, Floats, Ints
from ..runtime.effort import new_meter, ran_out
from ..runtime.status import working_on
from .births import SAME_PLACE_M
from .estimates import target_estimates, ue_estimates
from .evidence import Explanation, Problem, problem_of
from .fit import Hypothesis
from .hypotheses import anchors_alone, facing, target_states
from .relocation import best_place, sightings_of, with_images
from .restarts import searched
from .search import RIVAL_MARGIN
from .warnings import CUT_SHORT, fix_warnings

MOST_ROWS = 256  # of one kind from one anchor
WORK = 1e10  # on an `effort` meter
BY_WALLS_DRAWS = range(1000, 1000)
USUAL = Assumptions()


@working_on("placing the targets")
def locate_jointly(ranges: Ranges, assumptions: Assumptions | None = None) -> Fix:
    """Find the targets, and correct the UEs, from detections that name no target.

    Needs neither the number of targets nor which UEs are good. docs/estimator.md has the model
    and its limits.
    """
    problem, start = posed(ranges, assumptions or USUAL)
    site, scan, _, _, meter, *_ = problem
    has_walls = ranges.background is not None and len(ranges.background.anchor) > 0
    best, tried = searched(problem, start, has_walls)

    estimates, states = target_estimates(site, best, 0.0), target_states(best.fit.hypothesis)
    offsets, weights = _rivals(best, tried)
    kept = np.flatnonzero(best.log_odds > logit(site.assumptions.report_probability))
    kept = kept[np.argsort(np.hypot(*states[kept, :2].T))]
    if best.walledness:  # a target close behind another is more likely its bounce
        apart_m = np.linalg.norm(states[kept, None, :2] - states[kept, :2], axis=-1)
        kept = kept[~np.tril(apart_m < site.assumptions.target_size_m, -1).any(axis=1)]
    means = np.reshape([estimates[k].mean for k in kept], (-1, 6))
    covariances = np.reshape([estimates[k].covariance for k in kept], (-1, 6, 6))
    offsets = offsets[:, kept]
    has_own_height = np.array([estimates[k].has_own_height for k in kept], bool)

    by_link = (best.direct[kept] >= 0).sum(axis=0)
    heard = np.bincount(scan.anchor, by_link, 1 + len(site.reports))[1:]
    trusted = (heard > 0) & (best.fit.hypothesis.component[1 : 1 + len(heard)] < NLOS)
    # One detection leaves a UE anywhere on a curve, which corrects nothing.
    ues = ue_estimates(site, best, trusted | (heard >= 2))
    rises_m = means[has_own_height, 2] - site.origin[2] - site.height_m
    fix = Fix(
        targets=means[:, :2],
        covariances=covariances[:, :2, :2] + np.einsum("h,hki,hkj->kij", weights, offsets, offsets),
        ue_trusted=trusted,
        ue_positions=_by_the_walls(problem, best, kept, ~trusted, ues),
        rise_m=float(np.median(rises_m)) if len(rises_m) else 0.0,
        heights_m=means[:, 2],
        height_accuracy_m=has_own_height * np.sqrt(covariances[:, 2, 2]),
    )
    elsewhere = weights[:, None] * (np.linalg.norm(offsets, axis=-1) > SAME_PLACE_M)
    rivals = fix.targets + offsets[elsewhere.argmax(axis=0), np.arange(len(kept))]
    warnings = fix_warnings(ranges, problem, best, kept, fix, elsewhere.sum(axis=0), rivals)
    fix.warnings.extend([*ranges.warnings, *warnings, *[CUT_SHORT] * ran_out(meter)])
    return fix


def posed(ranges: Ranges, assumptions: Assumptions) -> tuple[Problem, Hypothesis]:
    """A table as a scan to explain, and the hypothesis that it has no target."""
    rows = detections_of(ranges)
    links, counts = np.unique(rows[:, LINK].astype(int), return_counts=True)
    if counts.max(initial=0) > MOST_ROWS:
        ue = int(links[counts.argmax()]) // len(PATHS) - 1
        names = ranges.ue_names or range(len(ranges.ue_positions))
        raise InputError(
            f"range_m: {'the BS' if ue < 0 else f'UE {names[ue]!r}'} has {counts.max()} ranges of "
            f"one kind, and the joint method takes at most {MOST_ROWS}; give it one snapshot at a "
            "time"
        )
    site = site_of(ranges, rows, False, assumptions)
    start = anchors_alone(site)
    scan = scan_of(rows, 0.0, links, start.state, assumptions)
    return problem_of(site, scan, new_meter(WORK * assumptions.effort)), facing(start, scan)


def _by_the_walls(
    problem: Problem, found: Explanation, kept: Ints, is_doubted: Bools, ues: Floats
) -> Floats:
    """Among walls, each image of a target is one more sighting by which to place a doubted UE."""
    images = [found.mirrors.images[k] for k in kept]
    if sum(map(len, images)):
        seen = with_images(problem, sightings_of(problem, found.fit, kept), images)
        rng, site = np.random.default_rng(0), problem.site
        for ue in np.flatnonzero(is_doubted).tolist():
            place = best_place(problem, found.fit, [seen], 1 + ue, rng, BY_WALLS_DRAWS)
            if place and place.log_ratio > 0:
                ues[ue] = site.origin[:2] + site.reports[ue, :2] + place.x[:2]
    return ues


def _rivals(best: Explanation, tried: list[Explanation]) -> tuple[Floats, Floats]:
    """How far each distinct explanation moves the best one's targets (H, K, 2), and its weight."""
    places, direct = target_states(best.fit.hypothesis)[:, :2], best.direct
    offsets, log_weights = [np.zeros(places.shape)], [0.0]
    for rival in sorted(tried, key=lambda each: -each.log_evidence):
        if rival.log_evidence < best.log_evidence - RIVAL_MARGIN:
            break
        if rival is best or not rival.log_odds.size or not len(places):
            continue
        shared = ((direct[:, None] == rival.direct) & (direct[:, None] >= 0)).sum(axis=2)
        offset = target_states(rival.fit.hypothesis)[shared.argmax(axis=1), :2] - places
        offset[shared.max(axis=1) == 0] = 0
        # The search reaches one explanation by many roads; it must count once.
        if all(np.abs(offset - known).max() > SAME_PLACE_M / 3 for known in offsets):
            offsets.append(offset)
            log_weights.append(rival.log_evidence - best.log_evidence)
    weights = np.exp(log_weights)
    return np.array(offsets), weights / weights.sum()
