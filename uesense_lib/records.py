"""The three records that data flows through: Capture, Ranges, Fix.

`Capture` and `Ranges` accept lists and arrays of any numeric type, check them, and keep read-only
copies in double precision. To change a field, use `dataclasses.replace`.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks, links
from .basics import Bools, Complexes, Floats, InputError, Ints
from .paths import Paths, normalisation_warnings, read_link, read_links, response

BS = -1  # the base station's number in `Ranges.anchor`; UEs count from 0
PATHS = ("own", "bistatic", "excess")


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
        vars(self).update(_checked_anchors(self, counts))
        vars(self).update(_checked_links(self))
        if self.bs_delay_s is not None:
            vars(self)["bs_delay_s"] = checks.delay("bs_delay_s", self.bs_delay_s)
        if self.range_accuracy_m is not None:
            vars(self)["range_accuracy_m"] = checks.length(
                "range_accuracy_m", self.range_accuracy_m
            )

    @classmethod
    def from_paths(
        cls,
        *,
        bs_position: ArrayLike,
        ue_positions: ArrayLike,
        subcarrier_spacing_hz: float,
        subcarriers: int,
        bs_paths: Paths,
        ue_paths: Sequence[Paths] | Paths,
        bs_background_paths: Paths | None = None,
        ue_background_paths: Sequence[Paths] | Paths | None = None,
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
        hertz: Floats = (np.arange(count, dtype=float) - count // 2) * spacing_hz
        at_bs, at_ues = read_link("bs_paths", bs_paths), read_links("ue_paths", ue_paths, len(ues))
        fields: dict[str, Any] = {
            "bs_response": response(at_bs, hertz),
            "ue_responses": np.array([response(link, hertz) for link in at_ues]),
            "bs_delay_s": bs_delay_s,
            "warnings": normalisation_warnings(at_bs, at_ues) if bs_delay_s is None else (),
            "target_height_m": target_height_m,
            "ue_accuracy_m": ue_accuracy_m,
            "range_accuracy_m": range_accuracy_m,
        }
        if bs_background_paths is not None:
            fields["bs_background"] = response(
                read_link("bs_background_paths", bs_background_paths), hertz
            )
        if ue_background_paths is not None:
            static = read_links("ue_background_paths", ue_background_paths, len(ues))
            fields["ue_backgrounds"] = np.array([response(link, hertz) for link in static])
        return cls(bs, ues, spacing_hz, **fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.npz` or `.mat` file for `load`. The file is replaced whole or not at all."""
        from .files.captures import save_capture  # it imports this module

        save_capture(self, path)


@dataclass(frozen=True, eq=False)
class Ranges:
    """What Phase I hands to Phase II: a table with one row a range, in any order.

    `path` is "own" (anchor to target), "bistatic" (BS to target to UE) or "excess" (bistatic less
    the direct path); the BS has only "own". An anchor without rows heard nothing. A range may be
    negative, as a wrong clock estimate can make it. The other fields are as in `Capture`.

    `background` lists the paths that are there without targets, which show the ground and walls.
    It is used only if it has `snr_db`, `direct_snr_db` and as many UEs as this table.
    """

    bs_position: Floats
    ue_positions: Floats
    anchor: Ints  # (R,) who measured it: BS, or a UE's index
    path: NDArray[np.str_]  # (R,) "own", "bistatic" or "excess"
    range_m: Floats  # (R,)
    accuracy_m: Floats | None = None  # (R,) standard deviation; NaN where it is not known
    snr_db: Floats | None = None  # (R,) the echo's strength after the FFT, if known
    direct_snr_db: Floats | None = None  # (M,) that of each UE's first arrival; NaN if unknown
    target_height_m: float | None = None
    ue_accuracy_m: Floats | None = None  # (M,) once constructed
    ue_names: tuple[str, ...] | None = None
    warnings: tuple[str, ...] = ()  # from Phase I; passed on to the Fix
    background: "Ranges | None" = None
    origin_deg: Floats | None = None  # latitude and longitude of (0, 0); x is east, y north

    def __post_init__(self) -> None:
        vars(self).update(_checked_anchors(self))
        vars(self).update(_checked_rows(self))
        vars(self)["warnings"] = _texts("warnings", self.warnings)
        if not isinstance(self.background, Ranges | None):
            raise InputError(f"background: expected Ranges, got {type(self.background).__name__}")
        if self.origin_deg is not None:
            vars(self)["origin_deg"] = checks.latitude_longitude("origin_deg", self.origin_deg)
        if self.ue_names is not None:
            names = vars(self)["ue_names"] = _texts("ue_names", self.ue_names)
            if len(names) != len(self.ue_positions):
                raise InputError(
                    f"ue_names: expected {len(self.ue_positions)}, one a UE, got {len(names)}"
                )

    @property
    def heights_m(self) -> Floats:
        """(1 + M,): how far the BS, then each UE, is above the targets. Zeros in 2D."""
        if len(self.bs_position) == 2:
            return np.zeros(1 + len(self.ue_positions))
        ue_z = self.ue_positions[:, 2]
        plane = np.median(ue_z) if self.target_height_m is None else self.target_height_m
        return np.append(self.bs_position[2], ue_z) - plane

    def of(self, anchor: int, path: str) -> Floats:
        """One anchor's ranges of one kind, in ascending order."""
        return np.sort(self.range_m[(self.anchor == anchor) & (self.path == path)])


