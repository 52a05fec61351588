"""From a capture to its table of ranges."""

from collections import defaultdict
from statistics import NormalDist

import numpy as np

from ...records import Assumptions, Capture, Ranges
from ...records.basics import Floats
from ...runtime.status import working_on
from .band import FEWEST_SUBCARRIERS
from .belief import Echoes
from .links import Link, links_of, listen

GRID_ODDS = 1e5  # real delays pass for whole taps in fewer than one of so many captures
GRID_BLUR, OFF_GRID = 0.01, 0.05  # taps by which a whole delay may seem off; share that is not one


def offgrid_ranges(capture: Capture) -> Ranges:
    """Phase I of the joint method: every echo of every link, with its standard deviation.

    Each link is fitted as y[n] = p[n] Σ g exp(-2πj n Δf τ) + e[n], with delays τ anywhere in the
    unambiguous range. The number of paths is not given, and neither is the level of e at each
    delay. Rows are the BS's "own" ranges, each UE's "excess" over its first arrival and, from an
    uplink, its "own" ranges modulo c / (2 × pilot spacing). `accuracy_m` comes from the Fisher
    information of the link's whole fit, under that level. It does not cover echoes too close to
    resolve, which give one row.

    Reflected copies of an echo are rows like any other. The backgrounds' own paths make a second
    table, `background`. Not modelled: Doppler, and a background whose far paths change.
    """
    links, found = list(links_of(capture)), []
    for index, link in enumerate(links):
        with working_on(f"finding the echoes of {link.name}"):
            links[index], echoes = listen(link)
        found.append(echoes)
    found[0] = _bs_through_filter(links[0], found[0], found[1 : 1 + len(capture.ue_responses)])
    static = [echoes.background if echoes else None for echoes in found]
    background = _table(capture, links, static) if any(static) else None
    return _table(capture, links, found, background, *capture.warnings, *_warnings(links, found))


def _table(
    capture: Capture,
    links: list[Link],
    found: list[Echoes | None],
    background: Ranges | None = None,
    *warnings: str,
) -> Ranges:
    downlinks = found[1 : 1 + len(capture.ue_responses)]
    heard = [(link, echoes) for link, echoes in zip(links, found, strict=True) if echoes]
    counts = [len(echoes.delays) for _, echoes in heard]
    scale_m = np.repeat([link.tap_m(echoes.fit.band) for link, echoes in heard], counts)
    range_m = scale_m * _joined([echoes.delays for _, echoes in heard])
    accuracy_m = scale_m * _joined([echoes.deviations for _, echoes in heard])
    anchor = np.array([link.anchor for link, _ in heard], np.int64).repeat(counts)
    is_own = np.array([link.is_monostatic for link, _ in heard], bool).repeat(counts)
    sample_m = np.repeat([link.sample_m for link, _ in heard], counts)
    if _are_whole(range_m / sample_m, accuracy_m / sample_m):
        # Rounding down takes half a tap off on average. An excess is counted from a rounded path.
        lost = ~is_own[:, None] * (_direct_lengths(capture)[anchor] / sample_m[:, None] % 1)
        range_m += sample_m * (0.5 - lost.mean(axis=1))
        accuracy_m = np.hypot(accuracy_m, sample_m * np.sqrt(1 / 12 + lost.var(axis=1)))
        warnings += ("every delay is a whole number of taps, so they are taken as rounded down",)
    return Ranges(
        bs_position=capture.bs_position,
        ue_positions=capture.ue_positions,
        anchor=anchor,
        path=np.where(is_own, "own", "excess"),
        range_m=range_m,
        accuracy_m=np.maximum(accuracy_m, capture.range_accuracy_m or 0),
        snr_db=10 * np.log10(_joined([echoes.snrs for _, echoes in heard])),
        direct_snr_db=10 * np.log10([ue.direct_snr if ue else np.nan for ue in downlinks]),
        target_height_m=capture.target_height_m,
        ue_accuracy_m=capture.ue_accuracy_m,
        warnings=warnings,
        background=background,
    )


def _bs_through_filter(bs: Link, plain: Echoes | None, ues: list[Echoes | None]) -> Echoes | None:
    """The BS has no direct path to show it a filter, so it tries the one that a UE has seen."""
    filtered = [ue.fit for ue in ues if ue and ue.fit.is_phase_only]
    if plain is None or not filtered:
        return plain
    shaped = bs.echoes(min(filtered, key=lambda fit: fit.noise).band)
    return shaped if shaped and len(shaped.fit.delays) < len(plain.fit.delays) else plain


def _are_whole(taps: Floats, deviations: Floats) -> bool:
    """A tapped-delay-line simulator gives delays that look exact and are not.

    A real delay's fraction is uniform, so the density at it is the likelihood ratio.
    """
    widths = np.hypot(deviations, GRID_BLUR)
    density = np.exp(-0.5 * ((taps - taps.round()) / widths) ** 2) / (widths * np.sqrt(2 * np.pi))
    return bool(np.log(OFF_GRID + (1 - OFF_GRID) * density).sum() > np.log(GRID_ODDS))


def _direct_lengths(capture: Capture) -> Floats:
    """(M, 15): equally likely lengths of each UE's direct path, if its report is good."""
    reported_m = np.linalg.norm(capture.ue_positions - capture.bs_position, axis=1)
    error_m = Assumptions.gps_error_m if capture.ue_accuracy_m is None else capture.ue_accuracy_m
    quantiles = [NormalDist().inv_cdf(share) for share in (np.arange(15) + 0.5) / 15]
    return reported_m[:, None] + np.outer(error_m, quantiles)


def _joined(columns: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *columns])


def _warnings(links: list[Link], found: list[Echoes | None]) -> list[str]:
    """What became of each link. What several have in common is said once."""
    warnings, shared = [], defaultdict(list)
    for link, echoes in zip(links, found, strict=True):
        for what in link.left_out:
            shared[f"left out {what}"].append(link.name)
        if link.band is None:
            warnings.append(
                f"{link.name} has fewer than {FEWEST_SUBCARRIERS} pilots and was not used"
            )
        elif echoes is None:
            warnings.append(f"{link.name} heard nothing above its noise")
        elif echoes.fit.is_full:
            warnings.append(
                f"{link.name} heard more paths than can be fitted; the weakest were left out"
            )
        elif echoes.fit.is_diffuse and not echoes.background:
            shared["too dense to split into paths, so only what stands out was kept"].append(
                link.name
            )
    return warnings + [f"{', '.join(names)}: {remark}" for remark, names in shared.items()]
