"""Search for the explanation with the highest evidence, keeping the rivals met on the way."""

import numpy as np

from ....records.basics import Floats
from ....runtime.effort import ran_out
from ..kernels.state import GOOD_GRADES, MISSED, Hypothesis, Model
from ..model import Posed
from .explanation import Explanation, keeping, settle
from .proposals import births, compatible, openings, with_peaks
from .turning import turns

ROUNDS = 6
BIRTHS = 3  # candidates fitted for each change
DOUBTS = 4  # targets taken out and sought again, each round
BIRTH_SCORE = -6.0  # a scan underrates a target that will also re-place the UEs
IMPROVEMENT = 0.05  # nats
HOPELESS = 30.0  # nats behind the evidence to beat
UNLIKELY_LEVEL = -15.0  # log prior of a level of GPS error that is not tried
UNEVEN = 0.15  # deviation of the lists' lengths, over their mean
MOST_FITTED = 5e6  # links times targets cubed, over all fits: a second or two


def is_crowd(posed: Posed) -> bool:
    """Lists of even length suggest many targets, whose first guess can be far off."""
    lengths = np.diff(posed.model.first_echo)
    return bool(lengths.std() < UNEVEN * lengths.mean())


class Search:
    """Every explanation that has been fitted is in `found`, best first."""

    def __init__(self, posed: Posed) -> None:
        self.posed, self._fitted = posed, 0
        self.found: list[Explanation] = []

    @property
    def evidence(self) -> float:
        return self.found[0].evidence if self.found else -np.inf

    @property
    def explains_most(self) -> bool:
        return bool(self.found) and self.found[0].explains_most

    def run(self, model: Model, least: float) -> None:
        """`least` is the evidence to beat."""
        self.open(model, least)
        self.widen(model, least)
        self.improve(least)

    def is_hopeless(self, least: float) -> bool:
        return self.evidence < least - HOPELESS and not is_crowd(self.posed)

    def open(self, model: Model, least: float) -> None:
        """Settle first guesses, until one is no accident."""
        for scene in openings(self.posed, model):
            if self.attempt(model, scene) and self.found[0].is_no_accident:
                break
            if self.is_hopeless(least):
                break

    def widen(self, model: Model, least: float) -> None:
        """Open with ever larger errors of GPS, until a scene is sound."""
        for level in range(model.gps_level + 2, GOOD_GRADES, 2):
            if self.found and (self.found[0].is_no_accident or self.found[0].is_sound(level - 1)):
                break
            if self.posed.gps.log_levels[level] > UNLIKELY_LEVEL:
                self.open(model._replace(gps_level=level), least)

    def improve(self, least: float) -> None:
        """Add targets to the best scene, replace some, or turn it, while the evidence grows."""
        for _ in range(ROUNDS):
            if not self.found or self.is_hopeless(least):
                break
            if not (best := self.found[0]).is_proven and (self.extend(best) or self.replace(best)):
                continue
            best = self.found[0]
            if not any(self.attempt(best.model, scene) for scene in turns(self.posed, best)):
                break

    def settled(self, model: Model, scene: Hypothesis) -> Explanation | None:
        if self._fitted > MOST_FITTED * self.posed.assumptions.effort or ran_out(model.meter):
            return None
        self._fitted += len(model.link_ue) * len(scene.polar) ** 3
        explanation = settle(self.posed, model, scene)
        if explanation is not None:
            self.found.append(explanation)
            self.found.sort(key=lambda each: -each.evidence)
        return explanation

    def attempt(self, model: Model, scene: Hypothesis) -> bool:
        """Settle a hypothesis, and say whether it is the new best."""
        before = self.evidence
        self.settled(model, scene)
        return self.evidence > before + IMPROVEMENT

    def extend(self, base: Explanation, not_near: Floats | None = None) -> bool:
        """Try further targets."""
        peaks = [peak for peak in births(self.posed, base) if peak.score > BIRTH_SCORE]
        if not_near is not None:
            peaks = [peak for peak in peaks if abs(peak.place - complex(*not_near)) > 0.5]
        together = compatible([peak for peak in peaks if peak.bs_echo != MISSED], base.free)
        groups = [together] * (len(together) > 1) + [[peak] for peak in peaks[:BIRTHS]]
        return any(self.attempt(base.model, with_peaks(base.scene, group)) for group in groups)

    def replace(self, base: Explanation) -> bool:
        """Take out each of the least supported targets, and try it elsewhere."""
        support = (base.matched & (base.scene.blur == 0)).sum(axis=0)
        for target in np.argsort(support, kind="stable")[: DOUBTS * (len(support) > 1)]:
            rest = self.settled(base.model, keeping(base.scene, np.arange(len(support)) != target))
            if rest and (self.extend(rest, base.targets[target]) or self.found[0] is rest):
                return True
        return False
