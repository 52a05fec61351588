"""What the radios recorded as time went by."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks, soundings
from .basics import Complexes, Floats

_SCALARS: dict[str, Callable[[str, Any], float]] = {
    "subcarrier_spacing_hz": checks.spacing,
    "carrier_hz": checks.carrier,
    "bs_delay_s": checks.delay,
    "range_accuracy_m": checks.length,
}


@dataclass(frozen=True, eq=False)
class Recording:
    """The same links, sounded again and again: M UEs that stand still, T soundings, N subcarriers.

    carrier_hz: the frequency of subcarrier N // 2.
    times_s: (T,) when each sounding was made: evenly throughout, or in bursts with gaps between.
    bs_responses: (T, N) the BS's own link, which is coherent from one sounding to the next.
    ue_responses: (M, T, N), each sounding with its own unknown clock offset, phase and gain.
        A row of NaN is a lost packet.

    The other fields are as in `Capture`, and there is no background. Other orders of axes and of
    times are brought to these, with a warning; docs/formats.md has the rules. Bad input raises
    `InputError`.

    Complex responses keep their precision and are not copied: they are read-only views of the
    arrays that were given, and change if those do.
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
        fields.update(checks.shared_fields(self, getattr(self.ue_responses, "shape", ())))
        for name, check in _SCALARS.items():
            if fields[name] is not None or name.endswith("_hz"):
                fields[name] = check(name, fields[name])
        fields.update(soundings.cleaned(fields))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.npz` or `.mat` file for `load`. The file is replaced whole or not at all."""
        from ..files.captures.storing import save_record  # it imports this module

        save_record(self, path)
