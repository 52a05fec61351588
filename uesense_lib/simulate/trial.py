"""One Monte Carlo trial, which can be replayed from its setup, seed and index."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..ranging.taps import Taps, downlink_taps, estimate_sto, ranges_from_taps, uplink_taps
from ..records import Capture, Ranges
from ..records.basics import Floats
from .link import claimed_accuracy_m, simulate_capture
from .scene import Scene, draw_scene
from .setup import Setup
from .shortcut import draw_taps

SCENE_STREAM, SIGNAL_STREAM = range(2)


@dataclass(frozen=True)
class Trial:
    """A scheme is given the attributes that its parameters name. Each is computed on first use.

    The scene has a random stream of its own, so setups that differ only in power, noise or
    uplink draw the same scenes.
    """

    setup: Setup
    seed: int
    index: int

    @cached_property
    def scene(self) -> Scene:
        """The truth."""
        return draw_scene(self.setup, self._stream(SCENE_STREAM))

    @cached_property
    def capture(self) -> Capture:
        """What the receivers record."""
        return simulate_capture(self.scene, self.setup, self._stream(SIGNAL_STREAM))

    @cached_property
    def ranges(self) -> Ranges:
        """The paper's Phase I.

        On the grid it takes a shortcut (`draw_taps`): the same distribution as from `capture`,
        but not the same noise.
        """
        return self._ranges(correct_sto=True)

    @cached_property
    def uncorrected_ranges(self) -> Ranges:
        """`ranges` with the clock offsets left in, for the paper's Benchmark I."""
        return self._ranges(correct_sto=False)

    @property
    def taps(self) -> Taps:
        """The downlink's non-zero taps, from which `ranges` is made."""
        return self._taps[0]

    @cached_property
    def estimated_sto_taps(self) -> Floats:
        """(M,) the clock offsets that `ranges` is corrected by; NaN if a UE heard nothing."""
        return estimate_sto(self.taps, self.scene.bs, self.scene.reported_ues)

    @cached_property
    def _taps(self) -> tuple[Taps, Taps | None]:
        if self.setup.channel == "on_grid":
            return draw_taps(self.scene, self.setup, self._seed(SIGNAL_STREAM))
        return downlink_taps(self.capture), uplink_taps(self.capture)

    def _ranges(self, correct_sto: bool) -> Ranges:
        bs, ues, claimed = self.scene.bs, self.scene.reported_ues, claimed_accuracy_m(self.setup)
        return ranges_from_taps(*self._taps, bs, ues, correct_sto, ue_accuracy_m=claimed)

    def _seed(self, purpose: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(self.index, purpose))

    def _stream(self, purpose: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(self._seed(purpose)))
