"""Settle a rough hypothesis into the nearest good explanation of the echoes, with its evidence."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....records.basics import Bools, Floats, Ints
from ....runtime.effort import ran_out
from ..kernels.fitting import fit
from ..kernels.learning import log_unheard, tally
from ..kernels.matching import LOG_HIDDEN
from ..kernels.placing import place_all
from ..kernels.state import CLAIMED, GOOD_GRADES, MISSED, Hypothesis, Model
from ..model import BLURRED_PRIOR, ENOUGH_UES, FINEST_M, Posed, share

LOG_SHARED_M = math.log(0.05)  # the span of BS range within which two echoes merge
PROOF = 3  # spare echoes that fit: beyond any coincidence
LEFT_OVER = 0.2  # of the echoes
TIGHTENING = 5.0
ROUGH_STEPS, FINAL_STEPS, PASSES = 4, 12, 3
TOO_TIGHT = 6.0  # nats behind a looser fit
ERROR_NATS = 1.5  # against ranges being worse than they say


@dataclass(frozen=True, eq=False)
class Explanation:
    """A fitted hypothesis, and the model at the values that suit it."""

    model: Model
    scene: Hypothesis
    evidence: float  # log of its prior times the likelihood, with the positions integrated out
    polar_covariance: Floats  # (2K, 2K)
    follow: Floats  # how each UE depends on the targets; see `add_ue`
    free: Bools  # (E,) the echoes that no target has claimed
    ue_echoes: Ints  # (M,) how many of each UE's are claimed

    @cached_property
    def targets(self) -> Floats:
        radius, bearing = self.scene.polar.T
        return np.array([radius * np.cos(bearing), radius * np.sin(bearing)]).T

    @cached_property
    def matched(self) -> Bools:
        """(L, K): which links hold an echo of which target."""
        return self.scene.echo >= 0

    @cached_property
    def trusted(self) -> Bools:
        return (self.ue_echoes > 0) & (self.scene.grade < GOOD_GRADES)

    @cached_property
    def ue_covariance(self) -> Floats:
        """(M, 2, 2), with the targets' uncertainty included."""
        gain = self.follow[:, :-3]
        return self.follow[:, -2:] + gain.transpose(0, 2, 1) @ self.polar_covariance @ gain

    @cached_property
    def redundancy(self) -> float:
        """How many more echoes are explained than the shape of the scene has freedoms."""
        return float(np.maximum(self.ue_echoes - 2, 0).sum() - (len(self.scene.polar) - 1))

    @cached_property
    def is_complete(self) -> bool:
        """Whether every BS echo is a target and nearly every other echo is one of theirs."""
        at_ues = self.model.first_echo[-2]
        return not self.free[at_ues:].any() and np.count_nonzero(self.free) <= at_ues // 40

    @property
    def explains_most(self) -> bool:
        """Among reflections no scene does, since each target leaves its copies over."""
        return self.is_complete or (self.is_sharp and bool(self.free.mean() < LEFT_OVER))

    @cached_property
    def is_sharp(self) -> bool:
        """Whether the ranges fit about as well as they were measured."""
        stated = self.model.echo_variance.sum() / len(self.free)
        return bool(self.model.range_error_m**2 < 10 * stated + 1e-5 and self.model.blurred < 0.15)

    @cached_property
    def is_proven(self) -> bool:
        """Whether the echoes leave no doubt about the scene's shape."""
        is_heard = self.matched.sum(axis=0).min() > 0.7 * len(self.matched)
        return self.is_complete and self.is_sharp and self.redundancy >= PROOF and is_heard

    @property
    def is_no_accident(self) -> bool:
        """Whether most of it is right, so that other first guesses are not worth trying."""
        return self.is_proven or (
            self.is_sharp and self.redundancy > len(self.free) / 2 + 2 * PROOF
        )

    def is_sound(self, level: int = CLAIMED + 1) -> bool:
        """Whether nothing in it hints at a wrong assumption, up to this level of GPS error."""
        if self.is_no_accident:
            return True
        is_anchored = self.trusted.sum() >= min(ENOUGH_UES, len(self.trusted))
        return self.is_complete and self.is_sharp and is_anchored and self.model.gps_level <= level


