"""One walk, which can be replayed from its setup, seed and index. Tracking's `Trial`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..records import Ranges, Recording
from ..records.basics import Floats, InputError
from .motion import WalkSetup, checked_route, draw_route, follow
from .scene import Scene, draw_scene
from .sounding import draw_detections, simulate_recording

SCENE_STREAM, SIGNAL_STREAM, TABLE_STREAM, ROUTE_STREAM = range(4)


@dataclass(frozen=True, eq=False)
class Walk:
    """The truth of a walk, and what is measured of it. Each attribute is computed on first use.

    `script` replaces the random routes: for each person, waypoints (time_s, x, y). A person enters
    at the first, goes straight from one to the next, and leaves at the last. `anchors` replaces the
    random true places of the BS and then the UEs, (1 + M, 2).
    """

    setup: WalkSetup = field(default_factory=WalkSetup)
    seed: int = 0
    index: int = 0
    script: Sequence[ArrayLike] | None = None
    anchors: ArrayLike | None = None

    @cached_property
    def routes(self) -> list[Floats]:
        """The truth: each person's waypoints."""
        if self.script is not None:
            return [checked_route(route) for route in self.script]
        people = range(self.setup.targets)
        return [draw_route(self.setup, self._stream(ROUTE_STREAM, person)) for person in people]

    @cached_property
    def scene(self) -> Scene:
        """The truth of the BS and the UEs. Its targets are where the routes begin."""
        scene = draw_scene(self.setup.replace(targets=0), self._stream(SCENE_STREAM))
        if self.anchors is not None:
            anchors = np.asarray(self.anchors, dtype=float)
            if anchors.shape != (1 + self.setup.ues, 2):
                raise InputError(f"anchors: expected x and y of the BS and {self.setup.ues} UEs")
            reported = anchors[1:] + scene.reported_ues - scene.ues
            scene = replace(scene, bs=anchors[0], ues=anchors[1:], reported_ues=reported)
        return replace(scene, targets=np.reshape([route[0, 1:] for route in self.routes], (-1, 2)))

    @cached_property
    def recording(self) -> Recording:
        """What the receivers record."""
        return simulate_recording(self.scene, self.routes, self.setup, self._stream(SIGNAL_STREAM))

    @cached_property
    def detections(self) -> Ranges:
        """A range table with times and rates, drawn without the recording, which is far cheaper."""
        return draw_detections(self.scene, self.routes, self.setup, self._stream(TABLE_STREAM))

    def positions(self, times_s: ArrayLike) -> Floats:
        """The truth, (T, K, 2). NaN where a person is not there."""
        return follow(self.routes, times_s)[0]

    def velocities(self, times_s: ArrayLike) -> Floats:
        return follow(self.routes, times_s)[1]

    def _stream(self, *purpose: int) -> np.random.Generator:
        key = (self.index, *purpose)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
