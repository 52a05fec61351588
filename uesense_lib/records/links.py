"""From the responses and pilots that a user gives to one finite row a link.

A value of exactly zero means "not measured on this link". Every change to the data gets a warning.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..runtime.status import working_on
from . import checks, layouts
from .basics import Complexes, InputError
from .layouts import Array, measured
from .symbols import averaged, ratio, sharpness

DOWNLINK = ("bs_response", "ue_responses", "bs_background", "ue_backgrounds", "pilots")
UPLINK = ("uplink_responses", "uplink_pilots")

Arrays = dict[str, Array | list[Array]]
Stacks = list[Complexes]  # (symbols, N) for each link of a field


def cleaned(given: Mapping[str, Any]) -> dict[str, Any]:
    """A capture's links and pilots in their final shapes, and its warnings with any new ones."""
    uplink = (*UPLINK, "uplink_spacing_hz")
    missing = [name for name in uplink if given[name] is None]
    if 0 < len(missing) < len(uplink):
        raise InputError(f"{missing[0]}: missing; the uplink needs all of {', '.join(uplink)}")
    positions, ues = given["ue_positions"], len(given["ue_positions"])
    fields: dict[str, Complexes] = {}
    warnings: list[str] = []
    for names in [DOWNLINK] if missing else [DOWNLINK, UPLINK]:
        clean = _downlink if names is DOWNLINK else _uplink
        band = {name: given[name] for name in names if name in names[:2] or given[name] is not None}
        fields |= _already_clean(band, ues) or clean(_arrays(band, ues), positions, warnings)
    if "pilots" in fields:
        checks.pilots_in_use(fields["pilots"])
    arrays = {name: checks.read_only(array) for name, array in fields.items()}
    return arrays | {"warnings": (*given["warnings"], *dict.fromkeys(warnings))}


def _downlink(arrays: Arrays, positions: Array, warnings: list[str]) -> dict[str, Complexes]:
    """With shapes (N,) and (M, N)."""
    ues, coordinates = positions.shape
    subcarriers = layouts.subcarrier_count("bs_response", _each(arrays), "pilots" in arrays)
    stacks = {
        name: _stacks(name, value, ues, subcarriers)
        for name, value in arrays.items()
        if name != "pilots"
    }
    if ues == coordinates and getattr(arrays["ue_responses"], "shape", ()) == (subcarriers, ues):
        warnings.append(
            "ue_responses has a column for each UE, but ue_positions, being square, was read with "
            "a row for each; if it has a column for each too, transpose both"
        )
    sent = [np.ones((1, subcarriers), complex)] * (1 + ues)
    if "pilots" in arrays:
        sent = _downlink_pilots(arrays["pilots"], stacks, warnings)
    common = _common_pilots("pilots", sent, warnings)
    fields = {"pilots": common} if "pilots" in arrays else {}
    for name, links in stacks.items():
        own = sent[:1] if _is_of_bs(name) else sent[1:]
        rows = _rows(name, links, own, [common] * len(links), warnings)
        fields[name] = rows[0] if _is_of_bs(name) else rows
    if not any(np.isfinite(link).any() for name in DOWNLINK[:2] for link in stacks[name]):
        raise InputError("bs_response, ue_responses: every value is NaN, infinite or masked")
    return fields


def _uplink(arrays: Arrays, positions: Array, warnings: list[str]) -> dict[str, Complexes]:
    """Both (M, N_u)."""
    ues = len(positions)
    of_one_ue = [a[0] if a.ndim > 1 and len(a) == ues else a for a in _each(arrays)]
    subcarriers = layouts.subcarrier_count(UPLINK[0], of_one_ue, has_pilots=True)
    pilots = arrays[UPLINK[1]]
    if isinstance(pilots, np.ndarray) and pilots.ndim == 1:
        arrays[UPLINK[1]] = [pilots] * ues
    links, sent = (_stacks(name, arrays[name], ues, subcarriers) for name in UPLINK)
    sent = _finite_pilots(UPLINK[1], sent, warnings)
    common = [_common_pilots(UPLINK[1], [own], warnings) for own in sent]
    rows = _rows(UPLINK[0], links, sent, common, warnings)
    return {UPLINK[0]: rows, UPLINK[1]: np.array(common)}


