"""Locate the targets in a capture (.npz, .mat) or a range table (.csv)."""

import argparse
import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..basics import InputError
from ..files import load
from ..files.atomic import expanded, replacing
from ..pipeline import METHODS, localize
from ..records import Capture, Fix, Ranges
from ..report import describe_fix

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_MOST_CURVES = 40  # more circles and ellipses than this would hide the map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="joint",
        help="this project's estimator (the default), or the paper's",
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
    fix = localize(data, arguments.method)
    if arguments.plot:
        _save_plot(data, fix, arguments.plot)
    print(_as_json(fix) if arguments.json else describe_fix(data, fix))
    return 0


def _as_json(fix: Fix) -> str:
    return json.dumps({name: _plain(value) for name, value in vars(fix).items()}, allow_nan=False)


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
