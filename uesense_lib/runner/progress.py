"""A progress bar for terminals and JupyterLab that leaves nothing in a notebook's outputs."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..runtime.status import CellLine, is_interactive, kernel

BAR_FORMAT = "{percentage:3.0f}%|{bar:20}| {n_fmt}/{total_fmt} trials, {remaining} left"
QUIET_S = 0.5  # a shorter run shows no bar


@contextmanager
def progress_bar(trials: int, shown: bool | None) -> Iterator[tqdm]:
    """With `shown` None there is a bar only where a person is watching."""
    in_notebook = kernel() is not None
    if shown is None and in_notebook:
        shown = is_interactive()
    line = CellLine()
    try:
        with tqdm(
            total=trials,
            file=line if in_notebook else sys.stderr,
            disable=None if shown is None else not shown,
            bar_format=BAR_FORMAT,
            delay=QUIET_S,
            mininterval=0.25,
            miniters=1,
            smoothing=0.05,
            leave=False,
        ) as bar:
            yield bar
    finally:
        line.erase()


def seconds_left(bar: str) -> int | None:
    """The time left that the text of a bar shows, or None if it is no bar or does not know."""
    shown = re.search(r" trials, ([0-9:]+) left$", bar)
    if shown is None:
        return None
    return sum(int(part) * 60**i for i, part in enumerate(shown[1].split(":")[::-1]))
