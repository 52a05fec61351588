"""Each BS echo puts a target on a circle. Here is how each place on it suits the UEs' echoes."""

import math
from typing import NamedTuple

import numpy as np

from ....records.basics import Bools, Complexes, Floats, Ints
from ....records.measurement import OWN, predict
from ..kernels.matching import TAIL
from ..kernels.scanning import sweep
from ..kernels.state import BAD, Anchors, Model
from ..model import Posed, normal
from .detours import rarity
from .surroundings import Surroundings

MOST_CIRCLES, MOST_CELLS, KEPT_CELLS = 32, 4096, 150
NEGLIGIBLE, HOPELESS = 12.0, 8.0  # nats behind the best cell, and behind there being no target
MOST_SOURCES, SURE, WORTH_DOUBTING = 6, 2.0, 0.3  # a count, and two evidences in nats
BLOCKED_M = 2.0  # the error of a UE whose first arrival is not the direct path
HALF_IMAGE = 0.3  # prior odds that a BS echo just behind a target's went one way by a wall
# Where the background shows reflections:
HALF_IMAGE_WEIGHT = 0.25  # the detours discount most half images again
NEAR, FALLOFF = 0.7, 2.0  # see `nearness`
TELLING_DB = 3.0  # copies crowd the weak side of the fading, so the echoes that tell are stronger
TOO_WEAK_DB, TOO_WEAK_SPREAD_DB = -6.0, 2.0  # under the radar equation, at the BS


class Grid(NamedTuple):
    """Cells on one circle, with a first score for each."""

    bs_echo: int
    places: Complexes  # (C,) x + jy
    cell_m: float
    log_odds: Floats  # (C,) of a target there, before the UEs are asked
    scores: Floats  # (C,) and after, roughly

    @property
    def evidence(self) -> float:
        return float(np.logaddexp.reduce(self.scores, initial=0.0))


class Circle(NamedTuple):
    """What a target in each of C cells predicts, at L links that hold U echoes of the UEs."""

    grid: Grid
    expected_m: Floats  # (C, L) the range of its direct echo
    variance: Floats  # (C, L) of that, at a well-placed UE
    level_db: Floats  # (C, L) and its SNR, or NaN
    exact: Floats  # (C, U) each echo's density, over the clutter's, if its UE is well placed
    vague: Floats  # (C, U) and if not
    suits: Floats  # (C, U) the likelihood ratio of its strength
    covers: Floats  # (C, U) 1 where the echo lies on top of the expected one, falling to 0
    is_early: Bools  # (C, U) whether it comes clearly before
    nearness: Floats  # (C, L) multiplies the odds that a link lists the direct echo
    suits_bs: float  # from 0 if the BS echo is too weak to be a direct one, to 1


def swept(
    model: Model, around: Surroundings, range_m: float, variance: float
) -> tuple[Complexes, Floats]:
    """Cells round the circle at one BS range, and the UEs' log likelihood ratio at each."""
    gps = model.gps_variance[:, model.gps_level]
    anchors = Anchors(model.reported, gps[:, None, None] * np.eye(2), around.well_placed)
    radius = math.sqrt(range_m**2 - model.target_z**2)
    cell_m = math.sqrt(2 * gps.min() + model.range_error_m**2 + 1e-3)
    cells = min(int(math.tau * radius / cell_m) + 20, MOST_CELLS)
    bearings = math.tau / cells * np.arange(cells)
    slack_m = math.sqrt((math.pi * radius / cells) ** 2 + 4 * variance)
    scores = sweep(model, anchors, np.exp(model.log_clutter), radius, bearings, slack_m)
    return np.asarray(radius * np.exp(1j * bearings), complex), scores


def grids(posed: Posed, model: Model, around: Surroundings, echoes: Ints) -> list[Grid]:
    """The cells worth a closer look, on the likeliest of these BS echoes' circles, best first."""
    density = posed.assumptions.expected_targets / posed.span_m
    echoes = echoes[model.echo_m[echoes] > abs(model.target_z)]
    found = []
    for echo in echoes[model.log_clutter[echoes].argsort()[:MOST_CIRCLES]].tolist():
        places, scores = swept(model, around, model.echo_m[echo], model.echo_variance[echo])
        log_odds = around.log_prior(places) + math.log(density) - model.log_clutter[echo]
        scores += log_odds
        kept = np.argsort(-scores)[:KEPT_CELLS]
        kept = kept[scores[kept] > max(scores.max() - NEGLIGIBLE, -HOPELESS)]
        if len(kept):
            cell_m = abs(places[1] - places[0])
            found.append(Grid(echo, places[kept], cell_m, log_odds[kept], scores[kept]))
    return sorted(found, key=lambda grid: -grid.evidence)


