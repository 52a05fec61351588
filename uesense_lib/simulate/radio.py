"""From a scene to what imperfect radios in a room would record, with a background."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..records import Capture
from ..records.basics import Complexes, Floats
from .link import as_capture, frequency_response, unit_noise
from .paths import downlink_paths
from .scene import Scene
from .setup import Setup

DENSE_PATHS = 60
RIPPLE_TAPS = 2.0  # the longest delay within the filters' ripple
GAIN_JUMP_DB = 1.0  # deviation from one packet to the next


class Radio(BaseModel):
    """The faults of a link. Levels are in dB against its direct path; defaults are Wi-Fi's."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    echo_db: float = Field(-20.0, description="each target's echo")
    noise_db: float = Field(-30.0, description="white noise on one subcarrier")
    roll_off_db: float = Field(6.0, description="the filters' loss at the band's edges")
    ripple_db: float = Field(-22.0, description="their ripple in gain and phase")
    multipath_db: float = Field(-6.0, description="the dense paths that trail each path, in all")
    multipath_taps: float = Field(3.0, gt=0, description="their mean lag")
    same_room: bool = Field(True, description="an echo trails the direct path's, or its own")
    residue_db: float = Field(-32.0, description="how much the response varies between packets")
    residue_taps: float = Field(3.0, gt=0, description="how far that spreads along the delay axis")


def radio_capture(
    scene: Scene, setup: Setup, rng: np.random.Generator, radio: Radio | None = None
) -> Capture:
    """Two packets of each link: one with the targets, and one without as its background.

    A packet is filters × (paths, each with dense multipath) × (1 + residue) + noise, at a new gain
    and phase. A UE's also has a new clock offset. The BS's direct path is its own leakage. Delays
    come from `setup` and strengths from `radio`. There is no uplink.
    """
    radio, size = radio or Radio(), setup.subcarriers
    delays = downlink_paths(scene, setup).delay_taps
    delays[1:] -= scene.sto_taps[:, None]
    links = len(delays)

    def scattered(delay_taps: Floats, level_db: float) -> Complexes:
        """(links, N): one plus paths at these delays, with Gaussian gains of this total level."""
        gains = unit_noise(delay_taps.shape, rng) * (10 ** (level_db / 10) / DENSE_PATHS) ** 0.5
        return 1 + frequency_response(delay_taps, gains, size)

    def room() -> Complexes:
        return scattered(0.5 + rng.exponential(radio.multipath_taps, dense), radio.multipath_db)

    def delayed(delay_taps: Floats) -> Complexes:
        phases = np.exp(2j * np.pi * rng.random((links, 1)))
        return frequency_response(delay_taps[:, None], phases, size)

    def packet(channel: Complexes) -> Complexes:
        clocks = np.append(0, rng.uniform(-1, 1, links - 1) * setup.max_sto_taps)
        gains = 10 ** (rng.normal(0, GAIN_JUMP_DB, (links, 1)) / 20)
        residue = scattered(rng.laplace(0, radio.residue_taps, dense), radio.residue_db)
        noise = 10 ** (radio.noise_db / 20) * unit_noise(channel.shape, rng)
        return gains * (filters * channel * residue * delayed(clocks) + noise)

    dense = (links, DENSE_PATHS)
    filters = scattered(rng.uniform(-RIPPLE_TAPS, RIPPLE_TAPS, dense), radio.ripple_db)
    filters *= 10 ** (-radio.roll_off_db / 20 * np.linspace(-1, 1, size) ** 8)
    static_room = room()
    static = delayed(delays[:, 0]) * static_room
    echoes = sum(
        10 ** (radio.echo_db / 20) * delayed(echo) * (static_room if radio.same_room else room())
        for echo in delays[:, 1:].T
    )
    before = packet(static)
    now = packet(static + echoes)
    return as_capture(scene, setup, now, bs_background=before[0], ue_backgrounds=before[1:])
