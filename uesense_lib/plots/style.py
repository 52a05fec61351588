"""One look for every figure, and one colour, marker and line for each scheme."""

import itertools
import re
import zlib
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl

from ..records.text import printable

COLUMN = (3.5, 2.8)  # inches: one column of a two-column paper
WIDE = (7.2, 2.9)

# Colours from Okabe and Ito's and from Tol's palettes, which colour-blind readers can tell apart.
# Each scheme has a marker of its own, which is what tells it apart in grey. The first match wins.
SCHEMES = [
    (r"\bnotebook\b", "#332288", "x", ":"),
    (r"\bpeak picker\b", "#009E73", (3, 0, 45), "--"),
    (r"benchmark i-s\b", "#999933", "X", ":"),
    (r"benchmark iv\b", "#000000", "D", "--"),
    (r"benchmark iii\b", "#CC79A7", "P", "-."),
    (r"benchmark ii\b", "#882255", "<", ":"),
    (r"benchmark i\b", "#777777", ">", "--"),
    (r"\bbound\b", "#000000", "", ":"),
    (r"\boracle\b", "#444444", "*", "--"),
    (r"\b(literal|as printed)\b", "#AA4499", "h", "-."),
    (r"\bactive\b.*\b100\b", "#009E73", "^", "-."),
    (r"\bactive\b", "#E69F00", "v", "--"),
    (r"\bfiner delays\b", "#56B4E9", "p", "--"),
    (r"\bjoint fit\b", "#117733", "d", "-."),
    (r"\bjoint\b", "#D55E00", "s", "-"),
    (r"\b(paper|proposed|passive|amended)\b", "#0072B2", "o", "-"),
]
SPARE = [  # for any other name; a triple is a star's points, kind and angle
    ("#888888", (3, 2, 0), "-"),
    ("#44AA99", "+", "--"),
    ("#CC6677", (6, 2, 0), "-."),
    ("#661100", (4, 1, 0), ":"),
    ("#6699CC", (3, 1, 0), "--"),
    ("#AA7744", (6, 1, 0), "-."),
]
LINES = ["-", "--", ":", "-."]


def use_style() -> None:
    """Set matplotlib's defaults to suit a figure that is printed one column wide."""
    style: dict[Any, Any] = {
        "figure.figsize": COLUMN,
        "figure.dpi": 130,
        "figure.constrained_layout.use": True,
        "savefig.dpi": 200,
        "font.size": 8,
        "axes.titlesize": 8,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "legend.handlelength": 2.6,
        "legend.columnspacing": 1.2,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "0.9",
        "grid.linewidth": 0.6,
        "lines.linewidth": 1.2,
        "lines.markersize": 4.5,
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    }
    mpl.rcParams.update(style)


def scheme_style(name: str) -> dict[str, Any]:
    """The colour, marker and line of a scheme, as arguments of `Axes.plot`, from its name."""
    return styles_for([name])[0]


def styles_for(names: Iterable[str]) -> list[dict[str, Any]]:
    """Styles for the curves of one figure. A variant of a scheme is hollow, with another line."""
    styles: list[dict[str, Any]] = []
    for name in names:
        known = [look for words, *look in SCHEMES if re.search(words, name, re.IGNORECASE)]
        first = zlib.crc32(name.encode()) % len(SPARE)
        looks: list[Any] = known[:1] or SPARE[first:] + SPARE[:first]
        options = [{"color": c, "marker": m, "linestyle": line} for c, m, line in looks]
        options += [
            style | {"linestyle": line, "markerfacecolor": "white"}
            for style, line in itertools.product(options, LINES)
            if line != style["linestyle"]
        ]
        styles.append(next((style for style in options if style not in styles), options[0]))
    return styles


def plain(text: object) -> str:
    """A user's text as a label that matplotlib shows as it is."""
    label = printable(str(text)).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label  # a legend skips such labels
