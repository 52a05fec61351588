"""From a scene to a Capture."""

from .link import simulate_capture
from .scene import Scene, draw_scene
from .setup import Setup

__all__ = ["Scene", "Setup", "draw_scene", "simulate_capture"]