def _is_of_bs(name: str) -> bool:
    return name.startswith("bs_")


def _already_clean(band: dict[str, Any], ues: int) -> dict[str, Complexes] | None:
    """A short cut for finite arrays of the final shapes, since a study makes millions."""
    if any(type(array) is not np.ndarray or array.dtype != complex for array in band.values()):
        return None
    row, copies = next(iter(band.values())).shape[-1:], {}
    for name, array in band.items():
        if not row or array.shape != (row if _is_of_bs(name) or name == "pilots" else (ues, *row)):
            return None
        checks.subcarrier_count(name, *row)
        copies[name] = array.copy()
        # Testing the real and imaginary parts as floats is several times faster.
        if not np.isfinite(copies[name].view(float)).all():
            return None
    return copies


def _arrays(band: dict[str, Any], ues: int) -> Arrays:
    arrays: Arrays = {}
    has_pairs = False
    for name, given in band.items():
        value = layouts.arrays_of(name, given)
        if _is_of_bs(name):
            value = layouts.without_gaps(name, value)
        arrays[name] = value
        if name.endswith("pilots") and not has_pairs:  # real pilots are common, so not a sign
            continue
        if isinstance(value, list):
            arrays[name] = [layouts.paired(link) for link in value]
        else:
            arrays[name] = layouts.paired(
                value, None if _is_of_bs(name) or name == "pilots" else ues
            )
            has_pairs |= arrays[name] is not value
    return arrays


def _each(arrays: Arrays) -> list[Array]:
    return [a for value in arrays.values() for a in (value if isinstance(value, list) else [value])]


def _stacks(name: str, value: Array | list[Array], ues: int, subcarriers: int) -> Stacks:
    if _is_of_bs(name):
        return [layouts.symbols_of(name, layouts.without_gaps(name, value), subcarriers)]
    return layouts.symbols_by_ue(name, value, ues, subcarriers)


def _downlink_pilots(
    value: Array | list[Array], stacks: dict[str, Stacks], warnings: list[str]
) -> Stacks:
    """What was sent to the BS itself, then to each UE."""
    links = stacks["bs_response"] + stacks["ue_responses"]
    ues, subcarriers = len(links) - 1, links[0].shape[1]
    if isinstance(value, list) or value.ndim > 2:
        sent = layouts.symbols_by_ue("pilots", value, ues, subcarriers)
    else:
        rows = layouts.symbols_of("pilots", value, subcarriers)
        is_by_link = len(rows) in (ues, 1 + ues) and any(len(link) != len(rows) for link in links)
        sent = list(rows[:, None]) if is_by_link else [rows] * (1 + ues)
    sent = _finite_pilots("pilots", sent, warnings)
    if len(sent) == ues:
        sent = [_bs_pilots(measured(links[0]), sent, warnings), *sent]
    if _were_divided_out(links, sent):
        warnings.append(
            "the responses are not finite where the pilots are zero, and have been divided by them "
            "already; the pilots were used only to mark the unused subcarriers"
        )
        return [(own != 0).astype(complex) for own in sent]
    return sent


def _finite_pilots(name: str, sent: Stacks, warnings: list[str]) -> Stacks:
    """Also without repeats, where every symbol has the same pilots."""
    if not all(np.isfinite(own).all() for own in sent):
        warnings.append(f"{name}: those that are NaN, infinite or masked were taken as unused")
    return [own[:1] if (own == own[0]).all() else own for own in map(measured, sent)]


