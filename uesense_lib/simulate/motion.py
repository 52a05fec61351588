"""People who walk among walls: what defines a walk, their routes, and the paths of their echoes."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..records.basics import SPEED_OF_LIGHT_M_S, Floats, InputError, Ints
from ..records.measurement import OWN, predict
from .setup import Setup

STEP_S = 0.1  # between the waypoints of a random route
TURNING_RADIUS_M = 2.0


class WalkSetup(Setup):
    """A `Setup` in which the targets are people, who walk while the links are sounded in bursts."""

    targets: int = Field(2, ge=0, le=64, description="people who walk")
    effective_ues: int = Field(5, ge=0, le=256, description="UEs with a good GPS position")
    ineffective_ues: int = Field(1, ge=0, le=256, description="UEs with a bad GPS position")
    side_m: float = Field(30.0, ge=1, le=1e5, description="side of the square that holds all")
    subcarriers: int = Field(384, ge=64, le=65536, description="downlink subcarriers")
    subcarrier_spacing_hz: float = Field(960e3, ge=1e3, le=1e7, description="their spacing")
    rcs_dbsm: float = Field(-1.4, ge=-100, le=60, description="a person's, in 3GPP TR 38.901")
    channel: Literal["physical"] = "physical"
    sampling: Literal["all"] = "all"
    path_loss: Literal["radar"] = "radar"
    symbols: Literal[1] = 1
    uplink_bandwidth_hz: None = None

    walk_duration_s: float = Field(6.0, ge=0.1, le=3600, description="how long the people walk")
    speed_mps: float = Field(1.3, ge=0, le=50, description="how fast they walk")
    walls: int = Field(1, ge=0, le=4, description="on the square's south, west, north, east sides")
    wall_loss_db: float = Field(6.0, ge=0, le=100, description="what one reflection costs")
    burst_soundings: int = Field(64, ge=4, le=4096, description="soundings in a burst")
    sounding_interval_s: float = Field(1e-3, gt=0, le=1, description="between them")
    burst_interval_s: float | None = Field(
        0.2, gt=0, le=10, description="from one burst to the next; none sounds continuously"
    )
    missed_share: float = Field(0.1, ge=0, le=1, description="of direct echoes, in `detections`")
    strays: float = Field(1.0, ge=0, le=100, description="false `detections` a link and burst")

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if self.frame_s < self.burst_s * (1 - 1e-9):
            raise ValueError(
                f"burst_interval_s = {self.frame_s:g} is shorter than a burst, {self.burst_s:g} s"
            )
        return self

    @property
    def burst_s(self) -> float:
        return self.burst_soundings * self.sounding_interval_s

    @property
    def frame_s(self) -> float:
        """From the middle of one burst to that of the next."""
        return self.burst_interval_s or self.burst_s

    @property
    def frame_times_s(self) -> Floats:
        """The middle of each burst."""
        frames = max(1, math.floor(self.walk_duration_s / self.frame_s + 1e-9))
        return (np.arange(frames) + 0.5) * self.frame_s

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def wall_ends(self) -> Floats:
        """(W, 2, 2): the two ends of each wall. It reflects as if it had none."""
        sides = [((0, 0), (1, 0)), ((0, 0), (0, 1)), ((0, 1), (1, 1)), ((1, 0), (1, 1))]
        return self.side_m * np.array(sides, dtype=float)[: self.walls]


class EchoPaths(NamedTuple):
    """One link's paths by way of K points, each out and back directly or by one of W walls."""

    length_m: Floats  # (..., K, 1 + W, 1 + W); [..., 0, 0] is the direct echo
    rate_mps: Floats  # how fast each grows
    gain: Floats  # of power, by the radar equation
    bounces: Ints  # (1 + W, 1 + W)


