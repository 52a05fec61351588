"""Search for the explanation with the highest evidence, keeping the rivals met on the way."""

from collections.abc import Callable

import numpy as np

from ...runtime.effort import ran_out
from .explanation import Explanation, keeping, settle
from .kernels.state import MISSED, Hypothesis, Problem
from .model import Channel
from .proposals import births, compatible, openings, with_peaks
from .turning import turns

ROUNDS = 6
BIRTHS = 3  # candidates fitted for each change
DOUBTS = 4  # targets taken out and sought again, each round
BIRTH_SCORE = -6.0  # a scan underrates a target that will also re-place the UEs
PROOF = 3  # spare echoes that fit to millimetres: beyond any coincidence
IMPROVEMENT = 0.05  # nats
HOPELESS = 30.0  # nats behind another channel model, after the first scene
EFFORT = 5e6  # links times targets cubed, over all fits: a second or two


def complete(explanation: Explanation) -> bool:
    """Whether every BS echo is a target and nearly every other echo is one of theirs."""
    free, ue_echoes = explanation.free, explanation.problem.first_echo[-2]
    return not free[ue_echoes:].any() and free.sum() <= ue_echoes // 40


def overwhelming(explanation: Explanation) -> bool:
    """Whether so many echoes fit that the few left over cannot speak for another channel."""
    return explanation.redundancy > 100 and explanation.free.mean() < 0.1


def proven(explanation: Explanation) -> bool:
    """Whether the echoes leave no doubt about the scene's shape."""
    return (
        complete(explanation)
        and explanation.redundancy >= PROOF
        and explanation.matched.mean(axis=0).min() > 0.7
        and (explanation.scene.blur > 0).mean() < 0.15
    )


def search(problem: Problem, channel: Channel, to_beat: Callable[[], float]) -> list[Explanation]:
    """Every explanation that was fitted, best first; few, if `to_beat` is out of reach."""
    floor_m = channel.floor_m
    found: list[Explanation] = []

    effort = 0

    def settled(scene: Hypothesis) -> Explanation | None:
        nonlocal effort
        if effort > EFFORT or ran_out(problem.meter):
            return None
        effort += len(problem.link_ue) * len(scene.polar) ** 3
        explanation = settle(problem, scene, channel)
        if explanation is not None:
            found.append(explanation)
            found.sort(key=lambda each: -each.evidence)
        return explanation

    def attempt(scene: Hypothesis) -> bool:
        """Settle a hypothesis, and say whether it is the new best."""
        before = found[0].evidence if found else -np.inf
        explanation = settled(scene)
        return explanation is not None and explanation.evidence > before + IMPROVEMENT

    def extend(base: Explanation, not_near: np.ndarray | None = None) -> bool:
        peaks = [p for p in births(base, floor_m, not channel.copies) if p.score > BIRTH_SCORE]
        if not_near is not None:
            places = [p.radius * np.exp(1j * p.bearing) for p in peaks]
            apart = np.abs(np.array(places) - complex(*not_near)) > 0.5
            peaks = [peak for peak, keep in zip(peaks, apart, strict=True) if keep]
        together = compatible([p for p in peaks if p.bs_echo != MISSED], base.free)
        groups = [together] * (len(together) > 1) + [[peak] for peak in peaks[:BIRTHS]]
        return any(attempt(with_peaks(base.scene, group)) for group in groups)

    def replace(base: Explanation) -> bool:
        support = (base.matched & (base.scene.blur == 0)).sum(axis=0)
        for target in np.argsort(support, kind="stable")[: DOUBTS * (len(support) > 1)]:
            rest = keeping(base.scene, np.arange(len(support)) != target)
            without = settled(rest)
            if without and (extend(without, base.targets[target]) or found[0] is without):
                return True
        return False

    for scene in openings(problem, floor_m):
        if attempt(scene) and proven(found[0]):
            break
        if max([0.0, *(each.evidence for each in found)]) < to_beat() - HOPELESS:
            return found
    for _ in range(ROUNDS * bool(found)):
        best = found[0]
        changed = not proven(best) and (extend(best) or replace(best))
        if not (changed or any(attempt(scene) for scene in turns(found[0]))):
            break
    return found
