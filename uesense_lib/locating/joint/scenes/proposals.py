"""Rough hypotheses: whole scenes to start from, and changes to one that has been fitted."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....records.basics import Bools, Floats, Ints
from ....records.measurement import EXCESS, OWN
from ....runtime.effort import ran_out
from ..kernels.scanning import PROPOSERS, scan
from ..kernels.state import GOOD_GRADES, MISSED, Anchors, Hypothesis, Model
from ..model import Posed
from .explanation import LOG_SHARED_M, Explanation, keeping

LEADS = 8  # bearings that each get a scene built round them
LEAD_MARGIN = 10.0  # nats behind the best bearing, past which none does


class Peak(NamedTuple):
    """One candidate target."""

    score: float
    bs_echo: int
    radius: float
    bearing: float
    echoes: Ints  # (L,)
    odds: Floats  # (L,) of each link's echo against chance

    @property
    def place(self) -> complex:
        return self.radius * complex(math.cos(self.bearing), math.sin(self.bearing))


def circles(model: Model, echoes: Iterable[int], shared: bool = False) -> list[tuple]:
    """For each BS echo: itself, its horizontal radius and error, and the log odds of a target."""
    found = []
    for echo in echoes:
        radius = math.sqrt(max(model.echo_m[echo] ** 2 - model.target_z**2, 0.01))
        variance = model.echo_variance[echo] + shared * model.blur_variance[echo]
        own = LOG_SHARED_M if shared else -model.log_clutter[echo]
        found.append((echo, radius, math.sqrt(variance), own))
    return found


def find_peaks(
    posed: Posed, model: Model, anchors: Anchors, free: Bools, rings: list[tuple]
) -> list[Peak]:
    """The likely targets on some circles round the BS, best first."""
    counts = model.first_echo[1:] - model.first_echo[:-1]
    chance = np.exp(model.log_clutter) + np.repeat(0.5 * counts / posed.span_m, counts)
    by_trust = np.argsort(-anchors.trust[model.link_ue], kind="stable")
    peaks = []
    for echo, radius, error_m, own in rings:
        if ran_out(model.meter):
            return []
        if len(by_trust) > PROPOSERS and np.ptp(anchors.trust) == 0:
            by_trust = np.roll(by_trust, PROPOSERS)  # until some are trusted, all take turns
        slack_m = math.hypot(0.03, 1.3 * model.range_error_m, 1.5 * error_m)
        evidence, bearings, echoes, odds = scan(
            model, anchors, chance, free, by_trust, radius, slack_m
        )
        prior = own + model.log_target_density + math.log(math.tau)
        peaks += [
            Peak(score + prior, echo, radius, bearings.item(i), echoes[i], odds[i])
            for i, score in enumerate(evidence.tolist())
            if score > -math.inf
        ]
    return sorted(peaks, key=lambda peak: -peak.score)


def compatible(peaks: list[Peak], free: Bools) -> list[Peak]:
    """Take peaks in order, one a BS echo, each without the echoes that are already taken."""
    is_free = [*free.tolist(), False]  # MISSED is the last
    chosen: list[Peak] = []
    for peak in peaks:
        if chosen and (peak.score < 0 or not is_free[peak.bs_echo]):
            continue
        echoes = peak.echoes.tolist()
        own = [echo if is_free[echo] else MISSED for echo in echoes]
        lost = [link for link, echo in enumerate(echoes) if echo != own[link]]
        if not chosen or (max(own) > MISSED and peak.score > sum(map(math.log, peak.odds[lost]))):
            chosen.append(peak._replace(echoes=np.array(own)) if lost else peak)
            for echo in (*own, peak.bs_echo):
                is_free[echo] = False
    return chosen


def with_peaks(scene: Hypothesis, peaks: list[Peak]) -> Hypothesis:
    """A copy of a hypothesis with more targets."""
    before, links = len(scene.polar), len(scene.echo)
    echo = np.empty((links, before + len(peaks)), int)
    echo[:, :before], echo.T[before:] = scene.echo, [peak.echoes for peak in peaks]
    blur = np.zeros(echo.shape)
    blur[:, :before] = scene.blur
    polar = np.array([*scene.polar, *((peak.radius, peak.bearing) for peak in peaks)])
    bs_echo = np.array([*scene.bs_echo, *(peak.bs_echo for peak in peaks)])
    return keeping(scene._replace(polar=polar, bs_echo=bs_echo, echo=echo, blur=blur))


def empty(model: Model) -> Hypothesis:
    """No target, and every UE where it says."""
    ues, no_echoes = len(model.reported), np.zeros((len(model.link_ue), 0))
    return Hypothesis(
        np.zeros((0, 2)),
        np.zeros(0, int),
        no_echoes.astype(int),
        no_echoes,
        model.reported.copy(),
        np.full(ues, model.gps_level),
        np.ones(model.gps_variance.shape),
        np.zeros(ues),
    )


def openings(posed: Posed, model: Model) -> Iterator[Hypothesis]:
    """Whole scenes, likeliest first: a few bearings say which UEs to trust, and those the rest."""
    ues, free = len(model.reported), np.ones(len(model.echo_m), bool)
    rings = circles(model, posed.bs_echoes.tolist())
    covariance = model.gps_variance[:, model.gps_level, None, None] * np.eye(2)
    prior = np.full(ues, model.gps_weights[0, :GOOD_GRADES].sum() * (1 - model.blocked))

    def trust_given(peaks: list[Peak]) -> Floats:
        log_odds = np.bincount(model.link_ue, np.log([p.odds for p in peaks]).sum(axis=0), ues)
        odds = prior / (1 - prior) * np.exp(np.clip(log_odds, -4, 4))
        return odds / (1 + odds)

    def peaks_given(trust: Floats) -> list[Peak]:
        anchors = Anchors(model.reported, covariance, trust)
        return find_peaks(posed, model, anchors, free, rings)

    first = peaks_given(prior)
    if not first:
        return
    leads = [[peak] for peak in first[:LEADS] if peak.score > first[0].score - LEAD_MARGIN]
    seen = set()
    for lead in [None, [], *leads]:
        chosen = lead or compatible(first, free)
        if lead is None and len(chosen) < len(rings):
            continue  # the first scan alone is tried only if it has a target on every circle
        if lead is not None and len(rings) > 1:
            chosen = compatible(lead + peaks_given(trust_given(chosen)), free)
        if not chosen:
            continue
        scene = with_peaks(empty(model), chosen)
        scene.echo[trust_given(chosen)[model.link_ue] < 0.5] = MISSED
        key = frozenset((p.bs_echo, round(p.radius * (p.bearing % math.tau))) for p in chosen)
        if key not in seen:
            seen.add(key)
            yield scene


def unheard_circles(explanation: Explanation) -> list[tuple]:
    """Circles for targets that the BS missed: where two UEs' unexplained ellipses cross.

    With the BS as a common focus, the ellipse |a| + |a - u| = d is r = (d² - |u|²) / 2 (d - u·e)
    along the direction e. Heights are ignored here; the fit restores them.
    """
    model = explanation.model
    ellipses = []
    for link in np.flatnonzero((model.link_kind != OWN) & explanation.trusted[model.link_ue])[:4]:
        ue = explanation.scene.ues[model.link_ue[link]]
        echoes = slice(model.first_echo[link], model.first_echo[link + 1])
        spare = model.echo_m[echoes][explanation.free[echoes]][:3]
        lengths = spare + (model.link_kind[link] == EXCESS) * np.hypot(*ue)
        ellipses += [(link, complex(*ue), d, (d**2 - ue @ ue) / 2) for d in lengths]
    found = []
    for (link, u, d, p), (other, v, e, q) in combinations(ellipses, 2):
        normal, offset = q * u - p * v, q * d - p * e
        if link != other and p > 0 and q > 0 and abs(offset) < abs(normal):
            for side in (1, -1):
                way = normal / abs(normal) * np.exp(side * 1j * math.acos(offset / abs(normal)))
                if (slack := d - (u.conjugate() * way).real) != 0:
                    found.append(
                        (
                            MISSED,
                            p / slack,
                            0.1 + model.range_error_m,
                            math.log(1 - model.detection),
                        )
                    )
    return found


def births(posed: Posed, explanation: Explanation) -> list[Peak]:
    """Further targets that the unexplained echoes suggest, best first."""
    model, free = explanation.model, explanation.free
    placed = explanation.ue_echoes > 0
    claimed = model.gps_variance[:, model.gps_level, None, None] * np.eye(2)
    anchors = Anchors(
        np.where(placed[:, None], explanation.scene.ues, model.reported),
        np.where(placed[:, None, None], explanation.ue_covariance, claimed),
        np.where(placed, 0.9, 0.3),
    )
    rings = circles(model, posed.bs_echoes[free[posed.bs_echoes]].tolist())
    if free[: model.first_echo[-2]].sum() > 1:
        rings += circles(model, set(explanation.scene.bs_echo.tolist()) - {MISSED}, shared=True)
        rings += unheard_circles(explanation)
    return find_peaks(posed, model, anchors, free, rings)
