"""Everything that defines a simulated experiment. The defaults are the paper's."""

import math
from numbers import Real
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ..records.basics import SPEED_OF_LIGHT_M_S

THERMAL_NOISE_DBW_HZ = -204.0  # -174 dBm/Hz
LEAST_SUBCARRIERS, MOST_SUBCARRIERS = 64, 65536
LEAST_UPLINK_SUBCARRIERS_PER_UE = 8


class Setup(BaseModel):
    """The layout, radios and channel model of an experiment. Frozen; `replace` makes a variant.

    `bandwidth_hz` may be given in place of `subcarriers`, which it sets to the nearest number.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    targets: int = Field(4, ge=0, le=64, description="number of targets, K")
    effective_ues: int = Field(3, ge=0, le=256, description="UEs with a good GPS position")
    ineffective_ues: int = Field(2, ge=0, le=256, description="UEs with a bad GPS position")
    phones: int = Field(0, ge=0, le=256, description="UEs with an ordinary phone's GPS error")
    effective_error_m: float = Field(0.1, ge=0, le=1e3, description="good GPS error, per axis")
    ineffective_error_m: float = Field(10.0, ge=0, le=1e3, description="bad GPS error, per axis")
    ue_accuracy_m: float | None = Field(
        None, gt=0, le=1e3, description="the GPS accuracy that every UE claims, if any"
    )
    side_m: float = Field(100.0, ge=1, le=1e5, description="side of the square that holds all")
    channel: Literal["on_grid", "physical"] = Field(
        "on_grid", description="delays rounded down to whole taps, as in the paper, or exact"
    )
    sampling: Literal["resolvable", "all"] = Field(
        "resolvable", description="redraw scenes that break the paper's assumptions, or keep all"
    )
    window_taps: int = Field(
        200, ge=2, le=65536, description="L: `resolvable` keeps every delay under this"
    )
    subcarriers: int = Field(
        3300, ge=LEAST_SUBCARRIERS, le=MOST_SUBCARRIERS, description="downlink subcarriers"
    )
    subcarrier_spacing_hz: float = Field(
        120e3, ge=1e3, le=1e7, description="downlink and uplink subcarrier spacing"
    )
    uplink_bandwidth_hz: float | None = Field(
        None, gt=0, le=1e10, description="band that the UEs share in active mode; none if passive"
    )
    bs_power_w: float = Field(20.0, gt=0, le=1e6, description="BS transmit power")
    ue_power_w: float = Field(2.0, gt=0, le=1e6, description="each UE's transmit power")
    rcs_dbsm: float = Field(-10.0, ge=-100, le=60, description="each target's radar cross section")
    noise_figure_db: float = Field(9.0, ge=-200, le=200, description="noise above -174 dBm/Hz")
    max_sto_taps: int = Field(10, ge=0, le=4096, description="largest clock offset, either sign")
    path_loss: Literal["paper", "radar"] = Field(
        "paper", description="-20 dB at 1 m for each hop, or free space and the radar equation"
    )
    carrier_hz: float = Field(28e9, ge=1e6, le=1e12, description="sets the `radar` path loss")
    symbols: int = Field(1, ge=1, le=10**9, description="OFDM symbols averaged, in phase")

    @model_validator(mode="before")
    @classmethod
    def _subcarriers_from_bandwidth(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and "bandwidth_hz" in given):
            return given
        fields = dict(given)
        if (bandwidth_hz := fields.pop("bandwidth_hz")) is None:
            return fields
        usual_hz = cls.model_fields["subcarrier_spacing_hz"].default
        spacing_hz = fields.get("subcarrier_spacing_hz", usual_hz)
        for name, hz in {"bandwidth_hz": bandwidth_hz, "subcarrier_spacing_hz": spacing_hz}.items():
            if not (isinstance(hz, Real) and 0 < float(hz) < math.inf):
                raise ValueError(f"{name}: expected a positive number, got {hz!r}")
        subcarriers = round(bandwidth_hz / spacing_hz)
        if fields.setdefault("subcarriers", subcarriers) != subcarriers:
            raise ValueError("bandwidth_hz and subcarriers disagree; give only one of them")
        if not LEAST_SUBCARRIERS <= subcarriers <= MOST_SUBCARRIERS:
            raise ValueError(
                f"bandwidth_hz = {bandwidth_hz:g}, in subcarriers of {spacing_hz:g} Hz: "
                f"should be {LEAST_SUBCARRIERS} to {MOST_SUBCARRIERS} (got {subcarriers})"
            )
        return fields

    @field_validator("channel", "sampling", "path_loss", mode="before")
    @classmethod
    def _in_any_case(cls, choice: object) -> object:
        return choice.strip().lower() if isinstance(choice, str) else choice

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not 2 <= self.ues <= 256:
            raise ValueError(
                f"effective_ues + ineffective_ues + phones must be 2 to 256, not {self.ues}"
            )
        unambiguous_m = SPEED_OF_LIGHT_M_S / self.subcarrier_spacing_hz
        if self.longest_path_m >= unambiguous_m:
            raise ValueError(
                f"side_m = {self.side_m:g} allows paths of {self.longest_path_m:.0f} m, but this "
                f"subcarrier_spacing_hz is unambiguous only to {unambiguous_m:.0f} m"
            )
        least = LEAST_UPLINK_SUBCARRIERS_PER_UE * self.ues
        if self.uplink_bandwidth_hz is not None and not least <= self.uplink_subcarriers <= 65536:
            raise ValueError(
                f"uplink_bandwidth_hz = {self.uplink_bandwidth_hz:g} gives "
                f"{self.uplink_subcarriers} subcarriers; {self.ues} UEs need {least} to 65536"
            )
        return self

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed, checked like a new one."""
        fields = self.model_dump() | changes
        if changes.get("bandwidth_hz") is not None and fields["subcarriers"] == self.subcarriers:
            del fields["subcarriers"]
        return self.model_validate(fields)

    @property
    def ues(self) -> int:
        """M, the number of UEs of all kinds."""
        return self.effective_ues + self.ineffective_ues + self.phones

    @property
    def bandwidth_hz(self) -> float:
        """The downlink's band."""
        return self.subcarriers * self.subcarrier_spacing_hz

    @property
    def tap_m(self) -> float:
        """The path length of one downlink sample."""
        return SPEED_OF_LIGHT_M_S / self.bandwidth_hz

    @property
    def longest_path_m(self) -> float:
        """Across the square's diagonal and back."""
        return 2 * math.sqrt(2) * self.side_m

    @property
    def noise_w(self) -> float:
        """The noise power on one subcarrier, once `symbols` have been averaged."""
        density_w_hz = 10 ** ((THERMAL_NOISE_DBW_HZ + self.noise_figure_db) / 10)
        return density_w_hz * self.subcarrier_spacing_hz / self.symbols

    @property
    def uplink_subcarriers(self) -> int:
        """N_u: as many as fit the band and divide evenly among the UEs. 0 in passive mode."""
        fitting = int((self.uplink_bandwidth_hz or 0) / self.subcarrier_spacing_hz)
        return fitting - fitting % self.ues

    @property
    def uplink_tap_m(self) -> float:
        """The path length of one uplink sample. Infinite in passive mode."""
        bandwidth_hz = self.uplink_subcarriers * self.subcarrier_spacing_hz
        return SPEED_OF_LIGHT_M_S / bandwidth_hz if bandwidth_hz else math.inf
