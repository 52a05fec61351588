"""Decide, one UE at a time, where it is, how good its report was, and which echo is whose.

Each UE is judged against what the *other* UEs say about the targets, so a wrong UE cannot vouch
for itself.
"""

import math

import numpy as np

from ....records.basics import Floats
from ....records.measurement import EXCESS, OWN
from ....runtime.compiling import compiled
from ....runtime.effort import spend
from .algebra import dot, invert, keep_best, multiply, nearest, predict
from .fitting import add_ue, normal_equations
from .grading import under_prior, weigh_grades
from .learning import log_unheard
from .matching import expected_echoes, match
from .state import BAD, MISSED, Hypothesis, Model

GUESSES = 4  # crossings of two echoes that are tried in full
TARGET_PAIRS = 4
RELINEARISATIONS = 4


@compiled
def crossings(
    model: Model,
    ue: int,
    targets: Floats,
    first: int,
    second: int,
    best: Floats,
) -> None:
    """Offer `best` each place where the UE would hear one echo from each of two targets.

    Squaring |a - u| = c + less_direct d, with d = |b - u|, gives an equation that is linear in u
    and in t, where t = d for an excess range and d² otherwise. Two targets give u = p + q t, and
    the definition of d gives a quadratic in t.
    """
    link = model.first_link[ue]
    kind, z = model.link_kind[link], model.target_z
    via_bs, less_direct = int(kind != OWN), int(kind == EXCESS)
    start, stop = model.first_echo[link], model.first_echo[link + 1]
    height, drop = model.ue_z[ue] - z, model.ue_z[ue]
    r1, r2 = targets[first, 0], targets[second, 0]
    x1, y1 = r1 * targets[first, 1], r1 * targets[first, 2]
    x2, y2 = r2 * targets[second, 1], r2 * targets[second, 2]
    scale = 2 * (x1 * y2 - x2 * y1)
    tolerance = (0.2 + 2 * model.range_error_m) ** 2
    wild = model.gps_variance[ue, BAD]
    for one in range(start, stop):
        if not spend(model.meter, 20.0 * (stop - start) * (len(targets) + 2)):
            return
        c1 = model.echo_m[one] - via_bs * math.hypot(r1, z)
        for other in range(start, stop):
            c2 = model.echo_m[other] - via_bs * math.hypot(r2, z)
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
                off = (x - model.reported[ue, 0]) ** 2 + (y - model.reported[ue, 1]) ** 2
                score = -2 * math.log1p(off / (4 * wild))
                for k in range(len(targets)):
                    target = targets[k, 0] * targets[k, 1], targets[k, 0] * targets[k, 2], z
                    expected = predict(kind, target, (x, y, drop))[0]
                    gap = model.echo_m[nearest(model.echo_m, start, stop, expected)] - expected
                    score += 4 * tolerance / (tolerance + gap**2)
                keep_best(best, score, x, y, 0.02 + model.range_error_m)


