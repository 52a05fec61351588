"""Weigh every circle, let them share out the echoes and the UEs, and report the likely places."""

import math
from typing import NamedTuple

import numpy as np

from ....records import Ranges
from ....records.basics import Floats
from ....runtime.effort import ran_out, spend
from ..kernels.state import GOOD_GRADES, Model
from ..model import UNSTATED_ACCURACY_M, Posed, share
from ..report import Finding
from .circles import Grid, circle_on, grids, without_half_images
from .copies import copies_of
from .detours import detours_of, pairs_of
from .places import likely_places
from .surroundings import Surroundings, surroundings
from .weighing import SUREST_AT_BS, Belief, Candidate, Context, weigh

ROUNDS = 2
RANGE_ERROR_M = (0.05, 0.15)  # least and most, of an echo merged with its bounce off the ground
BLURRED = 0.2
# Priors among reflections, as the counts of yes and no that they are worth.
HEARD_PRIOR, ODD_PRIOR = (6.0, 2.0), (0.3, 2.7)
LEVEL_NATS = 6.0  # what a further level of GPS error must gain
LEVEL_CIRCLES = 3  # that judge it among reflections, where copies would gain from any widening
CONFIRMED = 0.9  # the expected number of detours or walls that shows that there are some


class Survey(NamedTuple):
    evidence: float  # the log likelihood against "every echo is clutter"
    has_detours: bool
    has_walls: bool  # or only the ground
    finding: Finding | None

    @property
    def is_final(self) -> bool:
        """Among reflections, a search for one scene would take images for targets."""
        return self.has_detours and self.finding is not None


NO_SURVEY = Survey(0.0, False, False, None)


def survey(posed: Posed, background: Ranges | None) -> Survey:
    if ran_out(posed.model.meter):
        return NO_SURVEY
    given = posed.assumptions
    model = posed.model._replace(
        log_clutter=posed.all_clutter[0],
        detection=given.detection_probability or share(0, 0, HEARD_PRIOR)[0],
        range_error_m=merging_error_m(posed)
        if given.range_error_m is None
        else given.range_error_m,
        blurred=BLURRED,
    )
    around = surroundings(posed, background)
    model, found = at_best_level(posed, model, around)
    candidates = prepared(posed, model, around, without_half_images(posed, model, around, found))
    if not candidates:
        return NO_SURVEY

    odd, evidences = share(0, 0, ODD_PRIOR)[0], []
    beliefs: dict[int, Belief] = {}
    for _ in range(ROUNDS):
        for i, candidate in enumerate(candidates):
            others = [belief for j, belief in beliefs.items() if j != i]
            free = math.prod(
                (1 - other.claims for other in others), start=np.ones(len(model.echo_m))
            )
            taken = beliefs[i].taken if i in beliefs else np.zeros(len(candidate.detours.lag_m))
            free, good = free.clip(1 - SUREST_AT_BS), well_placed(around, others)
            context = Context(free, good, taken, odd, around.is_reflecting)
            beliefs[i] = weigh(posed, model, candidate, context)
        settled = list(beliefs.values())
        evidences.append(sum(belief.evidence for belief in settled))
        heard, missed, odd_ones = np.sum([belief.counts for belief in settled], axis=0)
        odd = share(odd_ones, heard - odd_ones, ODD_PRIOR)[0]
        detection = given.detection_probability or share(heard, missed, HEARD_PRIOR)[0]
        model = model._replace(detection=detection)
    finding = likely_places(posed, model, candidates, settled, well_placed(around, settled))
    has_detours = any(belief.taken.sum() > CONFIRMED for belief in settled)
    long_detours = sum(
        belief.taken @ (candidate.detours.lag_m > given.wall_lag_m / 2)
        for belief, candidate in zip(settled, candidates, strict=True)
    )
    has_walls = long_detours + around.walls.probability.sum() > CONFIRMED
    # Only in the first round does each circle see just those before it, as the chain rule asks.
    return Survey(evidences[0], has_detours, has_walls, finding)


def merging_error_m(posed: Posed) -> float:
    """What an echo errs by through neighbours that were not resolved.

    Those that barely were widen the stated accuracies, and both grow as the band narrows.
    """
    stated = posed.model.echo_variance[posed.model.echo_variance != UNSTATED_ACCURACY_M**2]
    if not len(stated):
        return sum(RANGE_ERROR_M) / 2
    return float(np.clip(2 * np.sqrt(np.median(stated)), *RANGE_ERROR_M))


def prepared(
    posed: Posed, model: Model, around: Surroundings, found: list[Grid]
) -> list[Candidate]:
    """As many of the grids as the effort allows."""
    lengths = np.diff(model.first_echo)
    if not (found and spend(model.meter, 150.0 * float(lengths @ lengths))):
        return []
    candidates, pairs = [], pairs_of(posed, model)
    for grid in found:
        if not spend(model.meter, 1e3 * lengths.sum() * (len(grid.places) + lengths.max())):
            break
        circle = circle_on(posed, model, around, grid)
        detours = detours_of(posed, model, pairs, grid.bs_echo)
        copies = copies_of(posed, model, around.walls, circle, detours)
        candidates.append(Candidate(circle, detours, copies))
    return candidates


def at_best_level(posed: Posed, model: Model, around: Surroundings) -> tuple[Model, list[Grid]]:
    """Widen the good UEs' error while that makes the first scores likelier."""

    def evidence(at: Model, found: list[Grid]) -> float:
        return posed.gps.log_levels[at.gps_level] + sum(grid.evidence for grid in found)

    best = judged = grids(posed, model, around, echoes := posed.bs_echoes)
    if around.is_reflecting and best:
        judged = best[:LEVEL_CIRCLES]
        echoes = np.array([grid.bs_echo for grid in judged])
    for level in range(model.gps_level + 1, GOOD_GRADES):
        found = grids(posed, wider := model._replace(gps_level=level), around, echoes)
        if evidence(wider, found) < evidence(model, judged) + LEVEL_NATS:
            break
        model, judged = wider, found
        best = grids(posed, wider, around, posed.bs_echoes) if around.is_reflecting else found
    return model, best


def well_placed(around: Surroundings, beliefs: list[Belief]) -> Floats:
    """(M,): the probability that each UE is, after hearing these circles."""
    prior = around.well_placed.clip(1e-6, 1 - 1e-6)
    log_odds = sum((belief.ue_log_ratio for belief in beliefs), np.log(prior / (1 - prior)))
    return 1 / (1 + np.exp(-log_odds.clip(-8, 8)))