def keeping(scene: Hypothesis, targets: Bools | None = None) -> Hypothesis:
    """A copy of a hypothesis, perhaps with only some of its targets."""
    if targets is not None:
        polar, bs_echo, echo, blur = scene[:4]
        scene = scene._replace(
            polar=polar[targets],
            bs_echo=bs_echo[targets],
            echo=echo[:, targets],
            blur=blur[:, targets],
        )
    return Hypothesis._make(map(np.ndarray.copy, scene))


def explained(posed: Posed, model: Model, scene: Hypothesis) -> Explanation:
    """Estimate the model's values from a hypothesis's choices, and fit its positions in place."""
    free, ue_echoes, missed, hidden, blurs, by_level, evidence = tally(model, scene)
    count, at_ues, at_bs = len(scene.polar), ue_echoes.tolist(), scene.bs_echo.tolist()
    own = len(set(at_bs) - {MISSED})
    evidence += count * model.log_target_density + hidden * LOG_HIDDEN
    evidence += (count - own - at_bs.count(MISSED)) * LOG_SHARED_M

    heard, unused = own + sum(at_ues), at_ues.count(0)
    detection, blocked, log_prior = posed.hearing(heard, missed)
    evidence += log_prior + heard * math.log(detection) + missed * math.log(1 - detection)
    evidence += (len(at_ues) - unused) * math.log(1 - blocked)
    evidence += unused and unused * log_unheard(detection, blocked, count)

    blurred, log_prior = share(blurs, sum(at_ues) - blurs, BLURRED_PRIOR)
    _, log_clutter, of_clutter = posed.clutter(free)
    level = int((by_level := by_level + posed.gps.log_levels).argmax())
    evidence += log_prior + of_clutter + by_level[level]
    evidence -= ERROR_NATS * (model.range_error_m > FINEST_M)

    model = model._replace(
        gps_level=level,
        detection=detection,
        blocked=blocked,
        blurred=blurred,
        log_clutter=log_clutter,
    )
    of_fit, covariance, follow = fit(model, scene, FINAL_STEPS)
    return Explanation(model, scene, evidence + of_fit, covariance, follow, free > 0, ue_echoes)


def range_errors_m(posed: Posed, model: Model) -> list[float]:
    """The range errors to try, from about half of the GPS error downwards."""
    given_m = posed.assumptions.range_error_m
    least_m = FINEST_M if given_m is None else max(given_m, FINEST_M / 10)
    loose_m = max(model.gps_variance[0, model.gps_level] ** 0.5 / 2, model.range_error_m, least_m)
    steps = round(math.log(loose_m / least_m, TIGHTENING))
    return [least_m * TIGHTENING**step for step in range(steps, -1, -1)]


def settle(posed: Posed, model: Model, scene: Hypothesis) -> Explanation | None:
    """Alternate matching, estimating and fitting; None if no target is left, or no effort.

    Ranges start out as uncertain as the GPS reports and tighten by steps. Trusting millimetres at
    once would let the first two UEs fix the scene's shape, right or wrong. The step with the most
    evidence gives the range error.
    """
    best, errors_m = None, range_errors_m(posed, model)
    fit(model._replace(range_error_m=errors_m[0]), scene, ROUGH_STEPS)
    for error_m in errors_m:
        model, scene = model._replace(range_error_m=error_m), keeping(scene)
        for _ in range(PASSES if error_m in (errors_m[0], errors_m[-1]) else 1):
            changed = place_all(model, scene)
            found = explained(posed, model, scene)
            changed |= found.model.gps_level != model.gps_level
            model = found.model
            if not changed:
                break
        if ran_out(model.meter):
            return None
        is_given = posed.assumptions.range_error_m is not None
        if best is None or is_given or not found.evidence < best.evidence:
            best = found
        elif found.evidence < best.evidence - TOO_TIGHT:
            break
    if best is None or not math.isfinite(best.evidence):
        return None
    if not (kept := np.asarray(best.matched.any(axis=0))).all():
        return settle(posed, best.model, keeping(best.scene, kept)) if kept.any() else None
    return best
