"""What the radios recorded at one instant."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks, links
from .basics import Complexes, Floats
from .paths import PathList, normalisation_warnings, read_link, read_links, response

_SCALARS: dict[str, Callable[[str, Any], float]] = {
    "subcarrier_spacing_hz": checks.spacing,
    "uplink_spacing_hz": checks.spacing,
    "bs_delay_s": checks.delay,
    "range_accuracy_m": checks.length,
}


@dataclass(frozen=True, eq=False)
class Capture:
    """One snapshot of every link, in the frequency domain: M UEs and N subcarriers.

    A response is H[n] = sum of g exp(-2 pi j n spacing delay) plus noise, by ascending frequency,
    at any scale. A value of exactly zero was not measured, and a link of zeros heard nothing.

    The shapes below are those that are kept. Other orders of axes, and several symbols a link, are
    brought to them, and NaN becomes zero; docs/formats.md has the rules. Bad input raises
    `InputError`.

    bs_position: (2,) or (3,) metres, exact.
    ue_positions: (M, 2) or (M, 3) metres, as each UE reports it.
    subcarrier_spacing_hz: of the downlink.
    bs_response: (N,) the BS's own echoes.
    ue_responses: (M, N) direct path and echoes, shifted by each UE's unknown clock offset.
    pilots: (N,) if given, the responses are received symbols. A zero marks an unused subcarrier.
    bs_background, ue_backgrounds: the same links without targets; either or both.
    target_height_m: the targets' height when positions are 3D; by default the UEs' median.
    ue_accuracy_m: one value or (M,), the GPS error per axis that a UE claims. It may be wrong.
    range_accuracy_m: a floor on range error, for coarse ranges or large targets.
    uplink_responses, uplink_pilots: (M, N_u) what each UE hears of its own uplink, and what it
        sent, which is zero outside its subcarriers. Both come with uplink_spacing_hz.
    bs_delay_s: the delay that cables and filters add to the BS's own link and to its background.
        Phase I takes it out; the responses are kept as given.
    warnings: what was changed on the way in. They are passed on to the Fix.
    """

    bs_position: Floats
    ue_positions: Floats
    subcarrier_spacing_hz: float
    bs_response: Complexes
    ue_responses: Complexes
    pilots: Complexes | None = None
    bs_background: Complexes | None = None
    ue_backgrounds: Complexes | None = None
    target_height_m: float | None = None
    ue_accuracy_m: Floats | None = None  # (M,) once constructed
    range_accuracy_m: float | None = None
    uplink_responses: Complexes | None = None
    uplink_pilots: Complexes | None = None
    uplink_spacing_hz: float | None = None
    bs_delay_s: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        responses: Any = self.ue_responses
        counts = [len(responses)] if type(responses) is list else getattr(responses, "shape", ())
        fields = vars(self)
        fields.update(checks.shared_fields(self, counts))
        for name, check in _SCALARS.items():
            if fields[name] is not None or name == "subcarrier_spacing_hz":
                fields[name] = check(name, fields[name])
        fields.update(links.cleaned(fields))

    @classmethod
    def from_paths(
        cls,
        *,
        bs_position: ArrayLike,
        ue_positions: ArrayLike,
        subcarrier_spacing_hz: float,
        subcarriers: int,
        bs_paths: PathList,
        ue_paths: Sequence[PathList] | PathList,
        bs_background_paths: PathList | None = None,
        ue_background_paths: Sequence[PathList] | PathList | None = None,
        target_height_m: float | None = None,
        ue_accuracy_m: ArrayLike | None = None,
        range_accuracy_m: float | None = None,
        bs_delay_s: float | None = None,
    ) -> "Capture":
        """The capture that a ray tracer's paths give, without noise or clock offsets.

        Each link is a pair (delays in seconds, complex baseband gains), possibly empty, and becomes
        H[n] = sum of g exp(-2 pi j f delay) at f = (n - N // 2) spacing from the carrier. The UEs'
        links may also be one pair of arrays with a row a UE. A path of zero gain is padding.
        """
        bs, ues = checks.positions(bs_position, ue_positions)
        spacing_hz = checks.spacing("subcarrier_spacing_hz", subcarrier_spacing_hz)
        count = checks.subcarrier_count("subcarriers", checks.scalar("subcarriers", subcarriers))
        band = partial(response, spacing_hz=spacing_hz, subcarriers=count)
        at_bs, at_ues = read_link("bs_paths", bs_paths), read_links("ue_paths", ue_paths, len(ues))
        fields: dict[str, Any] = {
            "bs_response": band(at_bs),
            "ue_responses": np.array([band(link) for link in at_ues]),
            "bs_delay_s": bs_delay_s,
            "warnings": normalisation_warnings(at_bs, at_ues) if bs_delay_s is None else (),
            "target_height_m": target_height_m,
            "ue_accuracy_m": ue_accuracy_m,
            "range_accuracy_m": range_accuracy_m,
        }
        if bs_background_paths is not None:
            fields["bs_background"] = band(read_link("bs_background_paths", bs_background_paths))
        if ue_background_paths is not None:
            static = read_links("ue_background_paths", ue_background_paths, len(ues))
            fields["ue_backgrounds"] = np.array([band(link) for link in static])
        return cls(bs, ues, spacing_hz, **fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.npz` or `.mat` file for `load`. The file is replaced whole or not at all."""
        from ..files.captures.storing import save_record  # it imports this module

        save_record(self, path)
