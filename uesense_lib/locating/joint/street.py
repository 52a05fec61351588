"""Targets among walls, where most echoes are reflections and many direct paths are blocked.

Two or three UEs see a target directly, and each lists a dozen echoes, so the single best
association is often a coincidence. Each BS echo instead gets a posterior over a grid of bearings,
summed over all associations. Belief propagation shares the echoes and the UEs' states among them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...basics import Bools, Complexes, Floats
from .finding import SAME_PLACE_M, Finding
from .ghosts import GHOST_M
from .kernels.state import Problem
from .kernels.weighing import BLOCKED, GOOD, compare
from .model import Channel, as_complex, good_report_probability, usual_strength
from .proposals import bs_echoes, circles

TARGETS_PER_M = 1 / 30  # of BS range
LEAST_ODDS = 0.01  # a BS echo that is less likely to be a target's own gets no grid
MOST_CIRCLES = 16
CELL_M, MOST_CELLS = 0.2, 4096
KEPT_CELLS, SUBCELLS = 200, 3  # after the first sweep, the likeliest cells are split
SWEEPS = 3
FAINT = 1e-6
LIKELY = 0.47  # a place with less probability than this is not reported

PERSON_DBSM = -1.4  # the mean radar cross section of a person in 3GPP TR 38.901
LARGEST_DBSM = 25.0  # an echo that implies more was measured against a blocked direct path
PERSON_LOG_ODDS = 4.0  # that the targets are people, against their strengths saying nothing
SURE = 0.98
# A UE with a direct path shows open space along its line from the BS, and somewhat past it.
CORRIDOR_M, CORRIDOR_BEYOND_M, OFF_CORRIDOR = 6.0, 20.0, 0.07


@dataclass(eq=False)
class Circle:
    """One BS echo's posterior, and its messages to the others."""

    bs_echo: int
    radius: float
    slack_m: float
    bearings: Floats
    step: float
    log_odds: Floats  # of a target in each cell, before any UE's echoes are asked
    probability: Floats
    owned: Floats  # (E,) probability that each echo is this target's first
    claim: Floats  # (E,) the density that it adds there, for the others
    log_likelihood: Floats  # (M, 3) of each UE's states


def openness(places: Complexes, clear_ues: Complexes) -> Floats:
    """How likely the BS is to see each place, up to a factor."""
    aligned = places[:, None] * np.exp(-1j * np.angle(clear_ues))
    off_m = np.abs(aligned - np.clip(aligned.real, 0, np.abs(clear_ues) + CORRIDOR_BEYOND_M))
    return OFF_CORRIDOR + np.exp(-0.5 * (off_m / CORRIDOR_M) ** 2).max(axis=1, initial=0)


def grids(problem: Problem, clear: Bools) -> list[Circle]:
    """A circle for each BS echo that may well be a target's own, likeliest first."""
    found, clear_ues = [], as_complex(problem.reported[clear])
    rings = sorted(circles(problem, bs_echoes(problem)), key=lambda ring: -ring[-1])
    for echo, radius, error_m, own in rings[:MOST_CIRCLES]:
        log_odds = own + math.log(TARGETS_PER_M)
        if log_odds > math.log(LEAST_ODDS) and problem.echo_m[echo] > abs(problem.bs_height):
            cells = min(int(math.tau * radius / CELL_M) + 20, MOST_CELLS)
            step = math.tau / cells
            slack_m = math.hypot(error_m, radius * step / 8) * problem.echo_m[echo] / radius
            messages = *np.zeros((2, len(problem.echo_m))), np.zeros((len(problem.reported), 3))
            bearings = step * np.arange(cells, dtype=float)
            prior = openness(radius * np.exp(1j * bearings), clear_ues)
            by_cell = log_odds + np.log(prior / prior.sum())
            found.append(Circle(echo, radius, slack_m, bearings, step, by_cell, prior, *messages))
    return found


def direct_path_clues(problem: Problem, direct_snr_db: Floats) -> tuple[Floats, Bools]:
    """From the radar equation: each link's `unit_db` for a person, and which UEs are blocked.

    An echo over the direct path is rcs d² / (4 pi out² back²), whatever the link's scale.
    """
    distance_m = np.hypot(np.hypot(*problem.reported.T), problem.ue_height - problem.bs_height)
    square_metre_db = direct_snr_db + 10 * np.log10(np.maximum(distance_m, 1) ** 2 / (4 * np.pi))
    link = np.repeat(np.arange(len(problem.link_ue)), np.diff(problem.first_echo[:-1]))
    ue, half_m = problem.link_ue[link], np.maximum(problem.echo_m[: len(link)] / 2, 1)
    least_legs_db = 20 * np.log10(half_m * (distance_m[ue] + half_m))
    least_dbsm = problem.snr_db[: len(link)] + least_legs_db - square_metre_db[ue]
    too_large = (least_dbsm > LARGEST_DBSM) & (problem.less_direct[link] > 0)
    unit_db = np.where(problem.less_direct > 0, square_metre_db[problem.link_ue], np.nan)
    return unit_db + PERSON_DBSM, np.bincount(ue, too_large, len(distance_m)) > 0


