"""From a scene to the capture that its receivers would record."""

import numpy as np

from ..records import Capture
from .scene import Scene
from .setup import Setup


def simulate_capture(scene: Scene, setup: Setup, rng: np.random.Generator) -> Capture:
    def power_gain(distance_m):
        return 1e-2 / np.maximum(distance_m, 1.0) ** 2

    noise_w = 10 ** ((-204 + setup.noise_figure_db) / 10) * setup.subcarrier_spacing_hz
    n = np.arange(setup.subcarriers)
    out = np.linalg.norm(scene.targets - scene.bs, axis=1)

    def response(length_m, gain, sto):
        amplitude = np.sqrt(gain * setup.bs_power_w / len(n) / noise_w)
        amplitude = amplitude * np.exp(2j * np.pi * rng.random(len(gain)))
        taps = length_m / setup.tap_m
        taps = (np.floor(taps) if setup.channel == "on_grid" else taps) + sto
        noise = rng.standard_normal(2 * len(n)).view(complex) / np.sqrt(2)
        return np.exp(-2j * np.pi * np.outer(n, taps) / len(n)) @ amplitude + noise

    rows = []
    for ue, sto in zip(scene.ues, scene.sto_taps, strict=True):
        back, direct = np.linalg.norm(scene.targets - ue, axis=1), np.linalg.norm(ue - scene.bs)
        gains = np.r_[power_gain(direct), 0.1 * power_gain(out) * power_gain(back)]
        rows.append(response(np.r_[direct, out + back], gains, sto))
    claimed = None if setup.ue_accuracy_m is None else np.full(setup.ues, setup.ue_accuracy_m)
    return Capture(
        scene.bs,
        scene.reported_ues,
        setup.subcarrier_spacing_hz,
        response(2 * out, 0.1 * power_gain(out) ** 2, 0),
        np.array(rows),
        ue_accuracy_m=claimed,
    )
