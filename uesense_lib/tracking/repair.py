"""Find a UE whose report is wrong, from how it heard the confirmed tracks."""

from typing import NamedTuple

import numpy as np

from ..records import Assumptions
from ..records.basics import Floats
from .echoes import Echo, Gated, density, echo_of, near, suits
from .scans import Scan

CELLS, REACH = 41, 3.0  # of a coarse grid's side, and its half width in the prior's deviations
FEWEST_SIGHTINGS, COARSE_SIGHTINGS, MOST_SIGHTINGS = 3, 6, 24
GOOD_REPORT, BAD_REPORT, NO_DIRECT = range(3)
STARTS, STEPS = {BAD_REPORT: 10, NO_DIRECT: 2}, 4  # the best cells of each grid are fitted
BLOCKED, BLOCKED_M = 0.1, 10.0  # the share of UEs with no direct path, and their usual bias
HEARD = 0.8
TEMPER = 0.5  # one sighting much repeats another, so each counts for this
WIDEN = 1.5  # a row's variance, for the track's own error
LEAD = 3.0  # nats over every other place, and over no place, before a UE is moved
SAME, ANYWAY = 12.0, 0.1  # a chi-squared; and a share of a report's variance that is no move
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however many are taken


class Moment(NamedTuple):
    scan: Scan
    targets: Floats  # (K, 4) the confirmed tracks then


class Place(NamedTuple):
    mean: Floats  # x, y, bias
    covariance: Floats
    prior_m: float  # the deviation that it gave the report


def sightings(past: list[Moment], anchor: int, most: int) -> Moment | None:
    """One UE's rows over time, as a scan with a link for each time that it could hear a track."""
    every = [
        (scan, link, target)
        for scan, targets in past[::-1]
        for link in np.flatnonzero(scan.anchor == anchor)
        for target in targets
    ]
    if len(every) < FEWEST_SIGHTINGS:
        return None
    links, rows, targets = [], [], []
    for number, each in enumerate(np.argsort(np.arange(len(every)) * GOLDEN % 1)[:most]):
        scan, link, target = every[each]
        own = scan.link == link
        links.append((anchor, scan.kind[link], scan.age_s[link]))
        columns = scan.measured, scan.variance, scan.level_db, scan.clutter, scan.lead
        rows.append([np.full(own.sum(), number), *(column[own] for column in columns)])
        targets.append(target)
    of_links, of_rows = (
        map(np.array, zip(*links, strict=True)),
        map(np.concatenate, zip(*rows, strict=True)),
    )
    return Moment(Scan(past[-1].scan.time_s, *of_links, *of_rows), np.array(targets))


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
    bad_m, bad = max(assumptions.bad_gps_error_m, 4 * deviation[0]), assumptions.bad_gps_share
    # The report is good; or it is bad; or it is good, but the UE has no direct path for a zero.
    priors = np.array([deviation, [bad_m, bad_m, deviation[2]], [*deviation[:2], BLOCKED_M]])
    shares = np.log(np.array([1 - bad, bad, BLOCKED]) + 1e-9)
    line = np.linspace(-REACH, REACH, CELLS)
    square = np.stack([*np.meshgrid(line, line), np.zeros((CELLS, CELLS))], axis=-1)
    grids = {
        BAD_REPORT: square[np.linalg.norm(square, axis=-1) < REACH],
        NO_DIRECT: np.linspace(-REACH, 0, CELLS)[:, None] * [0, 0, 1],
    }
    slack = np.maximum(priors * REACH / CELLS, deviation)[:, None] ** 2 * np.eye(3)
    starts, faults = [report, now, now], [GOOD_REPORT, BAD_REPORT, NO_DIRECT]
    for fault, steps in grids.items():
        cells = report + np.pad(steps * priors[fault], ((0, 0), (0, 1)))
        nats = _heard(cells, slack[fault], few, target_z, assumptions)[0]
        chosen = np.argsort((steps**2).sum(axis=1) / 2 - nats)[: STARTS[fault]]
        starts, faults = [*starts, *cells[chosen]], faults + [fault] * len(chosen)
    places, prior, covariance = np.array(starts), priors[faults], slack[faults]
    for _ in range(STEPS):
        places, covariance = _stepped(
            places, covariance, report, prior, seen, target_z, assumptions
        )
    # Laplace's approximation of each one's evidence.
    nats = TEMPER * _heard(places, np.zeros((3, 3)), seen, target_z, assumptions)[0]
    nats += shares[faults] - (((places - report)[:, :3] / prior) ** 2).sum(axis=1) / 2
    nats += np.linalg.slogdet(covariance)[1] / 2 - np.log(prior).sum(axis=1)
    best = nats.argmax()
    apart = (np.vstack([places, now]) - places[best])[:, :3]
    near_by = covariance[best] + np.diag(deviation**2) * ANYWAY
    is_other = np.einsum("ni,ij,nj->n", apart, np.linalg.inv(near_by), apart) > SAME
    if not is_other[-1] or nats[best] < nats[is_other[:-1]].max(initial=0) + LEAD:
        return None
    return Place(places[best, :3], covariance[best], prior[best, 0])


def _heard(
    places: Floats, covariance: Floats, seen: Moment, target_z: float, assumptions: Assumptions
) -> tuple[Floats, Gated, Floats, Echo]:
    """Each place's log likelihood ratio, the rows near its echoes, their chances, the echoes."""
    scan = seen.scan
    echo = echo_of(scan.kind, seen.targets, places[:, None], target_z, scan.age_s)
    doubt = ((echo.by_anchor @ covariance[..., None, :, :]) * echo.by_anchor).sum(axis=-1)
    pairs = near(scan, echo.expected, doubt)
    guess, link, row = pairs.guess, pairs.link, pairs.row
    ratios = (
        density(pairs.off, WIDEN * scan.variance[row] + pairs.doubt) * HEARD / scan.clutter[row]
    )
    ratios *= suits(scan.level_db[row], echo.loss_db[guess, link], assumptions)
    total = 1 - HEARD + pairs.by_link(ratios)
    return np.log(total).sum(axis=1), pairs, ratios / total[guess, link], echo


def _stepped(
    places: Floats,
    covariance: Floats,
    report: Floats,
    prior: Floats,
    seen: Moment,
    target_z: float,
    assumptions: Assumptions,
) -> tuple[Floats, Floats]:
    """One Gauss-Newton step on the rows, each weighted by its probability."""
    _, pairs, chance, echo = _heard(places, covariance, seen, target_z, assumptions)
    variance = WIDEN * seen.scan.variance[pairs.row]
    weight = np.nan_to_num(TEMPER * chance[:, None] * 4 / (3 * variance + pairs.off**2))
    slopes = echo.by_anchor[pairs.guess, pairs.link]
    weighted = (slopes * weight[..., None]).swapaxes(1, 2)
    precision, pull = (
        np.eye(3) / prior[:, None] ** 2,
        ((report - places)[:, :3] / prior**2)[..., None],
    )
    np.add.at(precision, pairs.guess, weighted @ slopes)
    np.add.at(pull, pairs.guess, weighted @ np.nan_to_num(pairs.off)[..., None])
    covariance = np.asarray(np.linalg.inv(precision), float)
    return places + np.pad((covariance @ pull)[..., 0], ((0, 0), (0, 1))), covariance
