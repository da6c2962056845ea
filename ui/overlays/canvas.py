"""Flat shapes in a region's pixels, with the two built-in shaders that every Blender has.

Dots are drawn as triangles, because sized points need a different shader on each graphics API.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...solver.arrays import Floats, Mask

Colour = tuple[float, float, float, float]

SUPPORT = (0.36, 0.78, 0.42, 1.0)
FLIGHT = (0.33, 0.66, 1.0, 1.0)
LEFTOVER = (1.0, 0.3, 0.25, 1.0)
FORCE = (1.0, 0.8, 0.2, 1.0)
GHOST = (0.85, 0.6, 1.0, 1.0)
SOLVED = (0.25, 0.85, 1.0, 1.0)
UNSURE = (0.95, 0.68, 0.2, 1.0)
LIGHT = (0.95, 0.95, 0.95, 1.0)
DARK = (0.05, 0.05, 0.05, 0.75)


def phase_colours(flying: Mask) -> Floats:
    return np.where(flying[:, None], FLIGHT, SUPPORT)


def lines(ends: Floats, colours: ArrayLike, width: float) -> None:
    """Draw lines between `ends`, (N, 2, 2), in one colour or in one each."""
    _draw("POLYLINE_SMOOTH_COLOR", "LINES", ends, colours, width)


def triangles(corners: Floats, colours: ArrayLike) -> None:
    """Draw N shapes, each of one colour, from the corners of their triangles, (N, 3 × any, 2)."""
    _draw("SMOOTH_COLOR", "TRIS", corners, colours)


def rectangles(
    left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike, colours: ArrayLike
) -> None:
    sides = np.stack(np.broadcast_arrays(left, right, bottom, top), axis=-1).reshape(-1, 4)
    triangles(sides[:, [[0, 2], [1, 2], [1, 3], [0, 2], [1, 3], [0, 3]]], colours)


def circle(sides: int) -> Floats:
    """Return the edges of a circle of radius 1, (sides, 2, 2)."""
    angles = 2 * np.pi / sides * (np.arange(sides)[:, None] + np.arange(2))
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def wedges(sides: int) -> Floats:
    """Return the triangles of a disc of radius 1, (sides, 3, 2)."""
    return np.pad(circle(sides), ((0, 0), (1, 0), (0, 0)))


def dots(centres: Floats, radius: float, colours: ArrayLike) -> None:
    triangles(centres[:, None] + radius * wedges(10).reshape(-1, 2), colours)


def _draw(
    name: str, kind: Literal["LINES", "TRIS"], shapes: Floats, colours: ArrayLike, width: float = 0
) -> None:
    """Draw the shapes, but for those with a corner that is not a number."""
    import gpu
    from gpu_extras.batch import batch_for_shader

    kept = np.isfinite(shapes).all(axis=(1, 2))
    if not kept.any():
        return
    positions = np.zeros((kept.sum() * shapes.shape[1], 3), np.float32)
    positions[:, :2] = shapes[kept].reshape(-1, 2)
    tints = np.broadcast_to(np.asarray(colours, np.float32), (len(shapes), 4))[kept]
    shader: Any = gpu.shader.from_builtin(name)
    content: Any = {"pos": positions, "color": np.repeat(tints, shapes.shape[1], axis=0)}
    shader.bind()
    if width:
        shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
        shader.uniform_float("lineWidth", width)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, kind, content).draw(shader)
    gpu.state.blend_set("NONE")
