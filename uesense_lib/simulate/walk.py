"""One walk, which can be replayed from its setup, seed and index. Tracking's `Trial`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..records import Ranges, Recording
from ..records.basics import Floats, InputError
from .detections import draw_detections
from .motion import (
    HIGHEST_ON_FOOT_M,
    checked_route,
    draw_target_route,
    draw_ue_route,
    follow,
    standing,
)
from .reports import draw_reports
from .scene import Scene, draw_scene
from .sounding import simulate_recording
from .walk_setup import WalkSetup

SCENE_STREAM, SIGNAL_STREAM, TABLE_STREAM, ROUTE_STREAM, UE_ROUTE_STREAM, REPORT_STREAM = range(6)


@dataclass(frozen=True, eq=False)
class Walk:
    """The truth of a walk, and what is measured of it. Each attribute is computed on first use.

    `script` replaces the random routes: for each target, waypoints (time_s, x, y), or with a z
    as well. A target enters at the first, goes straight from one to the next, and leaves at the
    last. `anchors` replaces the random true places of the BS and then the UEs, (1 + M, 2).
    """

    setup: WalkSetup = field(default_factory=WalkSetup)
    seed: int = 0
    index: int = 0
    script: Sequence[ArrayLike] | None = None
    anchors: ArrayLike | None = None

    @cached_property
    def routes(self) -> list[Floats]:
        """The truth: each target's waypoints (time_s, x, y)."""
        return [route[:, :3] for route in self._target_routes]

    @cached_property
    def ue_routes(self) -> list[Floats]:
        """The truth: each UE's waypoints (time_s, x, y, z)."""
        return [
            draw_ue_route(self.setup, start, self._stream(UE_ROUTE_STREAM, ue))
            for ue, start in enumerate(self.scene.ues)
        ]

    @property
    def targets_fly(self) -> bool:
        return any(route[:, 3].max() > HIGHEST_ON_FOOT_M for route in self._target_routes)

    @cached_property
    def scene(self) -> Scene:
        """The truth of the BS, the UEs and the targets, from above, where their routes begin."""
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
        """What the receivers record. It has no azimuths, and cannot hold every setup."""
        anchors = np.array([route[0, 1:] for route in self._anchor_routes])
        truth = anchors, self.scene.sto_taps, self._target_routes
        return simulate_recording(*truth, self._reports, self.setup, self._stream(SIGNAL_STREAM))

    @cached_property
    def detections(self) -> Ranges:
        """A range table with times and rates, drawn without the recording, which is far cheaper."""
        truth = self._anchor_routes, self._target_routes
        return draw_detections(*truth, self._reports, self.setup, self._stream(TABLE_STREAM))

    def positions(self, times_s: ArrayLike) -> Floats:
        """The truth, (T, K, 2). NaN where a target is not there."""
        return follow(self._target_routes, times_s)[0][..., :2]

    def velocities(self, times_s: ArrayLike) -> Floats:
        return follow(self._target_routes, times_s)[1][..., :2]

    def heights_m(self, times_s: ArrayLike) -> Floats:
        """The truth, (T, K)."""
        return follow(self._target_routes, times_s)[0][..., 2]

    def climbs_mps(self, times_s: ArrayLike) -> Floats:
        return follow(self._target_routes, times_s)[1][..., 2]

    def true_ues(self, times_s: ArrayLike) -> Floats:
        """The truth, (T, M, 3)."""
        return follow(self.ue_routes, times_s)[0]

    @cached_property
    def _target_routes(self) -> list[Floats]:
        if self.script is not None:
            return [checked_route(route, self.setup.target_height_m) for route in self.script]
        targets = range(self.setup.targets)
        return [draw_target_route(self.setup, self._stream(ROUTE_STREAM, k)) for k in targets]

    @property
    def _anchor_routes(self) -> list[Floats]:
        return [standing(self.setup, self.scene.bs, self.setup.bs_height_m), *self.ue_routes]

    @cached_property
    def _reports(self) -> dict[str, Any]:
        has_heights = any(route[:, 3].any() for route in self._anchor_routes + self._target_routes)
        rng = self._stream(REPORT_STREAM)
        return draw_reports(self.scene, self.ue_routes, self.setup, has_heights, rng)

    def _stream(self, *purpose: int) -> np.random.Generator:
        key = (self.index, *purpose)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
