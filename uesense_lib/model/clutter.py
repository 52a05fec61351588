"""Every detection that is no direct echo: a marked, self-exciting (Hawkes) Poisson process.

On each link, false alarms fall anywhere, and every detection begets multipath components behind
it, at a like rate and mostly weaker. The intensity at a detection z is

    λ(z) = s g(z) + Σ_earlier n(z') [c_ground k_ground(z - z') + c_wall k_wall(z - z')],

so a detection that leads its cluster is unlikely to be clutter. The rates s (of each link) and c
are estimated from each scan; open ground is the case c = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ..records import Assumptions
from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled
from .geometry import LEVEL, QUANTITIES, RANGE, RATE
from .likelihood import student


class Multipath(NamedTuple):
    """The shape of k and n. Each pair is for the ground, and then for walls."""

    rate_mps: tuple[float, float]  # the scale of a component's rate about its source's
    rate_share: tuple[float, float]  # and what that gains for each m/s of the source's rate
    loss_db: tuple[float, float]
    loss_scale_db: tuple[float, float]
    fertility_per_db: float  # n grows with the source's SNR, as more components are detected


MULTIPATH = Multipath((0.017, 0.37), (0.016, 0.016), (13.0, 3.5), (3.5, 3.7), 0.038)
MOST_SOURCES = 48  # only the nearest earlier detections count
LEAST_SPAN_M, LEAST_RATE_MPS, SNR_SCALE_DB = 50.0, 1.0, 8.0  # the widths of g
PRIOR_COUNT, PRIOR_EXPOSURE = 0.2, 0.5  # the gamma prior of each rate
EM_STEPS = 3


class Clutter(NamedTuple):
    shapes: Floats  # (D, 3): g, and the sums of n k over the sources
    g: Floats  # (D, Q) its factor for each quantity; that of the level is by SNR
    fertility: float  # Σ n
    given: Floats  # (2,) s, and c of each kind; NaN if it is to be estimated
    span_m: float


def clutter_of(
    link: Ints, z: Floats, snr_db: Floats, assumptions: Assumptions, shape: Multipath = MULTIPATH
) -> Clutter:
    """For detections z (D, Q) that are sorted by link, and then by range."""
    span_m = max(LEAST_SPAN_M, 2.5 * _median(abs(z[:, RANGE])))
    usual_db = _median(snr_db)
    g = np.tile([1 / quantity.span for quantity in QUANTITIES], (len(z), 1))
    g[:, RANGE] = 1 / span_m
    g[:, RATE] = student(z[:, RATE], max(LEAST_RATE_MPS, 1.5 * _median(abs(z[:, RATE]))) ** 2)
    g[:, LEVEL] = student(snr_db - usual_db, SNR_SCALE_DB**2)
    n = np.exp(shape.fertility_per_db * np.nan_to_num(snr_db - usual_db).clip(-30, 30))

    # Each k is taken relative to g, so a quantity that either detection lacks drops out.
    sources = np.minimum(np.arange(len(z)) - link.searchsorted(link), MOST_SOURCES)
    child = np.arange(len(z)).repeat(sources)
    source = child - 1 - (np.arange(len(child)) - (sources.cumsum() - sources)[child])
    lag = z[child] - z[source]
    lags_m = np.array([[assumptions.ground_lag_m], [assumptions.wall_lag_m]])
    rate_mps, rate_share, loss_db, loss_scale_db = np.array(shape[:4])[..., None]
    k = np.nan_to_num(2 * lags_m**2 / (lags_m + lag[:, RANGE]) ** 3 * span_m * n[source])
    of_rate = student(lag[:, RATE], (rate_mps + rate_share * abs(z[source, RATE])) ** 2)
    of_snr = student(snr_db[source] - snr_db[child] - loss_db, loss_scale_db**2)
    for ratio in (of_rate / g[child, RATE], of_snr / g[child, LEVEL]):
        k *= np.where(np.isnan(ratio), 1, ratio)
    shapes = np.array([np.ones(len(z)), *(np.bincount(child, each, len(z)) for each in k)])
    # Where the level of a direct echo cannot be predicted, its density is that of g.
    shapes *= np.where(np.isnan(z), 1, g).prod(axis=1)
    given = np.array([assumptions.strays_per_link, assumptions.copies_per_echo], float) / [1, 2]
    return Clutter(shapes.T.copy(), g, float(n.sum()), given, span_m)


def _median(values: Floats) -> float:
    known = np.sort(values[~np.isnan(values)])
    return float(known[len(known) // 2]) if len(known) else 0.0


@compiled
def clutter_intensity(
    clutter: Clutter, first: Ints, claimed: Floats, rates: Floats
) -> tuple[Floats, float]:
    """λ at each detection, and log p(all are clutter) + log p(rates).

    It first improves `rates` in place, by expectation-maximisation on the detections that are not
    `claimed`. They are s of each link, and then the two c.
    """
    shapes, links = clutter.shapes, len(first) - 1
    intensity, counts = np.empty(len(shapes)), np.empty(links + 2)
    exposure = np.full(links + 2, 1 + PRIOR_EXPOSURE)
    exposure[links:] = clutter.fertility + PRIOR_EXPOSURE
    for step in range(EM_STEPS + 1):
        for i in range(len(rates)):
            given = clutter.given[int(i >= links)]
            if not math.isnan(given):
                rates[i] = given + 1e-6
            elif step:
                rates[i] = counts[i] / exposure[i]
        counts[:] = PRIOR_COUNT
        for link in range(links):
            for d in range(first[link], first[link + 1]):
                parts = (
                    rates[link] * shapes[d, 0],
                    rates[-2] * shapes[d, 1],
                    rates[-1] * shapes[d, 2],
                )
                intensity[d] = parts[0] + parts[1] + parts[2] + 1e-200
                for i, part in zip((link, links, links + 1), parts):  # noqa: B905
                    counts[i] += (1 - claimed[d]) * part / intensity[d]
    log_prior = (PRIOR_COUNT * np.log(rates) - exposure * rates).sum()
    return intensity, np.log(intensity).sum() + log_prior