@compiled
def try_guess(
    model: Model,
    scene: Hypothesis,
    ue: int,
    targets: Floats,
    covariance: Floats,
    guess: tuple[float, float, float],
    to_beat: float,
) -> float:
    """Match echoes from a guess (x, y, deviation); keep the result if its evidence is higher."""
    x, y, tau = guess
    first_link, count = model.first_link[ue], len(targets)
    slots = count * (model.first_link[ue + 1] - first_link)
    echoes, blurs = np.empty(slots, np.int64), np.empty(slots)
    weights = model.gps_weights[model.gps_level]
    by_grade = np.empty(len(weights))
    evidence, blur_log_weight, grade = -math.inf, 0.0, 0
    for _ in range(RELINEARISATIONS):
        if not spend(model.meter, slots**2 * (0.2 * slots + 20.0)):
            return to_beat
        mean, spread = expected_echoes(model, ue, targets, covariance, x, y, tau)
        log_likelihood, blur_log_weight, log_weight = match(model, ue, mean, spread, echoes, blurs)
        off_x, off_y = model.reported[ue, 0] - x, model.reported[ue, 1] - y
        offset = mean[-2], mean[-1], spread[-2, -2], spread[-2, -1], spread[-1, -1]
        top, grade = weigh_grades(
            offset, tau, off_x, off_y, model.gps_variance[ue], weights, by_grade
        )
        _, move_x, move_y = under_prior(offset, tau, off_x, off_y, model.gps_variance[ue, grade])
        log_weight += math.log(dot(weights, by_grade) * (1 - model.blocked))
        evidence = log_likelihood + blur_log_weight + log_weight + top
        x, y = x + move_x, y + move_y
        tau = 0.05 + 2 * model.range_error_m + 0.5 * math.hypot(move_x, move_y)
        # A move of s bends a range by about s² over twice the distance, some tens of metres.
        if move_x**2 + move_y**2 < 10 * model.range_error_m or evidence < to_beat - 20:
            break
    if not evidence > to_beat + 1e-3:
        return to_beat
    for slot in range(slots):
        scene.echo[first_link + slot // count, slot % count] = echoes[slot]
        scene.blur[first_link + slot // count, slot % count] = blurs[slot]
    scene.ues[ue, 0], scene.ues[ue, 1], scene.grade[ue] = x, y, grade
    scene.blur_log_weight[ue] = blur_log_weight
    for g in range(len(weights)):
        scene.by_grade[ue, g] = by_grade[g]
    return evidence


@compiled
def place(
    model: Model,
    scene: Hypothesis,
    ue: int,
    targets: Floats,
    covariance: Floats,
) -> None:
    """Give one UE its best explanation, or none if its echoes fit no better than clutter."""
    count, link = len(targets), model.first_link[ue]
    x, y, near = scene.ues[ue, 0], scene.ues[ue, 1], 0.05 + 2 * model.range_error_m
    report_x, report_y = model.reported[ue, 0], model.reported[ue, 1]
    scene.ues[ue, 0], scene.ues[ue, 1], scene.grade[ue] = report_x, report_y, BAD
    for unused in range(link, model.first_link[ue + 1]):
        for k in range(count):
            scene.echo[unused, k] = MISSED
    if link == model.first_link[ue + 1]:
        return
    best = log_unheard(model.detection, model.blocked, count * (model.first_link[ue + 1] - link))
    guesses = np.full((3 + GUESSES, 3), -math.inf)
    for i in range(len(guesses)):
        if i == 0:
            guess = (report_x, report_y, math.sqrt(model.gps_variance[ue, model.gps_level]))
        elif i == 1:
            guess = (x, y, near)
        elif i == 2:
            sharp = 0
            for k in range(count):
                sharp += scene.echo[link, k] >= 0 and scene.blur[link, k] == 0
            if sharp == count and (count > 3 or scene.grade[ue] <= model.gps_level):
                return
            for pair in range(min(TARGET_PAIRS, count * (count - 1) // 2)):
                first = (ue + 2 * pair + 2 * pair // count * (1 - count % 2)) % count
                crossings(model, ue, targets, first, (first + 1) % count, guesses[3:])
            guess = (report_x, report_y, math.sqrt(model.gps_variance[ue, BAD]))
        elif guesses[i, 0] > -math.inf:
            guess = (guesses[i, 1], guesses[i, 2], near)
        else:
            continue
        best = try_guess(model, scene, ue, targets, covariance, guess, best)


@compiled
def place_all(model: Model, scene: Hypothesis) -> bool:
    """One pass over the UEs, in place. Returns whether any choice changed."""
    count = len(scene.polar)
    follow = np.empty((len(scene.ues), 2 * count + 3, 2))
    information, pull, _ = normal_equations(model, scene, follow)
    echoes_before, grades_before = scene.echo.copy(), scene.grade.copy()
    targets = np.empty((count, 3))
    changed = False
    for ue in range(len(scene.ues)):
        if not spend(model.meter, 2.5 * count**2 * (count + 4)):
            break
        add_ue(model, scene, ue, -1.0, information, pull, follow[ue])
        covariance = invert(information)[0]
        shift = multiply(covariance, pull)
        for k in range(count):
            bearing = scene.polar[k, 1] + shift[2 * k + 1]
            targets[k, 0] = scene.polar[k, 0] + shift[2 * k]
            targets[k, 1], targets[k, 2] = math.cos(bearing), math.sin(bearing)
        place(model, scene, ue, targets, covariance)
        add_ue(model, scene, ue, 1.0, information, pull, follow[ue])
        changed |= scene.grade[ue] != grades_before[ue]
        for link in range(model.first_link[ue], model.first_link[ue + 1]):
            for k in range(count):
                changed |= scene.echo[link, k] != echoes_before[link, k]
    return changed
