"""In the 3D view: the ghost of Live Preview, and the paths of the selected controls."""

from typing import TYPE_CHECKING, Any

import numpy as np
from bpy.types import RegionView3D

from ...scene.preview.shown import Shown
from ...solver.arrays import Floats
from . import canvas
from .view import Projection

if TYPE_CHECKING:
    from ...scene.preview.ghost_skin import GhostSkin

PATH_FRAMES = 60  # on each side of the playhead
# Of a surface that is seen edge on, and of one that faces the eye. A bright rim reads as a shape.
_RIM, _FACE = np.array([0.55, 0.95, 1.0, 0.6]), np.array([0.1, 0.6, 0.85, 0.16])


def beside(view: RegionView3D, distance: float) -> Floats:
    """Return the level step to the right of a view."""
    right = np.array(view.view_matrix)[0, :3] * [1, 1, 0]
    return distance * right / max(float(np.linalg.norm(right)), 1e-9)


def draw_skin(skin: "GhostSkin", world: Floats, offset: Floats, view: RegionView3D) -> None:
    """Draw a posed skin in front of everything, since it mostly lies inside the character."""
    import gpu
    from gpu_extras.batch import batch_for_shader

    vertices = (skin.posed(world) + offset).astype(np.float32)
    facing = skin.facing(vertices, np.array(view.view_matrix)[2, :3])
    colours = (_RIM + facing[:, None] * (_FACE - _RIM)).astype(np.float32)
    shader: Any = gpu.shader.from_builtin("SMOOTH_COLOR")
    content: Any = {"pos": vertices, "color": colours}
    corners: Any = skin.triangles
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("NONE")
    batch_for_shader(shader, "TRIS", content, indices=corners).draw(shader)
    gpu.state.blend_set("NONE")


def draw_sticks(ends: Floats, project: Projection, scale: float) -> None:
    """Draw bones from their heads and tails, (N, 2, 3)."""
    canvas.lines(project(ends), (*canvas.SOLVED[:3], 0.7), 3 * scale)
    canvas.dots(project(ends).reshape(-1, 2), 3 * scale, canvas.SOLVED)


def draw_paths(shown: Shown, node: int, frame: float, project: Projection, scale: float) -> None:
    """Draw where a control goes as keyed and as solved, with a larger dot on each key."""
    near = np.abs(shown.frames - frame) <= PATH_FRAMES
    is_key = np.isin(shown.frames[near], shown.key_frames)
    for path, colour in zip(shown.paths(node), (canvas.LIGHT, canvas.SOLVED), strict=True):
        points = project(path[near])
        ends = np.stack([points[:-1], points[1:]], axis=1)
        canvas.lines(ends, canvas.DARK, 3 * scale)
        canvas.lines(ends, colour, 1.5 * scale)
        canvas.dots(points, 2 * scale, colour)
        canvas.dots(points[is_key], 4 * scale, colour)
