"""One Monte Carlo trial, which can be replayed from its setup, seed and index."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..records import Capture
from .link import simulate_capture
from .scene import Scene, draw_scene
from .setup import Setup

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

    def _stream(self, purpose: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.index, purpose))
        return np.random.Generator(np.random.PCG64(sequence))
