"""Ray-traced scenes: from a scene's paths to a noisy capture, and from a fix to a score.

A scene is a JSON file, which may be gzipped, with the true `bs`, `ues` and `targets` (x, y, z in
metres) and, for each of `links["bs" | "ue0" | ...]`, the rows [delay_s, re, im] of its paths
`with_targets` and in the `background`. `with_targets_labels` names each path, for scoring only:
"LOS" is the direct path and "T2" the direct echo of target 2.
"""

import gzip
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..records import Capture
from ..records.basics import Bools, Complexes, Floats
from ..records.paths import PathList

__all__ = ["Truth", "score", "traced_capture"]

SUBCARRIERS = 3300
SPACING_HZ = 120e3
POWER_W = 20.0
NOISE_W_PER_HZ = 10 ** ((-174 + 9 - 30) / 10)  # -174 dBm/Hz and a 9 dB noise figure
SYMBOLS_AVERAGED = 100
MAX_CLOCK_OFFSET_SAMPLES = 10
GOOD_GPS_M, BAD_GPS_M, BAD_UES = 0.1, 10.0, 2  # errors per horizontal axis
UES_TO_BE_VISIBLE = 3
FOUND_WITHIN_M = 1.0


@dataclass(frozen=True, eq=False)
class Truth:
    """What a traced capture hides from the estimator."""

    targets: Floats  # (K, 3)
    visible: Bools  # (K,) a direct echo at the BS, and at three UEs that have a direct path
    ues: Floats  # (M, 3)
    effective: Bools  # (M,) reports its position well
    line_of_sight: Bools  # (M,) has a direct path


def traced_capture(
    path: str | os.PathLike[str], seed: int | Sequence[int] = 0
) -> tuple[Capture, Truth]:
    """A scene as its receivers would record it, with noise, clock offsets and GPS errors.

    Each UE's link gets a uniform clock offset and phase, and its background gets others. The BS
    shares its clock and oscillator with the transmitter, so it gets noise alone.
    """
    with (gzip.open if Path(path).suffix == ".gz" else open)(path, "rb") as file:
        scene = json.load(file)
    rng = np.random.default_rng(seed)
    truth = _truth(scene, rng)
    reported = truth.ues.copy()
    error_m = np.where(truth.effective, GOOD_GPS_M, BAD_GPS_M)
    reported[:, :2] += error_m[:, None] * rng.standard_normal((len(reported), 2))
    bs_link, ue_links = scene["links"]["bs"], _ue_links(scene)
    clean = Capture.from_paths(
        bs_position=scene["bs"],
        ue_positions=reported,
        subcarrier_spacing_hz=SPACING_HZ,
        subcarriers=SUBCARRIERS,
        bs_paths=_paths(bs_link["with_targets"]),
        ue_paths=[_unsynchronised(link["with_targets"], rng) for link in ue_links],
        bs_background_paths=_paths(bs_link["background"]),
        ue_background_paths=[_unsynchronised(link["background"], rng) for link in ue_links],
    )
    links = ("bs_response", "ue_responses", "bs_background", "ue_backgrounds")
    noisy: dict[str, Any] = {name: _noisy(getattr(clean, name), rng) for name in links}
    return replace(clean, **noisy), truth


def score(estimates: Floats, truth: Truth) -> dict[str, int]:
    """Count the `visible` targets, those of them `found`, and the `false` estimates.

    A target is found if an estimate of its own lies within 1 m, horizontally. An estimate that
    finds a target which is not visible is not false: it is counted as `hidden_found`.
    """
    offsets = truth.targets[:, None, :2] - np.reshape(estimates, (1, -1, 2))
    near = np.linalg.norm(offsets, axis=2) <= FOUND_WITHIN_M
    # The bonus only breaks ties: an estimate near two targets goes to the visible one.
    worth = near * (1 + truth.visible / (1 + len(truth.targets)))[:, None]
    targets, chosen = linear_sum_assignment(worth, maximize=True)
    found = targets[near[targets, chosen]]
    return {
        "visible": int(truth.visible.sum()),
        "found": int(truth.visible[found].sum()),
        "false": len(estimates) - len(found),
        "hidden_found": int((~truth.visible[found]).sum()),
    }


def _ue_links(scene: dict[str, Any]) -> list[dict[str, Any]]:
    return [scene["links"][f"ue{ue}"] for ue in range(len(scene["ues"]))]


def _truth(scene: dict[str, Any], rng: np.random.Generator) -> Truth:
    at_bs = scene["links"]["bs"]["with_targets_labels"]
    at_ues = [link["with_targets_labels"] for link in _ue_links(scene)]
    visible = [
        echo in at_bs
        and sum("LOS" in labels and echo in labels for labels in at_ues) >= UES_TO_BE_VISIBLE
        for echo in (f"T{target}" for target in range(len(scene["targets"])))
    ]
    return Truth(
        targets=np.reshape(scene["targets"], (-1, 3)),
        visible=np.array(visible, dtype=bool),
        ues=np.array(scene["ues"], dtype=float),
        effective=rng.permutation(len(at_ues)) >= BAD_UES,
        line_of_sight=np.array(["LOS" in labels for labels in at_ues]),
    )


def _paths(rows: list[list[float]], offset_s: float = 0.0, phase_rad: float = 0.0) -> PathList:
    delays_s, real, imaginary = np.reshape(rows, (-1, 3)).T
    return delays_s + offset_s, (real + 1j * imaginary) * np.exp(1j * phase_rad)


def _unsynchronised(rows: list[list[float]], rng: np.random.Generator) -> PathList:
    offset_samples = rng.uniform(-MAX_CLOCK_OFFSET_SAMPLES, MAX_CLOCK_OFFSET_SAMPLES)
    return _paths(rows, offset_samples / (SUBCARRIERS * SPACING_HZ), rng.uniform(0, 2 * np.pi))


def _noisy(response: Complexes, rng: np.random.Generator) -> Complexes:
    """Add the noise that is left after dividing by the pilots and averaging the symbols."""
    variance = NOISE_W_PER_HZ * SPACING_HZ / (POWER_W / SUBCARRIERS) / SYMBOLS_AVERAGED
    real, imaginary = rng.normal(0, np.sqrt(variance / 2), (2, *response.shape))
    return response + real + 1j * imaginary