def weigh(problem: Problem, circle: Circle, ratios_given: Callable, states: Floats) -> float:
    """One circle's turn, in place. Returns its log evidence; `states` (M, 3) are the others' view.

    `ratios_given(bearings, shares)` is `compare` against what the other circles leave.
    """
    ue_of = problem.link_ue
    ratios = ratios_given(circle.bearings, np.zeros((len(circle.bearings), len(ue_of), 3)))[0]
    by_state = np.ones((len(ratios), *states.shape))
    by_state[:, np.unique(ue_of)] = np.multiply.reduceat(
        ratios, np.unique(problem.first_link)[:-1], 1
    )
    mixed = np.einsum("cms,ms->cm", by_state, states)
    log_weights = circle.log_odds + np.log(mixed).sum(axis=1)
    log_evidence = np.logaddexp.reduce(log_weights, initial=0.0)
    circle.probability = np.exp(log_weights - log_evidence)
    likely = circle.probability > FAINT
    by_state = by_state[likely] * (circle.probability[likely, None] / mixed[likely])[..., None]
    circle.log_likelihood = np.log(by_state.sum(axis=0) + np.exp(-log_evidence) + FAINT)
    shares = np.ascontiguousarray((by_state * states)[:, ue_of] / ratios[likely])
    circle.owned = ratios_given(circle.bearings[likely], shares)[1]
    return float(log_evidence)


def propagate(problem: Problem, found: list[Circle], unit_db: Floats, log_states: Floats) -> float:
    """One sweep over the circles, in place. Returns the sum of their log evidences."""
    strength = usual_strength(problem)
    evidence = 0.0
    for circle in found:
        others = [other for other in found if other is not circle]
        background = sum((other.claim for other in others), np.exp(problem.log_clutter))
        given = partial(
            compare, problem, circle.radius, circle.slack_m, unit_db, strength, background
        )
        evidence += weigh(problem, circle, given, ue_states(log_states, others))
        circle.claim = background * circle.owned / np.maximum(1 - circle.owned, 1e-4)
    return evidence


def ue_states(log_prior: Floats, found: list[Circle]) -> Floats:
    log_states = sum((circle.log_likelihood for circle in found), log_prior)
    states = np.exp(log_states - log_states.max(axis=1, keepdims=True)) + 1e-6
    return states / states.sum(axis=1, keepdims=True)


def likely_places(found: list[Circle]) -> list[tuple]:
    """The places with a probability of at least LIKELY, as the per-target fields of a Finding.

    Neighbouring BS echoes pool their probability: either may be the direct one.
    """
    places = np.concatenate([c.radius * np.exp(1j * c.bearings) for c in found])
    weights = np.concatenate([circle.probability for circle in found])
    source = np.repeat(np.arange(len(found)), [len(circle.bearings) for circle in found])
    left, rows = weights.copy(), []
    while left.sum() > LIKELY:
        tops = np.argsort(-left)[:200]
        near = np.abs(places[tops, None] - places) < 0.9 * SAME_PLACE_M
        pooled = near[(near @ left).argmax()] * left
        if pooled.sum() < LIKELY:
            break
        centre = pooled @ places / pooled.sum()
        index = np.bincount(source, pooled).argmax()
        circle, offsets = found[index], places - centre
        own = np.maximum(pooled, (source == index) * weights)
        elsewhere = own * (np.abs(offsets) > SAME_PLACE_M)
        columns = np.array([offsets.real, offsets.imag])
        covariance = columns * own @ columns.T / own.sum() + (circle.slack_m**2 + 1e-3) * np.eye(2)
        rows.append((centre, covariance, circle, places[elsewhere.argmax()], elsewhere.sum()))
        left[np.abs(offsets) < GHOST_M] = 0
    return rows


def survey(
    problem: Problem, channel: Channel, direct_snr_db: Floats | None
) -> tuple[float, Finding | None]:
    """The log evidence against "every echo is clutter", and the likely targets if there are any."""
    problem = problem._replace(echo_variance=problem.echo_variance + channel.floor_m**2)
    ues, links = len(problem.reported), len(problem.link_ue)
    good = good_report_probability(problem)
    clues = [(0.0, np.full(links, np.nan), np.full(ues, channel.useless))]
    if direct_snr_db is not None:
        unit_db, blocked = direct_path_clues(problem, direct_snr_db)
        clues.append((PERSON_LOG_ODDS, unit_db, np.where(blocked, SURE, 1 - SURE)))
    tried = []
    for log_odds, unit_db, blocked in clues:
        log_states = np.log(np.column_stack([good, 1 - good, np.ones(ues)]))
        log_states += np.log(np.column_stack([1 - blocked, 1 - blocked, blocked]))
        found = grids(problem, clear=(blocked < 0.5) & (np.diff(problem.first_link) > 0))
        # On the first sweep each circle sees only those before it, as the chain rule asks.
        evidence = propagate(problem, found, unit_db, log_states)
        tried.append((evidence + log_odds, found, unit_db, log_states))
    evidence, found, unit_db, log_states = max(tried, key=lambda each: each[0])
    for circle in found:
        circle.step /= SUBCELLS
        kept = np.argsort(-circle.probability)[:KEPT_CELLS]
        within = circle.step * (np.arange(SUBCELLS) - SUBCELLS // 2)
        circle.bearings = (circle.bearings[kept, None] + within).ravel()
        circle.log_odds = circle.log_odds[kept].repeat(SUBCELLS) - math.log(SUBCELLS)
    for _ in range(SWEEPS):
        propagate(problem, found, unit_db, log_states)
    states = ue_states(log_states, found)
    if not found or not (rows := likely_places(found)):
        return evidence, None
    centres, covariances, sources, rivals, doubts = zip(*rows, strict=True)
    heard = np.diff(problem.first_link) > 0
    return evidence, Finding(
        targets=np.array(centres)[:, None].view(float),
        covariances=np.array(covariances),
        bs_echo=np.array([circle.bs_echo for circle in sources]),
        ue_echoes=np.array([(circle.owned > 0.5).sum() for circle in sources]),
        rival=np.array(rivals)[:, None].view(float),
        doubt=np.array(doubts),
        ues=np.zeros((ues, 2)),
        trusted=heard & (states[:, GOOD] > 0.5),
        used=heard & (states[:, BLOCKED] < 0.5),
    )
