"""What can be tuned in the Stone Soup tracker, and the values that were chosen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    noise_diffusion: float = 0.03  # of the constant-velocity model, in m²/s³
    range_error_m: float = 0.15  # added to each detection's stated deviation
    rate_error_mps: float = 0.0
    gps_share: float = 0.5  # of the accuracy that a UE claims, also added to its ranges' deviation
    gate: float = 3.0  # Mahalanobis distance
    span_db: float = 10.0  # a detection further under its link's strongest is left out
    votes: int = 3  # UEs that must agree with a BS detection to start a track
    apart_m: float = 1.5  # none starts this near another, where a walker's limbs are
    memory: float = 0.9  # support is a running mean of the share of links that updated a track
    delete_under: float = 0.35  # support
    report_over: float = 0.4  # support
    report_after: int = 5  # bursts


# By the UEs' positions that it is given: true, or reported with either kind of GPS. The first two
# were tuned on walks 00 to 03. Those for phones are a start for `--run tune --gps phones`.
TUNED = {
    "true": Settings(noise_diffusion=0.1, range_error_m=0.0, span_db=15.0, report_over=0.5),
    "mixed": Settings(),
    "phones": Settings(noise_diffusion=0.1, rate_error_mps=0.06),
}
