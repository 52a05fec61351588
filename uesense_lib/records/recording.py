"""What the radios recorded as time went by."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .basics import Complexes, Floats, InputError


@dataclass(frozen=True, eq=False)
class Recording:
    """The same links, sounded again and again: M UEs that stand still, T soundings, N subcarriers.

    carrier_hz: the frequency of subcarrier N // 2.
    times_s: (T,) when each sounding was made: evenly throughout, or in bursts with gaps between.
    bs_responses: (T, N) the BS's own link, which is coherent from one sounding to the next.
    ue_responses: (M, T, N), each sounding with its own unknown clock offset, phase and gain.
        A row of NaN is a lost packet.

    The other fields are as in `Capture`.
    """

    bs_position: Floats
    ue_positions: Floats
    subcarrier_spacing_hz: float
    carrier_hz: float
    times_s: Floats
    bs_responses: NDArray[np.complexfloating[Any, Any]]
    ue_responses: NDArray[np.complexfloating[Any, Any]]
    pilots: Complexes | None = None
    target_height_m: float | None = None
    ue_accuracy_m: Floats | None = None  # (M,) once constructed
    range_accuracy_m: float | None = None
    bs_delay_s: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        fields = vars(self)
        fields.update(checks.shared_fields(self))
        for name, check in (("bs_delay_s", checks.delay), ("range_accuracy_m", checks.length)):
            if fields[name] is not None:
                fields[name] = check(name, fields[name])
        for name in ("subcarrier_spacing_hz", "carrier_hz"):
            fields[name] = checks.spacing(name, fields[name])
        fields["times_s"] = checks.vector("times_s", self.times_s)
        shape = (len(self.times_s), *np.shape(self.bs_responses)[-1:])
        for name, axes in (("bs_responses", ()), ("ue_responses", (len(self.ue_positions),))):
            array = np.asarray(fields[name])
            if array.shape != axes + shape:
                raise InputError(f"{name}: expected shape {axes + shape}, got {array.shape}")
            fields[name] = checks.read_only(np.asarray(array, np.result_type(array, 1j)).view())
        if self.pilots is not None:
            fields["pilots"] = checks.vector("pilots", self.pilots, shape[1], "subcarrier", complex)
