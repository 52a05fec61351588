"""Everything that defines a simulated experiment. The defaults are the paper's."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from ..basics import SPEED_OF_LIGHT_M_S


class Setup(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    targets: int = Field(4, ge=0, le=64, description="number of targets, K")
    effective_ues: int = Field(3, ge=0, le=256, description="UEs with a good GPS position")
    ineffective_ues: int = Field(2, ge=0, le=256, description="UEs with a bad GPS position")
    phones: int = Field(0, ge=0, le=256, description="UEs with an ordinary phone's GPS error")
    effective_error_m: float = Field(0.1, ge=0, description="good GPS error, per axis")
    ineffective_error_m: float = Field(10.0, ge=0, description="bad GPS error, per axis")
    ue_accuracy_m: float | None = Field(None, gt=0, description="the accuracy that UEs claim")
    side_m: float = Field(100.0, gt=0, description="side of the square")
    channel: Literal["on_grid", "physical"] = Field("on_grid", description="delay model")
    sampling: Literal["resolvable", "all"] = Field("resolvable", description="scenes kept")
    subcarriers: int = Field(3300, ge=64, le=65536, description="downlink subcarriers")
    subcarrier_spacing_hz: float = Field(120e3, gt=0, description="downlink and uplink spacing")
    bs_power_w: float = Field(20.0, gt=0, description="BS transmit power")
    noise_figure_db: float = Field(9.0, description="noise above -174 dBm/Hz")
    max_sto_taps: int = Field(10, ge=0, description="largest clock offset")

    @property
    def ues(self) -> int:
        return self.effective_ues + self.ineffective_ues + self.phones

    @property
    def tap_m(self) -> float:
        """The path length of one downlink sample."""
        return SPEED_OF_LIGHT_M_S / (self.subcarriers * self.subcarrier_spacing_hz)
