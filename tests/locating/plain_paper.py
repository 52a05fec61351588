"""The paper's Phase II in plain Python, with no pruning: what the compiled search must match.

Passive mode, 2D, default thresholds. Ranges are in descending order, and None marks an unused UE.
"""

from functools import cache
from itertools import combinations, permutations, product

import numpy as np
from scipy.optimize import least_squares, linear_sum_assignment

from uesense_lib.locating.paper import Tuning
from uesense_lib.records import BS

TUNING = Tuning()


def scipy_fit(points, weights, ranges):
    """(P1) from both crossings of the BS's circle, at the origin, with the most promising UE's."""

    def misfits(position):
        return np.sqrt(weights) * (np.linalg.norm(points - position, axis=1) - ranges)

    def crossings(point, range_m):
        baseline = np.linalg.norm(point)
        cosine = (ranges[0] ** 2 + baseline**2 - max(range_m, 0) ** 2) / (2 * ranges[0] * baseline)
        turn = np.arccos(np.clip(cosine, -0.99995, 0.99995)) * np.array([1, -1])
        bearings = np.arctan2(point[1], point[0]) + turn
        return ranges[0] * np.c_[np.cos(bearings), np.sin(bearings)]

    pairs = map(crossings, points[1:], ranges[1:])
    starts = min(pairs, key=lambda pair: min(np.sum(misfits(start) ** 2) for start in pair))
    fits = [least_squares(misfits, start, method="lm") for start in starts]
    best = min(fits, key=lambda fit: fit.cost)
    return best.x, 2 * best.cost / len(ranges)


class PlainPaper:
    def __init__(self, ranges, reading="amended", solver=scipy_fit):
        self.ues = ranges.ue_positions - ranges.bs_position
        self.outward = ranges.of(BS, "own")[::-1]
        self.bistatic = [ranges.of(ue, "bistatic")[::-1] for ue in range(len(self.ues))]
        self.targets, self.literal, self.solver = len(self.outward), reading == "literal", solver
        self.fit = cache(self.fit)

    def fit(self, target, echoes):
        ues = used(echoes)
        ranges = [self.outward[target], *(self.range_m(target, ue, echoes[ue]) for ue in ues)]
        weights = np.r_[TUNING.bs_weight, np.ones(len(ues))]
        return self.solver(np.r_[[[0, 0]], self.ues[ues]], weights, np.array(ranges))

    def residual(self, target, echoes):
        return self.fit(target, echoes)[1]

    def range_m(self, target, ue, echo):
        return self.bistatic[ue][echo] - self.outward[target]

    def algorithm_1(self, target, echoes):
        while len(used(echoes)) > 2:
            removals = [changed(echoes, {ue: None}) for ue in used(echoes)]
            best = min(removals, key=lambda each: self.residual(target, each))
            gain = self.residual(target, echoes) - self.residual(target, best)
            if abs(gain) <= TUNING.least_gain_m2:
                return best if self.literal else echoes
            echoes = best
        return echoes

    def select(self, target):
        hypotheses = product(*(range(len(heard)) for heard in self.bistatic))
        outcomes = {self.algorithm_1(target, echoes) for echoes in hypotheses}
        passing = [each for each in outcomes if self.residual(target, each) <= TUNING.limit_m2]
        return min(
            passing,
            key=lambda each: (0 if self.literal else -len(used(each)), self.residual(target, each)),
            default=None,
        )

    def free(self, ue, placed):
        taken = {echoes[ue] for echoes in placed.values()}
        return [echo for echo in range(len(self.bistatic[ue])) if echo not in taken]

    def best_free(self, target, ues, placed):
        options = [self.free(ue, placed) if ue in ues else [None] for ue in range(len(self.ues))]
        return min(product(*options), key=lambda echoes: self.residual(target, echoes))

    def place_rest(self, ues, placed):
        """(P6); then each target that failed its gate takes the best echoes left."""
        rest = [target for target in range(self.targets) if target not in placed]
        base = max(combinations(ues, 2), key=lambda two: abs(np.linalg.det(self.ues[list(two)])))
        for count in range(len(rest), 0, -1):
            if gated := list(self.gated(rest, count, base, placed)):
                grown = [
                    self.grow(each, [u for u in ues if u not in base], placed) for each in gated
                ]
                placed = placed | min(grown, key=self.total)
                break
        for target in rest:
            if target not in placed:
                placed = placed | {target: self.best_free(target, ues, placed)}
        return placed

    def gated(self, rest, count, base, placed):
        orders = [list(permutations(self.free(ue, placed), count)) for ue in base]
        for targets, *echoes in product(combinations(rest, count), *orders):
            association = {
                target: changed((None,) * len(self.ues), dict(zip(base, pair, strict=True)))
                for target, *pair in zip(targets, *echoes, strict=True)
            }
            if all(self.residual(*item) <= TUNING.gate_m2 for item in association.items()):
                yield association

    def grow(self, association, ues, placed):
        for ue in ues:
            targets, free = list(association), self.free(ue, placed)
            positions = np.array([self.fit(*item)[0] for item in association.items()])
            distances = np.linalg.norm(positions - self.ues[ue], axis=1)
            implied = [[self.range_m(target, ue, echo) for echo in free] for target in targets]
            pairs = zip(*linear_sum_assignment(abs(distances[:, None] - implied)), strict=True)
            association = {
                targets[row]: changed(association[targets[row]], {ue: free[column]})
                for row, column in pairs
            }
        return association

    def total(self, placed):
        return sum(self.residual(*item) for item in placed.items())

    def algorithm_2(self):
        """Each target's echo at each UE."""
        failed = []
        for target in range(self.targets - self.literal):
            if (echoes := self.select(target)) is None:
                continue
            ues, placed = used(echoes), {target: echoes}
            if self.literal:
                placed[target + 1] = self.best_free(target + 1, ues, placed)
                residual = self.residual(target + 1, placed[target + 1])
            else:
                placed = self.place_rest(ues, {})
                residual = self.total(placed) / self.targets
            enough = self.literal or len(ues) > 2
            if enough and residual <= TUNING.check_m2:
                break
            failed.append((not enough or residual > TUNING.gate_m2, residual, ues, placed))
        else:
            *_, ues, placed = min(failed, key=lambda step: step[:2], default=(self.everyone(), {}))
        placed = self.place_rest(ues, placed)
        return [placed[target] for target in range(self.targets)]

    def everyone(self):
        return list(range(len(self.ues)))


def used(echoes):
    return [ue for ue, echo in enumerate(echoes) if echo is not None]


def changed(echoes, changes):
    return tuple(changes.get(ue, echo) for ue, echo in enumerate(echoes))


def as_echoes(choices):
    """The compiled search's choices in this module's form."""
    return [tuple(None if echo < 0 else echo for echo in row[1:]) for row in choices.tolist()]
