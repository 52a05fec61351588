"""The paths of a walk, by the image method: from the BS to a receiver, among upright walls."""

from typing import NamedTuple

import numpy as np

from ..records.basics import Floats, Ints
from ..records.measurement import OWN, predict
from .walk_setup import WalkSetup


class WalkPaths(NamedTuple):
    """Paths of one link, in arrays of one shape. One of NaN length is not there."""

    length_m: Floats
    rate_mps: Floats  # how fast each grows
    gain: Floats  # of power
    bounces: Ints  # broadcasts against the others


def mirrored(points: Floats, wall_ends: Floats) -> Floats:
    """(..., 1 + W, 3): each of the points (..., 3), and its image in each wall."""
    images = np.repeat(points[..., None, :], 1 + len(wall_ends), axis=-2)
    start, along, flat = wall_ends[:, 0], wall_ends[:, 1] - wall_ends[:, 0], points[..., None, :2]
    share = np.sum((flat - start) * along, axis=-1) / np.sum(along**2, axis=-1)
    images[..., 1:, :2] = 2 * (start + share[..., None] * along) - flat
    return images


def static_paths(
    setup: WalkSetup, bs: Floats, receiver: Floats, receiver_velocity: Floats
) -> WalkPaths:
    """(..., 1 + W): the paths that touch no target, to a receiver (..., 3). The first is direct."""
    length_m = np.linalg.norm(receiver[..., None, :] - mirrored(bs, setup.wall_ends), axis=-1)
    leg_m, rate_mps = _leg(setup, bs, np.zeros(3), receiver, receiver_velocity)
    length_m[np.isnan(leg_m)] = np.nan
    bounces = np.minimum(np.arange(1 + setup.walls), 1)
    gain = (setup.wavelength_m / (4 * np.pi * np.maximum(length_m, 1.0))) ** 2
    gain[..., 1:] *= 10 ** (-setup.wall_loss_db / 10)
    return WalkPaths(length_m, rate_mps, gain, bounces)


def echo_paths(
    setup: WalkSetup,
    bs: Floats,
    receiver: Floats,
    receiver_velocity: Floats,
    positions: Floats,
    velocities: Floats,
) -> WalkPaths:
    """(..., K, 1 + W, 1 + W): by way of targets (..., K, 3), to a receiver (..., 3).

    Each goes out, and comes back, directly or by one of W walls: [..., 0, 0] is the direct echo.
    The gain is the radar equation's.
    """
    out_m, out_mps = _leg(setup, bs, np.zeros(3), positions, velocities)
    back_m, back_mps = _leg(
        setup, receiver[..., None, :], receiver_velocity[..., None, :], positions, velocities
    )
    by_wall = np.minimum(np.arange(1 + setup.walls), 1)
    bounces = by_wall[:, None] + by_wall
    spread = np.maximum(out_m, 1.0)[..., None] * np.maximum(back_m, 1.0)[..., None, :]
    level = 10 ** ((setup.rcs_dbsm - setup.wall_loss_db * bounces) / 10)
    return WalkPaths(
        out_m[..., None] + back_m[..., None, :],
        out_mps[..., None] + back_mps[..., None, :],
        level * setup.wavelength_m**2 / ((4 * np.pi) ** 3 * spread**2),
        bounces,
    )


def arrival_azimuths_deg(setup: WalkSetup, receiver: Floats, positions: Floats) -> Floats:
    """(..., 1 + W): an echo that comes back by a wall arrives from the target's image in it."""
    offsets = mirrored(positions, setup.wall_ends) - receiver
    return np.degrees(np.arctan2(offsets[..., 1], offsets[..., 0]))


def _leg(
    setup: WalkSetup, anchor: Floats, anchor_velocity: Floats, point: Floats, velocity: Floats
) -> tuple[Floats, Floats]:
    """(..., 1 + W): the distance from the anchor and each of its images, and how fast it grows."""
    images = mirrored(anchor, setup.wall_ends)
    image_velocities = mirrored(anchor + anchor_velocity, setup.wall_ends) - images
    x, y, z = np.moveaxis(point[..., None, :] - images, -1, 0)
    vx, vy, vz = np.moveaxis(velocity[..., None, :] - image_velocities, -1, 0)
    length_m, slope, _ = predict(OWN, (x, y, z), (0.0, 0.0, 0.0))
    is_behind_wall = length_m < length_m[..., :1] - 1e-6  # so that wall reflects nothing to it
    return np.where(is_behind_wall, np.nan, length_m), slope[0] * vx + slope[1] * vy + slope[2] * vz
