"""Cramér-Rao bounds: how well a delay, and a target's position, can be known at best."""

import numpy as np
from numpy.typing import ArrayLike

from ..records.basics import SPEED_OF_LIGHT_M_S, Floats, InputError
from ..records.measurement import EXCESS, OWN, Point, predict
from ..simulate import Scene, Setup, downlink_paths

__all__ = ["delay_bound_s", "position_bound", "scene_bound"]

EXACT_M = 1e-6  # stands in for an error of zero
UNKNOWN_M = 1e3  # a prior this wide keeps the bound finite where the geometry gives nothing


def delay_bound_s(snr: ArrayLike, subcarriers: int, spacing_hz: float) -> Floats:
    """The least standard deviation of one isolated path's delay, its gain being unknown.

        variance >= 6 / ((2 pi spacing)² (N² - 1) snr)

    `snr` is a power ratio after the FFT: N |g|² over the noise on one of N equal pilots.
    """
    return np.sqrt(6 / ((subcarriers**2 - 1) * np.asarray(snr, float))) / (2 * np.pi * spacing_hz)


def position_bound(
    bs: Floats,
    ues: Floats,
    targets: Floats,
    gps_error_m: ArrayLike,
    bs_error_m: ArrayLike,
    excess_error_m: ArrayLike,
) -> Floats:
    """The least covariance (K, 2, 2), in m², of each target's position in the plane.

    The Fisher information of the BS ranges (deviations `bs_error_m`, (K,)) and of the UEs' excess
    ranges (`excess_error_m`, (M, K)) is added to that of the GPS reports (`gps_error_m` per axis,
    (M,)), over targets and UEs together, and inverted. Scalars are broadcast. The association and
    each report's quality are taken as known, and mirror images are ignored.
    """
    count, nodes = len(targets), len(targets) + len(ues)
    kinds = np.array([OWN] + [EXCESS] * len(ues))[:, None]  # the BS's link comes first
    anchors = np.vstack([bs, ues])[:, None] - bs
    _, by_target, by_anchor = predict(kinds, in_plane(targets - bs), in_plane(anchors))
    ue, target = np.indices((len(ues), count))
    slopes = np.zeros((1 + len(ues), count, nodes, 2))  # by link, target, unknown and axis
    slopes[:, np.arange(count), np.arange(count)] = np.stack(by_target[:2], axis=-1)
    slopes[1 + ue, target, count + ue] = np.stack(by_anchor[:2], axis=-1)[1:]
    errors_m = np.empty(slopes.shape[:2])
    errors_m[0], errors_m[1:] = bs_error_m, excess_error_m
    rows = (slopes / np.maximum(errors_m, EXACT_M)[..., None, None]).reshape(-1, 2 * nodes)
    prior_m = np.full(nodes, UNKNOWN_M)
    prior_m[count:] = np.maximum(gps_error_m, EXACT_M)
    # QR of the square root: millimetres beside tens of metres would strain the normal equations.
    root = np.linalg.inv(np.linalg.qr(np.vstack([rows, np.diag(1 / prior_m.repeat(2))]), "r"))
    root = root[: 2 * count].reshape(count, 2, 2 * nodes)
    return root @ root.transpose(0, 2, 1)


def scene_bound(scene: Scene, setup: Setup) -> Floats:
    """`position_bound` for a simulated scene, each echo being as exact as its delay bound."""
    if setup.phones:
        raise InputError("phones: the bound is for Gaussian GPS errors, and a phone's is not")
    snr = downlink_paths(scene, setup).snr[:, 1:]
    path_m = SPEED_OF_LIGHT_M_S * delay_bound_s(snr, setup.subcarriers, setup.subcarrier_spacing_hz)
    gps_m = np.where(scene.effective, setup.effective_error_m, setup.ineffective_error_m)
    return position_bound(scene.bs, scene.ues, scene.targets, gps_m, path_m[0] / 2, path_m[1:])


def in_plane(offsets_m: Floats) -> Point:
    """Offsets (..., 2) from the BS, as `predict` takes them."""
    return offsets_m[..., 0], offsets_m[..., 1], 0.0
