"""Sliders that redraw a figure, for notebooks."""

import html
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import ipywidgets as widgets
import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure

__all__ = ["Slider", "explore"]

WITHOUT_KERNEL = "(Sliders appear here when the notebook runs in JupyterLab.)"


class Slider(NamedTuple):
    """It gives integers if `step` is one. Its ends stretch to take in `start`."""

    label: str
    start: float
    low: float
    high: float
    step: float = 1


def explore(draw: Callable[..., Figure], **sliders: Slider) -> None:
    """Show `draw(**values)` under a slider for each of its arguments, redrawn as they move.

    The first drawing is made at once, so a mistake in `draw` fails the cell. Later errors appear
    under the sliders. Viewers such as GitHub show no widgets: draw a still in the cell before.
    """
    controls = {name: _control(slider) for name, slider in sliders.items()}
    picture, message = widgets.Image(layout={"max_width": "100%"}), widgets.HTML()

    def redraw() -> None:
        picture.value = _png(draw, {name: control.value for name, control in controls.items()})

    def on_move(_change: Any) -> None:
        message.value = ""
        try:
            redraw()
        except Exception as error:  # a callback's exception would only reach the browser's log
            message.value = html.escape(f"{type(error).__name__}: {error}")

    redraw()
    for control in controls.values():
        control.observe(on_move, names="value")
    panel = widgets.VBox([*controls.values(), message, widgets.Box([picture])])
    display(panel._repr_mimebundle_() | {"text/plain": WITHOUT_KERNEL}, raw=True)


def _control(slider: Slider) -> Any:
    kind = widgets.IntSlider if isinstance(slider.step, int) else widgets.FloatSlider
    return kind(
        value=slider.start,
        min=min(slider.low, slider.start),
        max=max(slider.high, slider.start),
        step=slider.step,
        description=slider.label,
        continuous_update=False,
        style={"description_width": "12em"},
        layout={"width": "32em"},
    )


def _png(draw: Callable[..., Figure], values: dict[str, Any]) -> bytes:
    already_open, file = set(plt.get_fignums()), io.BytesIO()
    try:
        draw(**values).savefig(file, format="png", dpi="figure", bbox_inches="tight")
    finally:
        for number in set(plt.get_fignums()) - already_open:
            plt.close(number)
    return file.getvalue()
