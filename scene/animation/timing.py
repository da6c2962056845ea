"""Frames and seconds: the frame rate, and Time Stretching.

Time Stretching makes playhead frame f show animation frame f · old / new. The scene's range and
`frame_current` are playhead frames; keys, strips, tags and reports are in animation time. Like
Blender's own simulations, a solve ignores the stretch, so its result plays slower or faster with
everything else. Only what must keep time with a clock, such as sound, uses `played_rate`.
"""

import numpy as np
from bpy.types import Scene

from ...solver.arrays import Floats, Ints

SAME_FRAME = 0.011  # Blender merges keys that are closer than 0.01 frames


def frame_rate(scene: Scene) -> float:
    """Return the frames in a second, with the base: 29.97 for 30 over 1.001."""
    return float(scene.render.fps / scene.render.fps_base)


def set_frame_rate(scene: Scene, rate: float) -> None:
    """Set the frames in a second, which need not be a whole number."""
    scene.render.fps = max(round(rate), 1)
    scene.render.fps_base = scene.render.fps / rate


def stretch(scene: Scene) -> float:
    """Return how many playhead frames one frame of animation lasts."""
    return scene.render.frame_map_new / scene.render.frame_map_old


def played_rate(scene: Scene) -> float:
    """Return the frames of animation that pass in a second of playback."""
    return frame_rate(scene) / stretch(scene)


def current_frame(scene: Scene) -> float:
    """Return the frame of animation that the playhead shows."""
    return (scene.frame_current + scene.frame_subframe) / stretch(scene)


def scene_range(scene: Scene, preview: bool = False) -> tuple[float, float]:
    """Return the first and last frame of animation that the scene plays.

    With `preview`, the preview range counts while it is on.
    """
    first, last = scene.frame_start, scene.frame_end
    if preview and scene.use_preview_range:
        first, last = scene.frame_preview_start, scene.frame_preview_end
    return first / stretch(scene), last / stretch(scene)


def nearest(rising: Floats, frames: Floats) -> Ints:
    """Return, for each of `frames`, the index of the nearest entry of the sorted `rising`."""
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, frames)
