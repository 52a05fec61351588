"""Decide, one UE at a time, where it is, how good its report was, and which echo is whose.

Each UE is judged against what the *other* UEs say about the targets, so a wrong UE cannot vouch
for itself.
"""

import math

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled
from ....runtime.effort import spend
from .fitting import add_ue, normal_equations
from .geometry import invert, keep_best, multiply, nearest, predict
from .matching import expected_echoes, match
from .state import MISSED, Hypothesis, Problem

CLAIMED, WILD = 1, 4  # GPS grades: as good as claimed, and badly wrong
GUESSES = 4  # crossings of two echoes that are tried in full
TARGET_PAIRS = 4
RELINEARISATIONS = 4


@compiled
def crossings(
    problem: Problem,
    ue: int,
    targets: Floats,
    first: int,
    second: int,
    floor_m: float,
    best: Floats,
) -> None:
    """Offer `best` each place where the UE would hear one echo from each of two targets.

    Squaring |a - u| = c + less_direct d, with d = |b - u|, gives an equation that is linear in u
    and in t, where t = d for an excess range and d² otherwise. Two targets give u = p + q t, and
    the definition of d gives a quadratic in t.
    """
    link = problem.first_link[ue]
    via_bs, less_direct = problem.via_bs[link], problem.less_direct[link]
    start, stop = problem.first_echo[link], problem.first_echo[link + 1]
    height, drop = problem.ue_height[ue], problem.ue_height[ue] - problem.bs_height
    r1, r2 = targets[first, 0], targets[second, 0]
    x1, y1 = r1 * targets[first, 1], r1 * targets[first, 2]
    x2, y2 = r2 * targets[second, 1], r2 * targets[second, 2]
    scale = 2 * (x1 * y2 - x2 * y1)
    tolerance = (0.2 + 2 * floor_m) ** 2
    wild = problem.gps_variance[ue, WILD]
    for one in range(start, stop):
        if not spend(problem.meter, 20.0 * (stop - start) * (len(targets) + 2)):
            return
        c1 = problem.echo_m[one] - via_bs * math.hypot(r1, problem.bs_height)
        for other in range(start, stop):
            c2 = problem.echo_m[other] - via_bs * math.hypot(r2, problem.bs_height)
            v1, v2 = r1**2 + height**2 - drop**2 - c1**2, r2**2 + height**2 - drop**2 - c2**2
            w1, w2 = (-2 * c1, -2 * c2) if less_direct > 0 else (1.0, 1.0)
            px, py = (y2 * v1 - y1 * v2) / scale, (x1 * v2 - x2 * v1) / scale
            qx, qy = (y2 * w1 - y1 * w2) / scale, (x1 * w2 - x2 * w1) / scale
            a, b = qx**2 + qy**2 - less_direct, px * qx + py * qy - 0.5 * (1 - less_direct)
            root = math.sqrt(max(b**2 - a * (px**2 + py**2 + drop**2), 0.0))
            for t in ((root - b) / a, (-root - b) / a):
                if one == other or not (t > 0 and min(c1, c2) + less_direct * t > 0):
                    continue
                x, y = px + qx * t, py + qy * t
                off = (x - problem.reported[ue, 0]) ** 2 + (y - problem.reported[ue, 1]) ** 2
                score = -2 * math.log1p(off / (4 * wild))
                for k in range(len(targets)):
                    expected = predict(
                        via_bs, less_direct, problem.bs_height, height,
                        targets[k, 0], targets[k, 1], targets[k, 2], x, y,
                    )[0]  # fmt: skip
                    gap = problem.echo_m[nearest(problem.echo_m, start, stop, expected)] - expected
                    score += 4 * tolerance / (tolerance + gap**2)
                keep_best(best, score, x, y, 0.02 + floor_m)


@compiled
def under_prior(
    mean: Floats, spread: Floats, tau: float, x: float, y: float, variance: float
) -> tuple[float, float, float]:
    """Swap the prior N(0, tau²) on a UE's offset for N((x, y), variance).

    The offset's posterior is in the last two entries of `mean` and `spread`. Returns the change in
    log evidence and the new posterior mean.
    """
    xx, xy, yy = spread[-2, -2], spread[-2, -1], spread[-1, -1]
    determinant = xx * yy - xy**2
    xx, xy, yy = yy / determinant, -xy / determinant, xx / determinant
    pull_x, pull_y = xx * mean[-2] + xy * mean[-1], xy * mean[-2] + yy * mean[-1]
    before = pull_x * mean[-2] + pull_y * mean[-1] + math.log(determinant / tau**4)
    xx, yy = xx + 1 / variance - tau**-2, yy + 1 / variance - tau**-2
    pull_x, pull_y = pull_x + x / variance, pull_y + y / variance
    determinant = xx * yy - xy**2
    new_x = (yy * pull_x - xy * pull_y) / determinant
    new_y = (xx * pull_y - xy * pull_x) / determinant
    after = pull_x * new_x + pull_y * new_y - math.log(determinant * variance**2)
    return 0.5 * (after - before - (x**2 + y**2) / variance), new_x, new_y


