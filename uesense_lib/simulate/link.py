"""From a scene to the capture that its receivers would record, subcarrier by subcarrier."""

import math
from typing import Any

import numpy as np

from ..records import Capture
from ..records.basics import Complexes, Floats
from ..records.paths import frequency_response
from .paths import downlink_paths, uplink_paths
from .scene import Scene
from .setup import Setup


def simulate_capture(scene: Scene, setup: Setup, rng: np.random.Generator) -> Capture:
    """H[n] = sum over paths of g exp(-2 pi j n delay / N), plus noise of unit variance.

    This is what the sample-level chain (`sampled_capture`) gives once the pilots are divided out.
    The downlink is drawn first, so it is the same with and without an uplink.
    """
    paths = downlink_paths(scene, setup)
    gains = paths.amplitudes(rng) / math.sqrt(setup.subcarriers)
    responses = frequency_response(paths.delay_taps, gains, setup.subcarriers)
    responses += unit_noise(responses.shape, rng)
    if setup.uplink_bandwidth_hz is None:
        return as_capture(scene, setup, responses)
    paths, combs = uplink_paths(scene, setup), uplink_combs(setup)
    gains = paths.amplitudes(rng) / math.sqrt(setup.uplink_subcarriers / setup.ues)
    uplink = frequency_response(paths.delay_taps, gains, setup.uplink_subcarriers)
    uplink = combs * (uplink + unit_noise(uplink.shape, rng))
    return as_capture(scene, setup, responses, uplink_responses=uplink, uplink_pilots=combs)


def unit_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Circular complex Gaussian noise of variance 1."""
    return (math.sqrt(0.5) * rng.standard_normal((*shape, 2))).view(np.complex128)[..., 0]


def uplink_combs(setup: Setup) -> Complexes:
    """(M, N_u): 1 where a UE sends. UE m has subcarriers m, m + M, m + 2M and so on."""
    return np.tile(np.eye(setup.ues, dtype=complex), setup.uplink_subcarriers // setup.ues)


def as_capture(scene: Scene, setup: Setup, responses: Complexes, **optional: Any) -> Capture:
    """Add to the downlink `responses` (the BS's first) what the network knows of the scene."""
    if "uplink_responses" in optional:
        optional["uplink_spacing_hz"] = setup.subcarrier_spacing_hz
    return Capture(
        bs_position=scene.bs,
        ue_positions=scene.reported_ues,
        subcarrier_spacing_hz=setup.subcarrier_spacing_hz,
        bs_response=responses[0],
        ue_responses=responses[1:],
        ue_accuracy_m=claimed_accuracy_m(setup),
        **optional,
    )


def claimed_accuracy_m(setup: Setup) -> Floats | None:
    return None if setup.ue_accuracy_m is None else np.full(setup.ues, setup.ue_accuracy_m)
