"""The search for the hypothesis with the most evidence: propose a change, fit it, and compare."""

import numpy as np

from ..model.geometry import OFFSET, positions
from ..model.mixtures import posterior
from ..runtime.effort import ran_out
from .births import OPTIMISM, SAME_PLACE_M, Births, births, with_births
from .evidence import LEAST_FREE, Explanation, Problem, explain
from .fit import Hypothesis
from .hypotheses import anchor_count, keeping, reborn, relative_variances, target_states
from .relocation import best_place, sightings_of

IMPROVEMENT = 0.1  # of the log evidence; less is the same hypothesis again
PLACED = 0.75  # a UE that hears fewer of the targets is sought elsewhere
RIVAL_MARGIN = 8.0  # of the log evidence: a hypothesis further behind carries no weight
MOST_TURNS = 2


class Search:
    """Hill climbing on one scan. Each move says whether it improved `best`."""

    def __init__(self, problem: Problem, start: Hypothesis, seed: int | tuple[int, int]) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        self.start = self.best = explain(problem, start)
        self.tried: list[Explanation] = []

    def attempt(self, hypothesis: Hypothesis) -> bool:
        """Fit it, less any newborn target that does not pay for itself."""
        if ran_out(self.problem.meter):
            return False
        found, tracks = explain(self.problem, hypothesis), self.problem.tracks
        while (
            len(newborn := found.log_odds[tracks:])
            and newborn.min() < 0
            and not ran_out(self.problem.meter)
        ):
            kept = np.arange(len(found.log_odds)) != tracks + newborn.argmin()
            fewer = explain(self.problem, keeping(found.fit.hypothesis, kept))
            if fewer.log_evidence < found.log_evidence:
                break
            found = fewer
        self.tried.append(found)
        if is_better := found.log_evidence > self.best.log_evidence + IMPROVEMENT:
            self.best = found
        return is_better

    def add_targets(self, draws: range, tries: int, slack_m: float = 0.0) -> bool:
        """All that are compatible at once; then others one by one, each in its rivals' place."""
        before, problem = self.best, self.problem
        born = births(problem, before, self.rng, draws, slack_m)
        if born is None or not (together := _compatible(born)):
            return False
        hope, has = born.log_odds + OPTIMISM, born.detection >= 0
        is_kept = self.attempt(with_births(problem, before.fit.hypothesis, born, together))
        hope[together if is_kept or len(together) == 1 else []] = -np.inf
        if is_kept and len(together) > 2 and problem.is_open:
            return True  # so many vouch for each other, and the next round sees to what they left
        for _ in range(tries):
            best = self.best
            shared = ((born.detection[:, None] == best.direct) & has[:, None]).sum(axis=2)
            is_rival = 3 * shared > has.sum(axis=1, keepdims=True)
            log_unexplained = np.log(np.maximum(1 - best.mirrors.explained, LEAST_FREE))
            # A fitted target has gained on its candidate, and so may a rival.
            unfitted = np.where(is_rival, born.log_odds[:, None], 0).max(axis=0)
            gains = hope - is_rival @ np.minimum(best.log_odds, unfitted).clip(0)
            gains += (has * log_unexplained[born.detection]).sum(axis=1) * ~is_rival.any(axis=1)
            apart = born.x[:, None, :3] - target_states(best.fit.hypothesis)[:, :3]
            gains[(is_rival & ((apart**2).sum(axis=2) < SAME_PLACE_M**2)).any(axis=1)] = -np.inf
            if gains[b := int(gains.argmax())] < 0 or ran_out(problem.meter):
                break
            hope[b], is_rival[b, : problem.tracks] = -np.inf, False
            rest = keeping(best.fit.hypothesis, ~is_rival[b])
            self.attempt(with_births(problem, rest, born, [b]))
        return self.best is not before

    def move_ues(self) -> bool:
        """Give each UE that hears too few of the targets the place where it hears most."""
        base, anchor = self.best.fit, self.problem.scan.anchor
        if not len(base.heard) or ran_out(self.problem.meter):
            return False
        seen = [sightings_of(self.problem, base, np.arange(len(base.heard)))]
        moved = Hypothesis._make(map(np.copy, base.hypothesis))
        for node in np.unique(anchor[(anchor > 0) & (base.heard.mean(axis=0) < PLACED)]).tolist():
            place = best_place(self.problem, base, seen, node, self.rng)
            if place and place.lead > 1 and place.log_ratio > -OPTIMISM:
                moved.state[node, place.states], moved.component[node] = place.x, place.component
                moved.w[:, anchor == node] = 0
                moved.y[place.target, place.link] = place.y
                moved.w[place.target, place.link] = place.w
        return not np.array_equal(moved.state, base.hypothesis.state) and self.attempt(moved)

    def turn(self) -> bool:
        """Rotate or mirror the whole scene about the BS, where the reports might accept that.

        No range changes, so only the reports can choose. Each UE proposes the angle that lines it
        up with its own. The scan must have no past.
        """
        base, site = self.best.fit, self.problem.site
        state, anchors = base.hypothesis.state, anchor_count(base.hypothesis)
        ues = np.flatnonzero(
            np.bincount(self.problem.scan.anchor, base.heard.sum(axis=0))[1:] > 0.5
        )
        if not len(ues):
            return False
        places = positions(state)[:, :2] @ [1, 1j]
        placed, reported = places[1 + ues], state[1 + ues, :2] @ [1, 1j]
        turns = np.exp(1j * np.angle(np.r_[1, reported * placed.conj(), reported * placed]))
        is_mirrored = np.arange(len(turns)) > len(ues)
        turned = turns[:, None] * np.where(is_mirrored[:, None], places.conj(), places)

        variance = site.ues.variance[ues, :, 0] + relative_variances(base)[1 + ues, OFFSET, None]
        square = abs(turned[:, 1 + ues] - reported)[..., None] ** 2
        weighed = [
            posterior(each, site.ues.weights, site.ues.level_prior)
            for each in -square / (2 * variance) - np.log(variance)
        ]
        scores, done, before = np.array([each[2] for each in weighed]), [0], self.best
        for t in np.argsort(-scores).tolist():
            if scores[t] < scores[0] - RIVAL_MARGIN or len(done) > MOST_TURNS:
                break
            if abs(turned[done, anchors:] - turned[t, anchors:]).max(axis=1).min() > 0.5:
                done.append(t)
                other = state.copy()
                other[anchors:, :2] = turned[t, anchors:, None].view(float)
                other[1 + ues, OFFSET : OFFSET + 2] = (turned[t, 1 + ues] - reported)[:, None].view(
                    float
                )
                hypothesis = reborn(site, self.start.fit.hypothesis, base.hypothesis, other)
                hypothesis.component[1 + ues] = weighed[t][0].argmax(axis=1)
                self.attempt(hypothesis)
        return self.best is not before

    def without_weakest(self, found: Explanation, count: int) -> None:
        """Go on from an explanation less its weakest targets, though that be a step down."""
        kept = np.argsort(np.argsort(found.log_odds)) >= count
        self.best = explain(self.problem, keeping(found.fit.hypothesis, kept))
        self.move_ues()

    def climb(self, rounds: int, draws: range, tries: int, slack_m: float = 0.0) -> None:
        """Add targets and move UEs, until neither helps."""
        for turn in range(rounds):
            has_grown = self.add_targets(draws, tries, slack_m * (turn == 0))
            if not (self.move_ues() or has_grown) or ran_out(self.problem.meter):
                break


def _compatible(born: Births) -> list[int]:
    """The best candidates that take mostly different detections."""
    chosen, taken = [], {-1}
    for b in np.flatnonzero(born.log_odds > -OPTIMISM).tolist():
        own = set(born.detection[b].tolist()) - {-1}
        if len(own & taken) <= (len(own) - 1) // 4:
            chosen.append(b)
            taken |= own | set(np.flatnonzero(born.explained[b] > 0.5).tolist())
    return chosen