@dataclass(frozen=True, eq=False)
class Fix:
    """Where the targets are, and what was learnt about the UEs."""

    targets: Floats  # (K, 2) metres; K may be 0
    covariances: Floats  # (K, 2, 2) m²
    ue_trusted: Bools  # (M,) whether the reported position was accepted
    ue_positions: Floats  # (M, 2) corrected where the method can, else as reported
    warnings: list[str] = field(default_factory=list)


def _checked_anchors(record: Capture | Ranges, counts: Sequence[int] = ()) -> dict[str, Any]:
    bs, ues = checks.positions(record.bs_position, record.ue_positions, counts)
    return {
        "bs_position": bs,
        "ue_positions": ues,
        "target_height_m": checks.target_height(record.target_height_m, bs),
        "ue_accuracy_m": checks.ue_accuracy(record.ue_accuracy_m, len(ues)),
    }


def _checked_links(capture: Capture) -> dict[str, Any]:
    given, ues = vars(capture), len(capture.ue_positions)
    spacings = ["subcarrier_spacing_hz"]
    cleaned = [links.clean_downlink(given, ues)]
    uplink = (*links.UPLINK, "uplink_spacing_hz")
    missing = [name for name in uplink if given[name] is None]
    if not missing:
        spacings.append("uplink_spacing_hz")
        cleaned.append(links.clean_uplink(given, ues))
    elif len(missing) < len(uplink):
        raise InputError(f"{missing[0]}: missing; the uplink needs all of {', '.join(uplink)}")
    fields: dict[str, Any] = {name: checks.spacing(name, given[name]) for name in spacings}
    warnings = _texts("warnings", capture.warnings)
    for band in cleaned:
        fields |= band.fields
        warnings += tuple(band.warnings)
    return fields | {"warnings": warnings}


def _checked_rows(ranges: Ranges) -> dict[str, Any]:
    range_m = checks.flat("range_m", checks.numbers("range_m", ranges.range_m))
    rows, ues = len(range_m), len(ranges.ue_positions)
    if rows > checks.MAX_RANGES:
        raise InputError(f"range_m: {rows:,} ranges is past the limit of {checks.MAX_RANGES:,}")
    checks.require("range_m", range_m, abs(range_m) <= checks.MAX_LENGTH_M, "metres, within ±1e8")
    anchor = _checked_anchor_column(ranges.anchor, rows, ues)
    fields = {
        "range_m": range_m,
        "anchor": anchor,
        "path": _checked_path_column(ranges.path, anchor),
    }
    if ranges.accuracy_m is not None:
        accuracy = checks.one_or_each("accuracy_m", ranges.accuracy_m, rows, "range")
        wrong = (accuracy < 0) | (accuracy == np.inf)
        checks.require("accuracy_m", accuracy, ~wrong, "metres, at least 0, or NaN if unknown")
        fields["accuracy_m"] = accuracy
    if ranges.snr_db is not None:
        fields["snr_db"] = checks.one_or_each("snr_db", ranges.snr_db, rows, "range")
    if ranges.direct_snr_db is not None:
        fields["direct_snr_db"] = checks.one_or_each(
            "direct_snr_db", ranges.direct_snr_db, ues, "UE"
        )
    return fields


def _checked_anchor_column(value: Any, rows: int, ues: int) -> Ints:
    anchor = checks.flat("anchor", checks.numbers("anchor", value), rows, "range")
    if not set(anchor.tolist()).issubset(range(BS, ues)):
        known = np.isin(anchor, range(BS, ues))
        checks.require("anchor", anchor, known, f"{BS} for the BS, or a UE from 0 to {ues - 1}")
    return checks.read_only(anchor.astype(np.int64))


def _checked_path_column(value: Any, anchor: Ints) -> NDArray[np.str_]:
    path = checks.flat("path", np.array(value, dtype=str), len(anchor), "range")
    if not set(path.tolist()).issubset(PATHS):
        path = np.strings.lower(np.strings.strip(path))
        checks.require("path", path, np.isin(path, PATHS), f"one of {', '.join(PATHS)}")
    checks.require("path", path, (anchor != BS) | (path == "own"), "own for a range of the BS")
    return checks.read_only(path)


def _texts(name: str, values: Any) -> tuple[str, ...]:
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise InputError(f"{name}: expected a list of strings, got {type(values).__name__}")
    return tuple(map(str, values))
