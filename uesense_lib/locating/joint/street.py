"""Targets among walls, where most echoes are reflections and many direct paths are blocked.

Two or three UEs see a target directly, and each lists a dozen echoes, so the single best
association is often a coincidence. Each BS echo instead gets a posterior over a grid of bearings,
summed over all associations. `survey` weighs the street against the other channels. If it wins,
`settle` adds what the background says of the UEs and the walls, and picks the places.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...records.basics import Bools, Floats
from .circle import Circle, grids, propagate, ue_states
from .finding import SAME_PLACE_M, Finding
from .ghosts import GHOST_M
from .kernels.mirrors import Walls
from .kernels.state import Problem
from .kernels.weighing import BLOCKED, GOOD
from .model import Channel, direct_lengths, good_report_probability
from .static import StaticPaths, read_ground
from .walls import NO_WALLS, find_walls

KEPT_CELLS, SUBCELLS = 200, 3  # after the survey, the likeliest cells are split
SWEEPS = 2
LIKELY = 0.6  # a place with less probability than this is not reported

PERSON_DBSM = -1.4  # the mean radar cross section of a person in 3GPP TR 38.901
LARGEST_DBSM = 25.0  # an echo that implies more was measured against a blocked direct path
PERSON_LOG_ODDS = 4.0  # that the targets are people, against their strengths saying nothing
SURE = 0.98


class Survey(NamedTuple):
    """A first sweep over every bearing, from the echoes alone."""

    evidence: float  # the log likelihood against "every echo is clutter"
    problem: Problem
    circles: list[Circle]
    unit_db: Floats
    log_states: Floats


def direct_path_clues(problem: Problem, direct_snr_db: Floats) -> tuple[Floats, Bools]:
    """From the radar equation: each link's `unit_db` for a person, and which UEs are blocked.

    An echo over the direct path is rcs d² / (4 pi out² back²), whatever the link's scale.
    """
    distance_m = direct_lengths(problem, problem.reported)
    square_metre_db = direct_snr_db + 10 * np.log10(np.maximum(distance_m, 1) ** 2 / (4 * np.pi))
    link = np.repeat(np.arange(len(problem.link_ue)), np.diff(problem.first_echo[:-1]))
    ue, half_m = problem.link_ue[link], np.maximum(problem.echo_m[: len(link)] / 2, 1)
    least_legs_db = 20 * np.log10(half_m * (distance_m[ue] + half_m))
    least_dbsm = problem.snr_db[: len(link)] + least_legs_db - square_metre_db[ue]
    too_large = (least_dbsm > LARGEST_DBSM) & (problem.less_direct[link] > 0)
    unit_db = np.where(problem.less_direct > 0, square_metre_db[problem.link_ue], np.nan)
    return unit_db + PERSON_DBSM, np.bincount(ue, too_large, len(distance_m)) > 0


def state_log_prior(problem: Problem, blocked: Floats | float) -> Floats:
    """(M, 3): of each UE's states, given the probability that it is blocked."""
    good = good_report_probability(problem)
    states = np.broadcast_arrays((1 - blocked) * good, (1 - blocked) * (1 - good), blocked)
    return np.log(np.column_stack(states))


def survey(problem: Problem, channel: Channel, direct_snr_db: Floats | None) -> Survey:
    """The better of two sweeps: with the strengths that people's echoes would have, and without."""
    problem = problem._replace(echo_variance=problem.echo_variance + channel.floor_m**2)
    no_strengths = np.full(len(problem.link_ue), np.nan)
    clues = [(0.0, no_strengths, state_log_prior(problem, channel.useless))]
    if direct_snr_db is not None:
        unit_db, blocked = direct_path_clues(problem, direct_snr_db)
        log_states = state_log_prior(problem, np.where(blocked, SURE, 1 - SURE))
        clues.append((PERSON_LOG_ODDS, unit_db, log_states))
    tried = []
    for log_odds, unit_db, log_states in clues:
        found = grids(problem, log_states, NO_WALLS)
        # On the first sweep each circle sees only those before it, as the chain rule asks.
        evidence = log_odds + propagate(problem, found, unit_db, log_states, NO_WALLS)
        tried.append(Survey(evidence, problem, found, unit_db, log_states))
    return max(tried, key=lambda each: each.evidence)


def read_background(problem: Problem, channel: Channel, paths: StaticPaths) -> tuple[Floats, Walls]:
    """The log likelihood (M, 3) of each UE's states, and the walls."""
    log_likelihood, bounces = read_ground(problem, paths)
    states = ue_states(state_log_prior(problem, channel.useless) + log_likelihood, [])
    return log_likelihood, find_walls(problem, paths, ~bounces, states)


def closer_look(rough: Circle, log_odds: Floats) -> Circle:
    """The circle's likeliest cells, each split, under a new prior."""
    kept = np.argsort(-rough.probability)[:KEPT_CELLS]
    within = math.tau / len(rough.bearings) * (np.arange(SUBCELLS) - SUBCELLS // 2) / SUBCELLS
    bearings = (rough.bearings[kept, None] + within).ravel()
    log_odds = log_odds[kept].repeat(SUBCELLS) - math.log(SUBCELLS)
    return replace(rough, bearings=bearings, log_odds=log_odds, probability=np.zeros(len(bearings)))


def drop_faint_cells(circle: Circle) -> None:
    kept = circle.probability >= min(1e-5, 1e-4 * circle.probability.max())
    circle.bearings, circle.log_odds = circle.bearings[kept], circle.log_odds[kept]
    circle.probability = circle.probability[kept]


def likely_places(found: list[Circle]) -> list[tuple]:
    """The places with a probability of at least LIKELY, as the per-target fields of a Finding.

    Neighbouring BS echoes pool their probability: either may be the direct one.
    """
    places = np.concatenate([circle.places for circle in found])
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


def settle(surveyed: Survey, channel: Channel, paths: StaticPaths) -> Finding | None:
    """The likely targets, if there are any."""
    _, problem, rough, unit_db, log_states = surveyed
    if not rough:
        return None
    log_likelihood, walls = read_background(problem, channel, paths)
    log_states = log_states + log_likelihood
    priors = [circle.log_odds for circle in grids(problem, log_states, walls)]
    found = list(map(closer_look, rough, priors))
    for _ in range(SWEEPS):
        propagate(problem, found, unit_db, log_states, walls)
        for circle in found:
            drop_faint_cells(circle)
    if not (rows := likely_places(found)):
        return None
    centres, covariances, sources, rivals, doubts = zip(*rows, strict=True)
    states, heard = ue_states(log_states, found), np.diff(problem.first_link) > 0
    return Finding(
        targets=np.array(centres)[:, None].view(float),
        covariances=np.array(covariances),
        bs_echo=np.array([circle.bs_echo for circle in sources]),
        ue_echoes=np.array([(circle.first > 0.5).sum() for circle in sources]),
        rival=np.array(rivals)[:, None].view(float),
        doubt=np.array(doubts),
        ues=np.zeros((len(heard), 2)),
        trusted=heard & (states[:, GOOD] > 0.5),
        used=heard & (states[:, BLOCKED] < 0.5),
    )
