"""The routes of targets and UEs. A route is waypoints (t, x, y, z), joined by straight lines."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..records.basics import Floats, InputError
from .walk_setup import WalkSetup

STEP_S = 0.1  # between the waypoints of a random route
FAST_STEP_S = 0.01  # a fast one needs more of them, or its velocity would jump at each
TURNING_RADIUS_M = 2.0  # a walker's
LATERAL_ACCELERATION_MPS2 = 5.0  # the most that anything faster turns with
HIGHEST_ON_FOOT_M = 3.0  # what is higher flies


def draw_target_route(setup: WalkSetup, rng: np.random.Generator) -> Floats:
    """The height is middle + spread sin(phase + t climb / spread), or uniform without a climb."""
    route = _wander(setup.side_m, setup.speed_mps, max(setup.walk_duration_s, setup.frame_s), rng)
    low, high = route[:, 1:].min(axis=0), route[:, 1:].max(axis=0)
    # A fast one may have no room to turn, so it is moved to where as much as can is in the square.
    route[:, 1:] += np.where((low < 0) | (high > setup.side_m), (setup.side_m - low - high) / 2, 0)
    spread_m, phase = setup.target_height_spread_m, np.arcsin(rng.uniform(-1, 1))
    pace = rng.choice([-1, 1]) * setup.target_climb_mps / spread_m if spread_m else 0.0
    return np.c_[route, setup.target_height_m + spread_m * np.sin(phase + pace * route[:, 0])]


def draw_ue_route(setup: WalkSetup, start: Floats, rng: np.random.Generator) -> Floats:
    """From `start` (2,) until the last report, at a height of its own."""
    height_m = setup.ue_height_m + setup.ue_height_spread_m * rng.uniform(-1, 1)
    if not setup.ue_speed_mps:
        return standing(setup, start, height_m)
    route = _wander(setup.side_m, setup.ue_speed_mps, setup.report_times_s[-1], rng, start)
    return np.c_[route, np.full(len(route), height_m)]


def standing(setup: WalkSetup, place: Floats, height_m: float) -> Floats:
    return np.array([[time_s, *place, height_m] for time_s in setup.report_times_s[[0, -1]]])


def checked_route(waypoints: ArrayLike, height_m: float) -> Floats:
    """Waypoints without a z are at `height_m`."""
    route = np.asarray(waypoints, dtype=float)
    is_table = route.ndim == 2 and len(route) >= 2 and route.shape[1] in (3, 4)
    if not (is_table and np.isfinite(route).all() and (np.diff(route[:, 0]) > 0).all()):
        raise InputError(
            "script: a route is two or more waypoints (time_s, x, y) or (time_s, x, y, z), "
            "ascending in time"
        )
    return np.c_[route, np.full(len(route), height_m)][:, :4]


def follow(routes: Sequence[Floats], times_s: ArrayLike) -> tuple[Floats, Floats]:
    """Positions and velocities (T, K, 3). They are NaN before a route begins and after it ends."""
    times_s = np.atleast_1d(np.asarray(times_s, dtype=float))
    positions, velocities = np.full((2, len(times_s), len(routes), 3), np.nan)
    for mover, route in enumerate(routes):
        there = (route[0, 0] <= times_s) & (times_s <= route[-1, 0])
        leg = np.searchsorted(route[1:-1, 0], times_s[there], side="right")
        start, step = route[leg], route[leg + 1] - route[leg]
        velocities[there, mover] = velocity = step[:, 1:] / step[:, :1]
        positions[there, mover] = start[:, 1:] + velocity * (times_s[there, None] - start[:, :1])
    return positions, velocities


def _wander(
    side_m: float,
    speed_mps: float,
    duration_s: float,
    rng: np.random.Generator,
    start: Floats | None = None,
) -> Floats:
    """Waypoints (t, x, y) of one who makes for one random place after another, turning gently."""
    # Places keep a fifth of the side from each edge, which leaves room for any walker's turn.
    walkers_m = min(TURNING_RADIUS_M, side_m / 12)
    tightest_m = speed_mps**2 / LATERAL_ACCELERATION_MPS2
    is_fast = tightest_m > TURNING_RADIUS_M
    radius_m, step_s = (tightest_m, FAST_STEP_S) if is_fast else (walkers_m, STEP_S)
    step_m = speed_mps * step_s

    def somewhere() -> complex:
        return complex(*side_m * rng.uniform(0.2, 0.8, 2))

    here, goal = somewhere() if start is None else complex(*start), somewhere()
    heading, places = np.angle(goal - here), [here]
    while (len(places) - 1) * step_s < duration_s:
        # A goal that was passed too near to turn back to would be circled for ever.
        is_behind = ((goal - here) * np.exp(-1j * heading)).real < 0
        if abs(goal - here) < 2 * (radius_m if is_behind else walkers_m):
            goal = somewhere()
        turn = np.angle((goal - here) * np.exp(-1j * heading))
        heading += np.clip(turn, -step_m / radius_m, step_m / radius_m)
        here += step_m * np.exp(1j * heading)
        places.append(here)
    return np.column_stack([step_s * np.arange(len(places)), np.real(places), np.imag(places)])
