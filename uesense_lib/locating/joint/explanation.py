"""Settle a rough hypothesis into the nearest good explanation of the echoes, with its evidence."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...records.basics import Bools, Floats, Ints
from ...runtime.effort import ran_out
from .ghosts import close_behind
from .kernels.fitting import fit
from .kernels.placing import CLAIMED, place_all
from .kernels.state import MISSED, Hypothesis, Problem
from .model import TARGETS_PER_M2, TRUSTED_GRADES, Channel

LOG_SHARED_M = math.log(0.05)  # the span of BS range within which two echoes merge
TIGHTENING = 4.0
ROUGH_STEPS, FINAL_STEPS = 4, 12


@dataclass(frozen=True, eq=False)
class Explanation:
    """A fitted hypothesis."""

    problem: Problem
    scene: Hypothesis
    evidence: float  # log odds against "every echo is clutter"
    polar_covariance: Floats  # (2K, 2K)
    follow: Floats  # how each UE depends on the targets; see `add_ue`

    @cached_property
    def targets(self) -> Floats:
        radius, bearing = self.scene.polar.T
        return np.array([radius * np.cos(bearing), radius * np.sin(bearing)]).T

    @cached_property
    def matched(self) -> Bools:
        """(L, K): which links hold an echo of which target."""
        return self.scene.echo != MISSED

    @cached_property
    def ue_echoes(self) -> Ints:
        """(M,): how many of each UE's echoes are explained."""
        by_link = self.matched.sum(axis=1)
        return np.bincount(self.problem.link_ue, by_link, len(self.scene.ues)).astype(int)

    @cached_property
    def trusted(self) -> Bools:
        return (self.ue_echoes > 0) & (self.scene.grade < TRUSTED_GRADES)

    @cached_property
    def free(self) -> Bools:
        """(E,): the echoes that no target has claimed."""
        free = np.ones(len(self.problem.echo_m) + 1, bool)  # MISSED lands on the spare entry
        free[self.scene.echo] = free[self.scene.bs_echo] = False
        return free[:-1]

    @cached_property
    def ue_covariance(self) -> Floats:
        """(M, 2, 2), with the targets' uncertainty included."""
        gain = self.follow[:, :-3]
        return self.follow[:, -2:] + gain.transpose(0, 2, 1) @ self.polar_covariance @ gain

    @property
    def redundancy(self) -> float:
        """How many more echoes are explained than the shape of the scene has freedoms."""
        return float(np.maximum(self.ue_echoes - 2, 0).sum() - (len(self.scene.polar) - 1))


def log_prior(problem: Problem, scene: Hypothesis) -> float:
    """The log weight of the targets being where they are, and of their BS echoes being theirs."""
    total, seen = 0.0, set()
    for radius, echo in zip(scene.polar[:, 0].tolist(), scene.bs_echo.tolist(), strict=True):
        total += math.log(TARGETS_PER_M2 * max(radius, 1.0))
        if echo == MISSED:
            total += math.log(1 - problem.detection)
        elif echo in seen:
            total += LOG_SHARED_M
        else:
            total += math.log(problem.detection) - problem.log_clutter[echo]
        seen.add(echo)
    return total


def keeping(scene: Hypothesis, targets: Bools | slice = slice(None)) -> Hypothesis:
    """A copy of a hypothesis, with only some of its targets."""
    return Hypothesis(
        scene.polar[targets].copy(),
        scene.bs_echo[targets].copy(),
        scene.echo[:, targets].copy(),
        scene.blur[:, targets].copy(),
        scene.ues.copy(),
        scene.grade.copy(),
        scene.ue_log_weight.copy(),
    )


def fitted(problem: Problem, scene: Hypothesis, floor_m: float) -> Explanation:
    """Fit the positions, in place, and leave every discrete choice as it is."""
    evidence, covariance, follow = fit(problem, scene, floor_m, FINAL_STEPS)
    evidence += scene.ue_log_weight.sum() + log_prior(problem, scene)
    return Explanation(problem, scene, evidence, covariance, follow)


def settle(problem: Problem, scene: Hypothesis, channel: Channel) -> Explanation | None:
    """Alternate fitting and matching, in place; None if no target is left, or no effort.

    Ranges start out as uncertain as the GPS reports and tighten by steps. Trusting millimetres at
    once would let the first two UEs fix the scene's shape, right or wrong.
    """
    floor_m = channel.floor_m
    loose_m = 0.5 * math.sqrt(problem.gps_variance[:, CLAIMED].mean())
    while loose_m > 2 * floor_m and not ran_out(problem.meter):
        fit(problem, scene, loose_m, ROUGH_STEPS)
        place_all(problem, scene, loose_m)
        loose_m /= TIGHTENING
    for _ in range(3):
        fit(problem, scene, floor_m, ROUGH_STEPS)
        if not place_all(problem, scene, floor_m):
            break
    if ran_out(problem.meter):
        return None
    heard = (scene.echo != MISSED).any(axis=0)
    if channel.copies:
        heard &= ~close_behind(scene.polar).any(axis=1)
    if not heard.all():
        return settle(problem, keeping(scene, heard), channel) if heard.any() else None
    explanation = fitted(problem, scene, floor_m)
    return explanation if math.isfinite(explanation.evidence) else None