@compiled
def try_guess(
    problem: Problem,
    scene: Hypothesis,
    ue: int,
    targets: Floats,
    covariance: Floats,
    floor_m: float,
    guess: tuple[float, float, float],
    to_beat: float,
) -> float:
    """Match echoes from a guess (x, y, deviation); keep the result if its evidence is higher."""
    x, y, tau = guess
    first_link, count = problem.first_link[ue], len(targets)
    slots = count * (problem.first_link[ue + 1] - first_link)
    echoes, blurs = np.empty(slots, np.int64), np.empty(slots)
    grades = problem.gps_variance.shape[1]
    by_grade = np.empty(grades)
    evidence, log_weight, grade = -math.inf, 0.0, 0
    for _ in range(RELINEARISATIONS):
        if not spend(problem.meter, slots**2 * (0.2 * slots + 20.0)):
            return to_beat
        mean, spread = expected_echoes(problem, ue, targets, covariance, x, y, tau)
        log_likelihood, log_weight = match(problem, ue, mean, spread, floor_m, echoes, blurs)
        off_x, off_y = problem.reported[ue, 0] - x, problem.reported[ue, 1] - y
        grade, move_x, move_y = 0, 0.0, 0.0
        for g in range(grades):
            change, new_x, new_y = under_prior(
                mean, spread, tau, off_x, off_y, problem.gps_variance[ue, g]
            )
            by_grade[g] = change + problem.gps_log_weight[ue, g]
            if by_grade[g] >= by_grade[grade]:
                grade, move_x, move_y = g, new_x, new_y
        all_grades = 0.0
        for g in range(grades):
            all_grades += math.exp(by_grade[g] - by_grade[grade])
        log_weight += math.log(all_grades * (1 - problem.useless))
        evidence = log_likelihood + log_weight + by_grade[grade]
        x, y = x + move_x, y + move_y
        tau = 0.05 + 2 * floor_m + 0.5 * math.hypot(move_x, move_y)
        # A move of s bends a range by about s² over twice the distance, some tens of metres.
        if move_x**2 + move_y**2 < 10 * floor_m or evidence < to_beat - 20:
            break
    if not evidence > to_beat + 1e-3:
        return to_beat
    for slot in range(slots):
        scene.echo[first_link + slot // count, slot % count] = echoes[slot]
        scene.blur[first_link + slot // count, slot % count] = blurs[slot]
    scene.ues[ue, 0], scene.ues[ue, 1], scene.grade[ue] = x, y, grade
    scene.ue_log_weight[ue] = log_weight + problem.gps_log_weight[ue, grade]
    return evidence


@compiled
def place(
    problem: Problem,
    scene: Hypothesis,
    ue: int,
    targets: Floats,
    covariance: Floats,
    floor_m: float,
) -> None:
    """Give one UE its best explanation, or none if its echoes fit no better than clutter."""
    count, link = len(targets), problem.first_link[ue]
    x, y, near = scene.ues[ue, 0], scene.ues[ue, 1], 0.05 + 2 * floor_m
    report_x, report_y = problem.reported[ue, 0], problem.reported[ue, 1]
    scene.ues[ue, 0], scene.ues[ue, 1], scene.grade[ue] = report_x, report_y, WILD
    for unused in range(link, problem.first_link[ue + 1]):
        for k in range(count):
            scene.echo[unused, k] = MISSED
    slots = count * (problem.first_link[ue + 1] - link)
    unheard = (1 - problem.useless) * (1 - problem.detection) ** max(slots, count)
    best = scene.ue_log_weight[ue] = math.log(problem.useless + unheard)
    if slots == 0:
        return
    guesses = np.full((3 + GUESSES, 3), -math.inf)
    for i in range(len(guesses)):
        if i == 0:
            guess = (report_x, report_y, math.sqrt(problem.gps_variance[ue, CLAIMED]))
        elif i == 1:
            guess = (x, y, near)
        elif i == 2:
            sharp = 0
            for k in range(count):
                sharp += scene.echo[link, k] != MISSED and scene.blur[link, k] == 0
            if sharp == count and (count > 3 or scene.grade[ue] <= CLAIMED):
                return
            for pair in range(min(TARGET_PAIRS, count * (count - 1) // 2)):
                first = (ue + 2 * pair + 2 * pair // count * (1 - count % 2)) % count
                crossings(problem, ue, targets, first, (first + 1) % count, floor_m, guesses[3:])
            guess = (report_x, report_y, math.sqrt(problem.gps_variance[ue, WILD]))
        elif guesses[i, 0] > -math.inf:
            guess = (guesses[i, 1], guesses[i, 2], near)
        else:
            continue
        best = try_guess(problem, scene, ue, targets, covariance, floor_m, guess, best)


@compiled
def place_all(problem: Problem, scene: Hypothesis, floor_m: float) -> bool:
    """One pass over the UEs, in place. Returns whether any choice changed."""
    count = len(scene.polar)
    follow = np.empty((len(scene.ues), 2 * count + 3, 2))
    information, pull, _ = normal_equations(problem, scene, floor_m, follow)
    echoes_before, grades_before = scene.echo.copy(), scene.grade.copy()
    targets = np.empty((count, 3))
    changed = False
    for ue in range(len(scene.ues)):
        if not spend(problem.meter, 2.5 * count**2 * (count + 4)):
            break
        add_ue(problem, scene, ue, floor_m, -1.0, information, pull, follow[ue])
        covariance = invert(information)[0]
        shift = multiply(covariance, pull)
        for k in range(count):
            bearing = scene.polar[k, 1] + shift[2 * k + 1]
            targets[k, 0] = scene.polar[k, 0] + shift[2 * k]
            targets[k, 1], targets[k, 2] = math.cos(bearing), math.sin(bearing)
        place(problem, scene, ue, targets, covariance, floor_m)
        add_ue(problem, scene, ue, floor_m, 1.0, information, pull, follow[ue])
        changed |= scene.grade[ue] != grades_before[ue]
        for link in range(problem.first_link[ue], problem.first_link[ue + 1]):
            for k in range(count):
                changed |= scene.echo[link, k] != echoes_before[link, k]
    return changed