def draw_route(setup: WalkSetup, rng: np.random.Generator) -> Floats:
    """Waypoints (t, x, y) of one who makes for one random place after another, turning gently."""
    # Places keep a fifth of the side from each edge, which leaves room for any turn.
    radius_m, step_m = min(TURNING_RADIUS_M, setup.side_m / 12), setup.speed_mps * STEP_S

    def somewhere() -> complex:
        return complex(*setup.side_m * rng.uniform(0.2, 0.8, 2))

    here, goal = somewhere(), somewhere()
    heading, places = np.angle(goal - here), [here]
    while (len(places) - 1) * STEP_S < max(setup.walk_duration_s, setup.frame_s):
        if abs(goal - here) < 2 * radius_m:
            goal = somewhere()
        turn = np.angle((goal - here) * np.exp(-1j * heading))
        heading += np.clip(turn, -step_m / radius_m, step_m / radius_m)
        here += step_m * np.exp(1j * heading)
        places.append(here)
    return np.column_stack([STEP_S * np.arange(len(places)), np.real(places), np.imag(places)])


def checked_route(waypoints: ArrayLike) -> Floats:
    route = np.asarray(waypoints, dtype=float)
    is_table = route.ndim == 2 and len(route) >= 2 and route.shape[1] == 3
    if not (is_table and np.isfinite(route).all() and (np.diff(route[:, 0]) > 0).all()):
        raise InputError(
            "script: a route is two or more waypoints (time_s, x, y), ascending in time"
        )
    return route


def follow(routes: Sequence[Floats], times_s: ArrayLike) -> tuple[Floats, Floats]:
    """Positions and velocities (T, K, 2). They are NaN before a route begins and after it ends."""
    times_s = np.atleast_1d(np.asarray(times_s, dtype=float))
    positions, velocities = np.full((2, len(times_s), len(routes), 2), np.nan)
    for person, route in enumerate(routes):
        there = (route[0, 0] <= times_s) & (times_s <= route[-1, 0])
        leg = np.searchsorted(route[1:-1, 0], times_s[there], side="right")
        start, step = route[leg], route[leg + 1] - route[leg]
        velocities[there, person] = velocity = step[:, 1:] / step[:, :1]
        positions[there, person] = start[:, 1:] + velocity * (times_s[there, None] - start[:, :1])
    return positions, velocities


def mirrored(point: Floats, wall_ends: Floats) -> Floats:
    """(1 + W, 2): a point, and its image in each wall."""
    along = wall_ends[:, 1] - wall_ends[:, 0]
    share = np.sum((point - wall_ends[:, 0]) * along, axis=1) / np.sum(along**2, axis=1)
    return np.vstack([point, 2 * (wall_ends[:, 0] + share[:, None] * along) - point])


def echo_paths(
    setup: WalkSetup, bs: Floats, receiver: Floats, positions: Floats, velocities: Floats
) -> EchoPaths:
    """From the BS to a receiver, by way of people at `positions` (..., K, 2)."""
    x, y = positions[..., :1], positions[..., 1:]

    def leg(anchor: Floats) -> tuple[Floats, Floats]:
        images = mirrored(anchor, setup.wall_ends)
        length_m, slope, _ = predict(OWN, (x, y, 0.0), (images[:, 0], images[:, 1], 0.0))
        return length_m, slope[0] * velocities[..., :1] + slope[1] * velocities[..., 1:]

    (out_m, out_mps), (back_m, back_mps) = leg(bs), leg(receiver)
    by_wall = np.minimum(np.arange(1 + setup.walls), 1)
    bounces = by_wall[:, None] + by_wall
    spread = np.maximum(out_m, 1.0)[..., None] * np.maximum(back_m, 1.0)[..., None, :]
    level = 10 ** ((setup.rcs_dbsm - setup.wall_loss_db * bounces) / 10)
    return EchoPaths(
        out_m[..., None] + back_m[..., None, :],
        out_mps[..., None] + back_mps[..., None, :],
        level * setup.wavelength_m**2 / ((4 * np.pi) ** 3 * spread**2),
        bounces,
    )