def _bs_pilots(received: Complexes, sent: Stacks, warnings: list[str]) -> Complexes:
    """Pilots by UE leave the BS's open. The right ones make its delay profile the sharpest."""
    options = {}
    if len({own.shape for own in sent}) == 1:
        options["the UEs' pilots together"] = ratio(np.sum(sent, 0), np.count_nonzero(sent, 0))
    options["no pilots"] = np.ones_like(received[:1])
    options |= {f"the pilots of UE {ue}": own for ue, own in enumerate(sent)}
    best = max(options, key=lambda option: _sharpness(received, options[option]))
    warnings.append(f"pilots: none are given for the BS's own link, which fits best with {best}")
    return options[best]


def _were_divided_out(links: Stacks, sent: Stacks) -> bool:
    marked = [
        (measured(link), own)
        for link, own in zip(links, sent, strict=True)
        if not np.isfinite(link[0, own[0] == 0]).all()
    ]
    as_they_are = sum(_sharpness(link, own != 0) for link, own in marked)
    return as_they_are > 2 * sum(_sharpness(link, own) for link, own in marked)


def _sharpness(received: Complexes, pilots: Array) -> float:
    return float(sharpness(received * np.resize(pilots, received.shape).conj()).mean())


def _common_pilots(name: str, sent: Stacks, warnings: list[str]) -> Complexes:
    """The pilots if all rows are the same, or else their RMS, which keeps the noise even."""
    if all((own == sent[0][0]).all() for own in sent):
        return sent[0][0].copy()
    warnings.append(f"{name}: they differ between symbols or links, so they were divided out")
    power = sum((np.abs(own) ** 2).mean(axis=0) for own in sent)
    return np.sqrt(ratio(np.array(power), np.sum([own.any(axis=0) for own in sent], 0))) + 0j


@working_on("aligning the symbols")
def _rows(name: str, links: Stacks, sent: Stacks, common: Stacks, warnings: list[str]) -> Complexes:
    """(links, N): each link as if it had been one symbol with the `common` pilots."""
    rows, absent, counts, lost, gaps = [], [], set(), 0, 0
    for number, (link, own, pilots) in enumerate(zip(links, sent, common, strict=True)):
        own = _for_each_symbol(name, own, link, warnings)
        values, is_missing = measured(link), ~np.isfinite(link) & (own != 0)
        weights = np.abs(ratio(own, np.abs(own).max())) ** 2 * (values != 0)
        heard = weights.any(axis=1)
        if len(link) == 1 and (own == pilots).all():
            rows.append(values[0])
        else:
            rows.append(pilots * averaged(ratio(values, own), weights))
        if heard.any():
            counts.add(heard.sum())
            lost, gaps = lost + (~heard).sum(), gaps + is_missing[heard].sum()
        elif is_missing.any():
            absent.append("the BS" if _is_of_bs(name) else f"UE {number}")
    warnings += [
        f"{name}: {remark}" for remark in _remarks(absent, counts, lost, gaps, len(rows[0]))
    ]
    return np.array(rows)


def _for_each_symbol(name: str, own: Complexes, link: Complexes, warnings: list[str]) -> Complexes:
    if len(own) not in (1, len(link)) and measured(link).any():
        mismatch = f"{name}: has {len(link)} symbols a link, but the pilots have {len(own)}"
        if "background" not in name:
            raise InputError(f"{mismatch}; give one row of pilots, one a symbol or one a UE")
        warnings.append(f"{mismatch}; it was taken to start with the same pilots")
    return np.resize(own, link.shape)


def _remarks(absent: list[str], counts: set[int], lost: int, gaps: int, length: int) -> list[str]:
    remarks = []
    if absent:
        remarks.append(
            f"nothing was recorded for {', '.join(absent)} (NaN or empty); going on without that"
        )
    if max(counts, default=0) > 1:
        span = " to ".join(map(str, sorted({min(counts), max(counts)})))
        remarks.append(
            f"{span} symbols a link, of {length} subcarriers, were averaged as one instant"
        )
    if lost:
        remarks.append(f"lost symbols (NaN or zero) were skipped: {lost}")
    if gaps:
        remarks.append(f"values that are NaN, infinite or masked were left out: {gaps}")
    return remarks
