"""From a scene to a Capture, and from a walk to a Recording."""

from .link import simulate_capture
from .ofdm import sampled_capture
from .paths import LinkPaths, downlink_paths, uplink_paths
from .radio import Radio, radio_capture
from .scene import Scene, draw_scene
from .setup import Setup
from .trial import Trial
from .walk import Walk
from .walk_setup import WalkSetup

Paths = LinkPaths  # its first name, which is also that of Phase I's estimates

__all__ = [
    "LinkPaths",
    "Radio",
    "Scene",
    "Setup",
    "Trial",
    "Walk",
    "WalkSetup",
    "downlink_paths",
    "draw_scene",
    "radio_capture",
    "sampled_capture",
    "simulate_capture",
    "uplink_paths",
]
