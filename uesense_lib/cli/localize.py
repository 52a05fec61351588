"""Locate the targets in a capture (.npz, .mat, .h5) or a range table (.csv, .xlsx)."""

import argparse
import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files import load
from ..files.atomic import expanded, replacing
from ..files.report import anchor_name, describe_fix, in_degrees
from ..pipeline import METHODS, mend_and_localize
from ..records import BS, Capture, Fix, Ranges, Recording, checks
from ..records.basics import SPEED_OF_LIGHT_M_S, InputError

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_MOST_CURVES = 40  # more circles and ellipses than this would hide the map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        default="joint",
        help="this project's estimator (the default), or the paper's",
    )
    parser.add_argument(
        "--bs-delay-ns",
        type=float,
        metavar="NS",
        help="the delay that cables and filters add to the BS's own link, out and back",
    )
    parser.add_argument("--json", action="store_true", help="print the fix as one JSON object")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help=f"draw the scene: {', '.join(PLOT_SUFFIXES)}"
    )


@contextmanager
def _without_collection_pauses() -> Iterator[None]:
    """Scanning numba's objects for garbage, as they load and at exit, is a third of a short run."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*thresholds)


@_without_collection_pauses()
def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        _check_plot_path(arguments.plot)
    data = load(arguments.file)
    if isinstance(data, Recording):
        raise InputError(f"{arguments.file}: is a recording, not one snapshot; use uesense track")
    if arguments.bs_delay_ns is not None:
        data = _calibrated(data, arguments.bs_delay_ns)
    data, fix = mend_and_localize(data, arguments.method)
    if arguments.plot:
        _save_plot(data, fix, arguments.plot)
    print(_as_json(data, fix) if arguments.json else describe_fix(data, fix))
    return 0


def _calibrated(data: Capture | Ranges, delay_ns: float) -> Capture | Ranges:
    longest_ns = checks.MAX_DELAY_S * 1e9
    if not abs(delay_ns) <= longest_ns:
        raise InputError(f"--bs-delay-ns: expected at most ±{longest_ns:g}, got {delay_ns:g}")
    if 0 < abs(delay_ns) < checks.MAX_DELAY_S:
        raise InputError(f"--bs-delay-ns: {delay_ns:g} looks like seconds; give {delay_ns * 1e9:g}")
    delay_s = delay_ns / 1e9
    if isinstance(data, Ranges):
        one_way_m = SPEED_OF_LIGHT_M_S * delay_s / 2
        return replace(data, range_m=data.range_m - one_way_m * (data.anchor == BS))
    warnings = data.warnings
    if data.bs_delay_s not in (None, delay_s):
        warnings += (f"--bs-delay-ns took the place of the file's bs_delay_s, {data.bs_delay_s:g}",)
    return replace(data, bs_delay_s=delay_s, warnings=warnings)


def _as_json(data: Capture | Ranges, fix: Fix) -> str:
    names = data.ue_names if isinstance(data, Ranges) else None
    numbered = [anchor_name(data, ue) for ue in range(len(data.ue_positions))]
    fields: dict[str, Any] = vars(fix) | {"ue_names": names or numbered}
    for name in ("targets", "ue_positions"):
        if (degrees := in_degrees(data, getattr(fix, name))) is not None:
            fields[f"{name}_lat_lon"] = degrees
    return json.dumps({name: _plain(value) for name, value in fields.items()}, allow_nan=False)


def _plain(value: Any) -> Any:
    """Lists in place of arrays. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return value


def _check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(
            f"--plot: expected a name that ends in {', '.join(PLOT_SUFFIXES)}, got {str(path)!r}"
        )
    if not expanded(path).parent.is_dir():
        raise InputError(f"--plot: there is no folder {str(path.parent)!r}")


def _save_plot(data: Capture | Ranges, fix: Fix, path: Path) -> None:
    # Slow to import. A bare Figure needs no display.
    from matplotlib.figure import Figure

    from ..plots.scene import plot_map
    from ..plots.style import use_style

    use_style()
    figure = Figure(figsize=(5.0, 5.3))
    curves = isinstance(data, Ranges) and len(data.range_m) <= _MOST_CURVES
    plot_map(data, fix, curves=curves, ax=figure.subplots())
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
