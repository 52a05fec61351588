"""What the estimator believes about the world before it has seen the data."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from .basics import InputError


def _within(default: float | None, least: float, most: float) -> Any:
    return field(default=default, metadata={"limits": (least, most)})


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Change a field with `dataclasses.replace`. One that is None is estimated from the data.

    gps_error_m: per axis, of a good UE that claims no accuracy. The default is the paper's.
    gps_doubt_octaves: how far off that, or the UEs' claims, may be. The true error is estimated
        within this prior, which has heavy tails. 0 takes it as given.
    gps_spread_octaves: how much one good UE's error differs from another's, as phones' do.
    bad_gps_share, bad_gps_error_m: how many UEs report badly, and their error per axis. The paper
        has two or three in five to seven, at 10 m.
    range_error_m: what an echo errs by beyond its stated accuracy, as when it merges with its own
        bounce off the ground.
    detection_probability: that a link lists a target's direct echo.
    strays_per_link: false alarms, which belong to no target and trail no other echo.
    copies_per_echo: multipath components that trail each echo.
    ground_lag_m, wall_lag_m: by how much one trails, on average, off the ground and off a wall.
    expected_targets: in a scene. They are likeliest among the anchors.
    target_size_m: among reflections, one that close behind another is taken for its bounce.
        Over time, points within it of a vehicle's middle that move alike are one track.
    target_rcs_dbsm, fading_db: a target's radar cross section and its deviation from link to link.
        The defaults are a person's in 3GPP TR 38.901. Each target's own is estimated from there.
    report_probability: a target is reported if it is at least this likely. A track needs twenty
        times those odds, since its scans are not independent.
    effort: how long a search may go on. 1 is about ten seconds, which few inputs need.
        In tracking it applies to each scan.
    agility_mps: how much a tracked target's velocity changes in a second, per axis, and a moving
        UE's. What is fast gets more, in proportion to its speed.
    top_speed_mps: no track is started for a faster target. The default admits cars and drones.
    """

    gps_error_m: float = _within(0.1, 1e-4, 1e3)
    gps_doubt_octaves: float = _within(1.2, 0, 10)
    gps_spread_octaves: float = _within(0.55, 0, 10)
    bad_gps_share: float = _within(0.3, 0, 0.99)
    bad_gps_error_m: float = _within(10.0, 1e-3, 1e4)
    range_error_m: float | None = _within(None, 0, 1e3)
    detection_probability: float | None = _within(None, 0.01, 0.9999)
    strays_per_link: float | None = _within(None, 0, 1e3)
    copies_per_echo: float | None = _within(None, 0, 1)
    ground_lag_m: float = _within(1.0, 1e-3, 1e3)
    wall_lag_m: float = _within(10.0, 1e-3, 1e4)
    expected_targets: float = _within(4.0, 1e-3, 1e3)
    target_size_m: float = _within(2.5, 0, 1e3)
    target_rcs_dbsm: float = _within(-1.4, -100, 100)
    fading_db: float = _within(4.8, 0.1, 100)
    report_probability: float = _within(0.6, 0.01, 1)
    effort: float = _within(1.0, 1e-6, 1e6)
    agility_mps: float = _within(0.5, 1e-3, 1e3)
    top_speed_mps: float = _within(50.0, 1e-3, 1e3)

    def __post_init__(self) -> None:
        for each in fields(self):
            value, (least, most) = getattr(self, each.name), each.metadata["limits"]
            if value is None and each.default is None:
                continue
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not least <= (float(value) if is_number else math.nan) <= most:
                raise InputError(
                    f"{each.name}: expected a number from {least:g} to {most:g}, got {value!r}"
                )
            vars(self)[each.name] = float(value)
