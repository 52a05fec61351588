"""Find a UE whose report is wrong, from how it heard the confirmed tracks."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..records import Assumptions
from ..records.basics import Floats, Ints
from .echoes import Echo, density, echo_of, suits
from .scans import Scan

CELLS, REACH = 41, 3.0  # of a coarse grid's side, and its half width in bad reports' deviations
COARSE_SIGHTINGS, MOST_SIGHTINGS, STARTS, STEPS = 6, 24, 10, 4
HEARD = 0.8
BLOCKED, BLOCKED_M = 0.1, 10.0  # the share of UEs with no direct path, and their usual bias
TEMPER = 0.5


class Moment(NamedTuple):
    scan: Scan
    targets: Floats  # (K, 4) the confirmed tracks then


class Sightings(NamedTuple):
    """S times that a UE could hear a track, and the R rows that it had at those times."""

    kind: Ints  # (S,)
    target: Floats  # (S, 4)
    sighting: Ints  # (R,)
    measured: Floats
    variance: Floats
    level_db: Floats
    clutter: Floats


class Place(NamedTuple):
    mean: Floats  # x, y, bias
    covariance: Floats
    lead: float  # nats over staying, and over every other place


def sightings(past: list[Moment], anchor: int, most: int) -> Sightings | None:
    """At most `most`, spread evenly over the past."""
    every = [
        (scan, link, target)
        for scan, targets in past
        for link in np.flatnonzero(scan.anchor == anchor)
        for target in targets
    ]
    if len(every) < 3:
        return None
    chosen = np.argsort(np.arange(len(every))[::-1] * 0.618034 % 1)[:most]
    kinds, targets, rows = [], [], []
    for number, (scan, link, target) in enumerate(every[each] for each in chosen):
        own = scan.link == link
        kinds.append(scan.kind[link])
        targets.append(target - np.append(target[2:] * scan.age_s[link], [0, 0]))
        columns = scan.measured, scan.variance, scan.level_db, scan.clutter
        rows.append([np.full(own.sum(), number), *(column[own] for column in columns)])
    return Sightings(np.array(kinds), np.array(targets), *map(np.concatenate, zip(*rows, strict=True)))


def better_place(
    past: list[Moment],
    anchor: int,
    now: Floats,
    report: Floats,
    deviation: Floats,
    target_z: float,
    assumptions: Assumptions,
) -> Place | None:
    """`now` and `report` are x, y, bias and z; `deviation` is a good report's, in the first 3."""
    few, seen = sightings(past, anchor, COARSE_SIGHTINGS), sightings(past, anchor, MOST_SIGHTINGS)
    if few is None or seen is None:
        return None
    bad_m = max(assumptions.bad_gps_error_m, 4 * deviation[0])
    # Two things can be wrong: the place, or the zero of a UE that has no direct path.
    wrong = np.array([[bad_m, bad_m, deviation[2]], [*deviation[:2], BLOCKED_M]])
    shares = np.log([assumptions.bad_gps_share + 1e-9, BLOCKED])
    line = np.linspace(-REACH, REACH, CELLS)
    moved = np.column_stack([*(each.ravel() for each in np.meshgrid(line, line)), np.zeros(CELLS**2)])
    delayed = np.linspace(-REACH, 0, CELLS)[:, None] * [0, 0, 1]
    starts, faults = [], []
    for fault, steps in enumerate((moved[np.hypot(*moved.T[:2]) < REACH], delayed)):
        cells = report + np.pad(steps * wrong[fault], ((0, 0), (0, 1)))
        slack = (wrong[fault] * REACH / CELLS) ** 2 * np.eye(3) * 0.7
        nats = _heard(cells, slack, few, target_z, assumptions)[0] - (steps**2).sum(axis=1) / 2
        best = np.argsort(-nats)[: STARTS if fault == 0 else 2]
        starts += list(cells[best])
        faults += [fault] * len(best)
    places, prior = np.array(starts), wrong[faults]
    covariance = (prior * REACH / CELLS)[:, None] ** 2 * np.eye(3)
    for _ in range(STEPS):
        places, covariance = _stepped(places, covariance, report, prior, seen, target_z, assumptions)
    nats = _heard(np.vstack([places, now]), np.zeros((3, 3)), seen, target_z, assumptions)[0] * TEMPER
    stay, nats = max(nats[-1], 0), nats[:-1]
    nats += shares[faults] - (((places - report)[:, :3] / prior) ** 2).sum(axis=1) / 2
    nats += np.linalg.slogdet(covariance)[1] / 2 - np.log(prior).sum(axis=1)
    best = nats.argmax()
    apart = (places - places[best])[:, :3]
    is_rival = np.einsum("ni,ij,nj->n", apart, np.linalg.inv(covariance[best]), apart) > 16
    return Place(places[best, :3], covariance[best], nats[best] - logsumexp([stay, *nats[is_rival]]))


def _heard(
    places: Floats, covariance: Floats, seen: Sightings, target_z: float, assumptions: Assumptions
) -> tuple[Floats, Floats, Echo]:
    """Each place's log likelihood ratio (P,), each row's probability (P, R), and the echoes."""
    echo = echo_of(seen.kind, seen.target, places[:, None], target_z)
    doubt = ((echo.by_anchor @ covariance[..., None, :, :]) * echo.by_anchor).sum(axis=-1)
    off = seen.measured - echo.expected[:, seen.sighting]
    ratios = density(off, 2 * seen.variance + doubt[:, seen.sighting]) * HEARD / seen.clutter
    ratios *= suits(seen.level_db, echo.loss_db[:, seen.sighting], assumptions)
    total = 1 - HEARD + ratios @ np.eye(len(seen.kind))[seen.sighting]
    return np.log(total).sum(axis=1), ratios / total[:, seen.sighting], echo


def _stepped(
    places: Floats,
    covariance: Floats,
    report: Floats,
    prior: Floats,
    seen: Sightings,
    target_z: float,
    assumptions: Assumptions,
) -> tuple[Floats, Floats]:
    """One Gauss-Newton step on the rows, each weighted by its probability."""
    _, chance, echo = _heard(places, covariance, seen, target_z, assumptions)
    off = seen.measured - echo.expected[:, seen.sighting]
    weight = np.nan_to_num(TEMPER * chance[..., None] * 4 / (3 * 2 * seen.variance + off**2))
    slopes = echo.by_anchor[:, seen.sighting].reshape(len(places), -1, 3)
    weighted = (slopes * weight.reshape(len(places), -1, 1)).swapaxes(1, 2)
    covariance = np.linalg.inv(weighted @ slopes + np.eye(3) / prior[:, None] ** 2)
    pull = weighted @ np.nan_to_num(off).reshape(len(places), -1, 1)
    pull += ((report - places)[:, :3] / prior**2)[..., None]
    return places + np.pad((covariance @ pull)[..., 0], ((0, 0), (0, 1))), covariance