def without_half_images(
    posed: Posed, model: Model, around: Surroundings, found: list[Grid]
) -> list[Grid]:
    """Discount each circle by the odds that it is a nearer target, heard one way by a wall.

    The UEs then hear the way out to that target, at range r, and the way back from its mirror
    image. If this circle has range s, the image lies on one of 2 s - r.
    """
    via_bs = np.zeros(len(model.echo_m))
    via_bs[: len(posed.echo_link)] = model.link_kind[posed.echo_link] != OWN
    sure = [model.echo_m[grid.bs_echo] for grid in found[:MOST_SOURCES] if grid.evidence > SURE]
    discounted = []
    for grid in found:
        own_m, log_odds = model.echo_m[grid.bs_echo], 0.0
        for source_m in sure if grid.evidence > WORTH_DOUBTING else []:
            if (lag_m := 2 * (own_m - source_m)) > 2 * posed.assumptions.ground_lag_m:
                later = model._replace(echo_m=model.echo_m + lag_m * via_bs)
                scores = swept(
                    later, around, source_m + lag_m, 4 * model.echo_variance[grid.bs_echo]
                )[1]
                prior = HALF_IMAGE * rarity(posed, lag_m) / len(scores)
                log_odds = np.logaddexp.reduce(scores + math.log(prior), initial=log_odds)
        log_odds *= HALF_IMAGE_WEIGHT if around.is_reflecting else 1.0
        discounted.append(
            grid._replace(log_odds=grid.log_odds - log_odds, scores=grid.scores - log_odds)
        )
    return sorted(discounted, key=lambda grid: -grid.evidence)


def nearness(posed: Posed, around: Surroundings, back_m: Floats) -> Floats:
    """The longer the way back, the likelier that something blocks it.

    The scene's size sets the scale: a way of NEAR times the UEs' usual distance from the BS has the
    usual odds.
    """
    if not around.is_reflecting or posed.assumptions.detection_probability:
        return np.ones(back_m.shape)
    return (NEAR * np.median(abs(around.ues)).clip(1) / np.maximum(back_m, 1)) ** FALLOFF


def suits_bs(posed: Posed, around: Surroundings, bs_echo: int) -> float:
    """A BS echo far under the radar equation is a copy, if the BS hears as well as the UEs do."""
    is_clear = (around.clear[posed.model.link_ue] > 0.5) & np.isfinite(posed.level_db)
    if not (around.is_reflecting and is_clear.any() and np.isfinite(posed.snr_db[bs_echo])):
        return 1.0
    level_db = np.median(posed.level_db[is_clear]) - 40 * math.log10(posed.model.echo_m[bs_echo])
    surplus_db = posed.snr_db[bs_echo] - level_db
    return (1 + math.tanh((surplus_db - TOO_WEAK_DB) / TOO_WEAK_SPREAD_DB / 2)) / 2


def circle_on(posed: Posed, model: Model, around: Surroundings, grid: Grid) -> Circle:
    link, at_ues = posed.echo_link, slice(model.first_echo[-2])
    x, y = grid.places.real[:, None], grid.places.imag[:, None]
    target, out_m = (x, y, model.target_z), model.echo_m[grid.bs_echo]
    expected_m, by_target, by_ue = predict(model.link_kind, target, posed.anchors)
    by_bs_range = (by_target[0] * x + by_target[1] * y) * out_m / (x**2 + y**2)
    leverage, gps = by_ue[0] ** 2 + by_ue[1] ** 2, model.gps_variance[model.link_ue]
    variance = leverage * gps[:, model.gps_level] + grid.cell_m**2 / 12
    variance += by_bs_range**2 * model.echo_variance[grid.bs_echo]
    back_m = predict(OWN, target, posed.anchors)[0]
    level_db = posed.level_db - 20 * np.log10(out_m * np.maximum(back_m, 1))

    gap_m = model.echo_m[at_ues] - expected_m[:, link]
    own = model.echo_variance[at_ues] + model.range_error_m**2
    sharp, clutter = variance[:, link] + own, np.exp(model.log_clutter[at_ues])
    blurred = sharp + TAIL**2 * own
    exact = (1 - model.blurred) * normal(gap_m, sharp) + model.blurred * normal(gap_m, blurred)
    vague = normal(gap_m, sharp + (leverage * gps[:, BAD] + BLOCKED_M**2)[:, link])
    surplus_db = posed.snr_db[at_ues] - level_db[:, link] - TELLING_DB * around.is_reflecting
    fading = normal(surplus_db, posed.assumptions.fading_db**2)
    suits = np.nan_to_num(fading / posed.usual_strength[at_ues], nan=1.0)
    covers = np.exp(-0.5 * gap_m**2 / blurred)
    is_early = gap_m < -3 * np.sqrt(blurred)
    return Circle(
        grid,
        expected_m,
        variance,
        level_db,
        exact / clutter,
        vague / clutter,
        suits,
        covers,
        is_early,
        nearness(posed, around, back_m),
        suits_bs(posed, around, grid.bs_echo),
    )
