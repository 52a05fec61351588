"""A posterior over bearings for each BS echo, and belief propagation among them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...records.basics import Complexes, Floats
from ...runtime.effort import ran_out
from .kernels.copies import Context
from .kernels.mirrors import Walls
from .kernels.state import Problem
from .kernels.weighing import BLOCKED, weigh
from .model import as_complex, usual_strength
from .proposals import bs_echoes, circles

TARGETS_PER_M = 1 / 30  # of BS range
LEAST_ODDS = 0.01  # a BS echo that is less likely to be a target's own gets no grid
MOST_CIRCLES = 16
CELL_M, MOST_CELLS = 0.2, 4096
FAINT = 1e-6
SUREST_COPY, SUREST_BS_ECHO = 0.98, 0.9  # a claim on an echo leaves the other circles this doubt
# A UE with a direct path shows open space along its line from the BS, and somewhat past it.
CORRIDOR_M, CORRIDOR_BEYOND_M, OFF_CORRIDOR = 6.0, 20.0, 0.15


@dataclass(eq=False)
class Circle:
    """One BS echo's posterior, and its messages to the others."""

    bs_echo: int
    radius: float
    slack_m: float
    bearings: Floats
    log_odds: Floats  # of a target in each cell, before any UE's echoes are asked
    probability: Floats
    first: Floats  # (E,) probability that each echo is this target's first
    claim: Floats  # (E,) the density that it adds at each echo, for the others
    log_likelihood: Floats  # (M, 3) of each UE's states

    @property
    def places(self) -> Complexes:
        return self.radius * np.exp(1j * self.bearings)


def in_street(walls: Walls, places: Complexes) -> Floats:
    """The probability that no wall's line lies between the BS and each place."""
    behind = np.column_stack([places.real, places.imag]) @ walls.direction.T > walls.distance_m
    return np.maximum(1 - behind @ walls.probability, 0)


def street_known(walls: Walls) -> float:
    """From 0 with no walls to 1 with two sure ones."""
    return min(float(walls.probability.sum()) / 2, 1.0)


def openness(places: Complexes, ues: Complexes, clear: Floats, walls: Walls) -> Floats:
    """How likely the BS is to see each place, up to a factor, if it sees the UEs this likely."""
    aligned = places[:, None] * np.exp(-1j * np.angle(ues))
    off_m = np.abs(aligned - np.clip(aligned.real, 0, np.abs(ues) + CORRIDOR_BEYOND_M))
    prior = OFF_CORRIDOR + (clear * np.exp(-0.5 * (off_m / CORRIDOR_M) ** 2)).max(axis=1)
    return prior + in_street(walls, places) * street_known(walls)


def grids(problem: Problem, log_states: Floats, walls: Walls) -> list[Circle]:
    """A circle for each BS echo that may well be a target's own, likeliest first."""
    found, ues = [], as_complex(problem.reported)
    clear = (1 - ue_states(log_states, [])[:, BLOCKED]) * (np.diff(problem.first_link) > 0)
    rings = sorted(circles(problem, bs_echoes(problem)), key=lambda ring: -ring[-1])
    for echo, radius, error_m, own in rings[:MOST_CIRCLES]:
        log_odds = own + math.log(TARGETS_PER_M)
        if log_odds > math.log(LEAST_ODDS) and problem.echo_m[echo] > abs(problem.bs_height):
            cells = min(int(math.tau * radius / CELL_M) + 20, MOST_CELLS)
            step = math.tau / cells
            slack_m = math.hypot(error_m, radius * step / 8) * problem.echo_m[echo] / radius
            messages = *np.zeros((2, len(problem.echo_m))), np.zeros((len(ues), 3))
            bearings = step * np.arange(cells, dtype=float)
            prior = openness(radius * np.exp(1j * bearings), ues, clear, walls)
            by_cell = log_odds + np.log(prior / prior.sum())
            found.append(Circle(echo, radius, slack_m, bearings, by_cell, prior, *messages))
    return found


def ue_states(log_prior: Floats, found: list[Circle]) -> Floats:
    """(M, 3): the probability of each UE's states, after hearing these circles."""
    states = softmax(sum((circle.log_likelihood for circle in found), log_prior), axis=1) + FAINT
    return states / states.sum(axis=1, keepdims=True)


def propagate(
    problem: Problem, found: list[Circle], unit_db: Floats, log_states: Floats, walls: Walls
) -> float:
    """One sweep over the circles, in place. Returns the sum of their log evidences.

    If the meter runs out, the remaining circles stay as they were.
    """
    strength, clutter = usual_strength(problem), np.exp(problem.log_clutter)
    ue_in_street = in_street(walls, as_complex(problem.reported))
    total = 0.0
    for circle in found:
        others, own = [other for other in found if other is not circle], circle.bs_echo
        background = sum((other.claim for other in others), clutter)
        context = Context(
            own, circle.radius, circle.slack_m, background,
            strength, unit_db, ue_states(log_states, others), ue_in_street, street_known(walls),
        )  # fmt: skip
        log_odds = circle.log_odds + math.log(clutter[own] / background[own])
        evidence, probability, first, copies, by_state = weigh(
            problem, context, walls, circle.bearings, in_street(walls, circle.places), log_odds
        )
        if ran_out(problem.meter):
            break
        total += evidence
        circle.probability, circle.first = probability, first
        circle.log_likelihood = np.log(by_state + FAINT)
        unclaimed = np.maximum(1 - circle.first, 1e-4) * (1 - np.minimum(copies, SUREST_COPY))
        unclaimed[own] = 1 - min(circle.probability.sum(), SUREST_BS_ECHO)
        circle.claim = background * (1 / unclaimed - 1)
    return total
