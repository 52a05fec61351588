"""What `localize` and `track` share: JSON, a drawn map, and the checks of where they go."""

import argparse
import gc
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import expanded, replacing
from ..files.report import in_degrees
from ..records import Capture, Ranges, Recording
from ..records.basics import InputError

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def add_plot_argument(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help=f"draw {what}: {', '.join(PLOT_SUFFIXES)}"
    )


@contextmanager
def without_collection_pauses() -> Iterator[None]:
    """Scanning numba's objects for garbage, as they load and at exit, is a third of a short run."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*thresholds)


def as_json(data: Capture | Recording | Ranges, fields: dict[str, Any], *places: str) -> str:
    """Those of the `fields` that are `places` come in degrees too, if the data did."""
    for name in places:
        if (degrees := in_degrees(data, fields[name])) is not None:
            fields = fields | {f"{name}_lat_lon": degrees}
    return json.dumps({name: _plain(value) for name, value in fields.items()}, allow_nan=False)


def _plain(value: Any) -> Any:
    """Lists in place of arrays. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return value


def check_output(option: str, path: Path | None, suffixes: tuple[str, ...], source: str) -> None:
    """Before the work starts, so that none of it is wasted."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{option}: expected a name that ends in {', '.join(suffixes)}, got {str(path)!r}"
        )
    if not expanded(path).parent.is_dir():
        raise InputError(f"{option}: there is no folder {str(path.parent)!r}")
    if expanded(path).exists() and expanded(path).samefile(expanded(source)):
        raise InputError(f"{option}: {str(path)!r} is the input, which would be lost")


def save_map(draw: Callable[..., Any], path: Path) -> None:
    # Slow to import. A bare Figure needs no display.
    from matplotlib.figure import Figure

    from ..plots.style import use_style

    use_style()
    figure = Figure(figsize=(5.0, 5.3))
    draw(ax=figure.subplots())
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
