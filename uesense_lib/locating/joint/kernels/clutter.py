"""Echoes that are no target's direct one: strays, and copies off the ground and off walls.

They are a Poisson process whose density is a sum of three shapes. A stray lies anywhere. A copy
trails an earlier echo of its link, and is mostly weaker. So an echo is worth more if it leads its
cluster or outshines what came before. Strengths are compared within a link only.
"""

import math

import numpy as np

from ....records.basics import Floats, Ints
from ....runtime.compiling import compiled
from ....runtime.effort import Meter, spend
from .algebra import dot, normal

# Mean and deviation, in dB: under the link's strongest, and for a copy under its original.
DIRECT_DB, STRAY_DB, COPY_DB = (-4.0, 10.0), (-12.0, 11.0), (-8.0, 8.0)
PRIOR_COUNT = 0.2  # of each shape: so few that a clean scene is found to have next to none
STEPS = 8


@compiled
def strength_density(decibels: float, mean: float, deviation: float) -> float:
    """Gaussian, with a floor: strengths are never that telling. NaN says nothing."""
    return 1.0 if math.isnan(decibels) else normal(decibels - mean, deviation) + 4e-5 / deviation


@compiled
def clutter_shapes(
    first_echo: Ints,
    echo_m: Floats,
    snr_db: Floats,
    direct_m: Floats,
    trips: Floats,
    lags_m: tuple[float, float, float],
    meter: Meter,
) -> tuple[Floats, Floats]:
    """Each shape's density per metre at each echo (E, 3), and a direct echo's density per dB (E,).

    The shapes' strengths are weighed against the latter. By link, `direct_m` is what its ranges
    leave out, and `trips` is 2 if they are half of a round trip. `lags_m` are the shapes' widths.
    """
    shapes, usual = np.zeros((len(echo_m), 3)), np.empty(len(echo_m))
    for link in range(len(trips)):
        start, stop = first_echo[link], first_echo[link + 1]
        spend(meter, 50.0 * (stop - start) ** 2)
        top_db = -math.inf
        for echo in range(start, stop):  # strengths, less what the path's length explains
            usual[echo] = snr_db[echo] + 40 * math.log10(max(echo_m[echo] + direct_m[link], 1.0))
            top_db = usual[echo] if usual[echo] > top_db else top_db
        for echo in range(start, stop):
            under_db = usual[echo] - top_db
            usual[echo] = strength_density(under_db, *DIRECT_DB)
            shapes[echo, 0] = strength_density(under_db, *STRAY_DB) / usual[echo] / lags_m[0]
            for earlier in range(start, echo):
                suits = strength_density(snr_db[echo] - snr_db[earlier], *COPY_DB) / usual[echo]
                for shape in (1, 2):
                    lag_m = lags_m[shape] / trips[link]
                    behind = math.exp((echo_m[earlier] - echo_m[echo]) / lag_m) / lag_m
                    shapes[echo, shape] += suits * behind
    return shapes, usual


@compiled
def learn_clutter(
    shapes: Floats, exposure: Floats, given: Floats, free: Floats
) -> tuple[Floats, Floats, float]:
    """The likeliest rate of each shape, by expectation-maximisation, unless it is `given`.

    `free` (E,) is the probability that each echo is clutter. A rate times its `exposure` is the
    number of echoes expected. Returns the rates, the log density at each echo, and the log of the
    clutter's likelihood times the rates' prior.
    """
    rates, counts = np.ones(3), np.empty(3)
    for _ in range(STEPS):
        counts[:] = PRIOR_COUNT
        for echo in range(len(free)):
            if free[echo] > 0:
                share = free[echo] / dot(rates, shapes[echo])
                for shape in range(3):
                    counts[shape] += share * rates[shape] * shapes[echo, shape]
        for shape in range(3):
            is_given = not math.isnan(given[shape])
            rates[shape] = given[shape] + 1e-6 if is_given else counts[shape] / exposure[shape]
    log_density, total = np.empty(len(free)), -dot(rates, exposure)
    for echo in range(len(free)):
        log_density[echo] = math.log(dot(rates, shapes[echo]))
        total += free[echo] * log_density[echo]
    for rate in rates:
        total += PRIOR_COUNT * math.log(rate)
    return rates, log_density, total
