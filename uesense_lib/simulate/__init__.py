"""From a scene to a Capture."""

from .link import simulate_capture
from .ofdm import sampled_capture
from .paths import Paths, downlink_paths, uplink_paths
from .radio import Radio, radio_capture
from .scene import Scene, draw_scene
from .setup import Setup
from .trial import Trial

__all__ = [
    "Paths",
    "Radio",
    "Scene",
    "Setup",
    "Trial",
    "downlink_paths",
    "draw_scene",
    "radio_capture",
    "sampled_capture",
    "simulate_capture",
    "uplink_paths",
]
