"""Everything that defines a simulated walk."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..records.basics import SPEED_OF_LIGHT_M_S, Floats
from .setup import Setup


class WalkSetup(Setup):
    """A `Setup` in which the targets move, while the links are sounded in bursts.

    By default they are people, in a plane with the BS and with UEs that stand still.
    """

    targets: int = Field(2, ge=0, le=64, description="people, or other targets that move")
    effective_ues: int = Field(5, ge=0, le=256, description="UEs with a good GPS position")
    ineffective_ues: int = Field(1, ge=0, le=256, description="UEs with a bad GPS position")
    side_m: float = Field(30.0, ge=1, le=1e5, description="side of the square that holds all")
    subcarriers: int = Field(384, ge=64, le=65536, description="downlink subcarriers")
    subcarrier_spacing_hz: float = Field(960e3, ge=1e3, le=1e7, description="their spacing")
    rcs_dbsm: float = Field(-1.4, ge=-100, le=60, description="a person's, in 3GPP TR 38.901")
    channel: Literal["physical"] = "physical"
    sampling: Literal["all"] = "all"
    path_loss: Literal["radar"] = "radar"
    symbols: Literal[1] = 1
    uplink_bandwidth_hz: None = None

    walk_duration_s: float = Field(6.0, ge=0.1, le=3600, description="how long the people walk")
    speed_mps: float = Field(1.3, ge=0, le=50, description="how fast, over the ground")
    walls: int = Field(1, ge=0, le=4, description="on the square's south, west, north, east sides")
    wall_loss_db: float = Field(6.0, ge=0, le=100, description="what one reflection costs")
    burst_soundings: int = Field(64, ge=4, le=4096, description="soundings in a burst")
    sounding_interval_s: float = Field(1e-3, gt=0, le=1, description="between them")
    burst_interval_s: float | None = Field(
        0.2, gt=0, le=10, description="from one burst to the next; none sounds continuously"
    )
    missed_share: float = Field(0.1, ge=0, le=1, description="of direct echoes, in `detections`")
    strays: float = Field(1.0, ge=0, le=100, description="false `detections` a link and burst")

    bs_height_m: float = Field(0.0, ge=0, le=1e4, description="above the ground")
    ue_height_m: float = Field(0.0, ge=0, le=1e4, description="the middle of the UEs' heights")
    ue_height_spread_m: float = Field(0.0, ge=0, le=1e4, description="a UE is within this of it")
    target_height_m: float = Field(0.0, ge=0, le=1e4, description="the middle of the targets'")
    target_height_spread_m: float = Field(0.0, ge=0, le=1e4, description="they keep within this")
    target_climb_mps: float = Field(0.0, ge=0, le=50, description="their fastest rise and fall")
    height_given: bool = Field(True, description="whether the data states `target_height_m`")
    ue_speed_mps: float = Field(0.0, ge=0, le=50, description="how fast the UEs walk or fly")
    ue_report_interval_s: float = Field(1.0, ge=0.01, le=60, description="of a UE that moves")
    azimuth_accuracy_deg: float | None = Field(
        None, gt=0, le=90, description="of the BS's azimuths in `detections`; none gives none"
    )
    bs_listens: bool = Field(True, description="whether the BS hears the echoes of its own signal")
    found_within_m: float | None = Field(
        None, gt=0, le=1e3, description="for scoring; none is 1 m, or 3 m if the targets fly"
    )

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if self.frame_s < self.burst_s * (1 - 1e-9):
            raise ValueError(
                f"burst_interval_s = {self.frame_s:g} is shorter than a burst, {self.burst_s:g} s"
            )
        return self

    @model_validator(mode="after")
    def _check_heights(self) -> Self:
        for who in ("ue", "target"):
            height_m, spread_m = (getattr(self, f"{who}_height{x}_m") for x in ("", "_spread"))
            if spread_m > height_m:
                raise ValueError(
                    f"{who}_height_spread_m = {spread_m:g} reaches under the ground from "
                    f"{who}_height_m = {height_m:g}"
                )
        if self.target_climb_mps and not self.target_height_spread_m:
            raise ValueError("target_climb_mps needs room: set target_height_spread_m as well")
        if self.longest_slant_path_m >= SPEED_OF_LIGHT_M_S / self.subcarrier_spacing_hz:
            raise ValueError(
                f"side_m and the heights allow paths of {self.longest_slant_path_m:.0f} m, which "
                "are ambiguous at this subcarrier_spacing_hz; lower it"
            )
        return self

    @property
    def longest_slant_path_m(self) -> float:
        """Across the square's diagonal, from the lowest height to the highest, and back."""
        middles = np.array([self.bs_height_m, self.ue_height_m, self.target_height_m])
        spreads = np.array([0, self.ue_height_spread_m, self.target_height_spread_m])
        span_m = max(middles + spreads) - min(middles - spreads)
        return math.hypot(self.longest_path_m, 2 * span_m)

    @property
    def burst_s(self) -> float:
        return self.burst_soundings * self.sounding_interval_s

    @property
    def frame_s(self) -> float:
        """From the middle of one burst to that of the next."""
        return self.burst_interval_s or self.burst_s

    @property
    def frame_times_s(self) -> Floats:
        """The middle of each burst."""
        frames = max(1, math.floor(self.walk_duration_s / self.frame_s + 1e-9))
        return (np.arange(frames) + 0.5) * self.frame_s

    @property
    def report_times_s(self) -> Floats:
        """When UEs that move report their positions: from 0 until the last burst is over."""
        end_s = len(self.frame_times_s) * self.frame_s
        intervals = math.ceil(end_s / self.ue_report_interval_s - 1e-9)
        return np.arange(intervals + 1, dtype=float) * self.ue_report_interval_s

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def wall_ends(self) -> Floats:
        """(W, 2, 2): the two ends of each wall. It reflects as if it had none."""
        sides = [((0, 0), (1, 0)), ((0, 0), (0, 1)), ((0, 1), (1, 1)), ((1, 0), (1, 1))]
        return self.side_m * np.array(sides, dtype=float)[: self.walls]
