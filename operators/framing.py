"""Points the editors of a window at an example: its whole motion, and its keys."""

from itertools import product
from typing import Any

import bpy
import numpy as np
from bpy.types import Area, Object, Scene, Window

from ..scene import selection
from ..scene.animation import sampling
from ..solver.arrays import Floats

GLANCES = 7  # frames on which the motion is measured
MARGIN = 1.15
SENSOR = 72  # millimetres across, for which the 3D view states its focal length


def show(window: Window, scene: Scene, obj: Object) -> None:
    """Frame the motion in each 3D view, and the scene's range in each timeline."""
    scene.show_keys_from_selected_only = False
    if not selection.selected_bones(obj):  # the Dope Sheet lists only selected bones
        selection.select_bones(obj, [bone.name for bone in selection.pose_bones(obj)])
    corners = _corners(scene)
    for area in window.screen.areas:
        region = next((own for own in area.regions if own.type == "WINDOW"), None)
        if area.type == "VIEW_3D" and len(corners):
            _frame(area, corners)
        elif area.type == "DOPESHEET_EDITOR" and region and not bpy.app.background:
            context: Any = bpy.context
            with context.temp_override(window=window, area=area, region=region):
                bpy.ops.action.view_all()


def _corners(scene: Scene) -> Floats:
    """Return the corners of the box around all that moves, over the scene's range, (8, 3)."""
    moving = [obj for obj in scene.objects if _is_animated(obj)]
    meshes = [obj for obj in moving if obj.type == "MESH"] or moving

    def boxes(_: int) -> list[Any]:
        depsgraph = bpy.context.evaluated_depsgraph_get()
        posed = (obj.evaluated_get(depsgraph) for obj in meshes)
        return [(np.c_[own.bound_box, np.ones(8)] @ np.array(own.matrix_world).T) for own in posed]

    frames = np.linspace(scene.frame_start, scene.frame_end, GLANCES).round()
    if any(obj.soft_body for obj in meshes):  # a simulation cannot skip frames
        frames = frames[:1]
    points = np.reshape(sampling.sample(scene, frames, boxes, meshes), (-1, 4))[:, :3]
    if not len(points):
        return points
    return np.array(list(product(*zip(points.min(0), points.max(0), strict=True))))


def _is_animated(obj: Object) -> bool:
    return bool(obj.animation_data or obj.soft_body or (obj.parent and _is_animated(obj.parent)))


def _frame(area: Area, corners: Floats) -> None:
    """Move a 3D view so that the corners are in it, and clear of the sidebar. It does not turn."""
    space: Any = area.spaces.active
    view = space.region_3d
    covered = sum(own.width for own in area.regions if own.type == "UI" and space.show_region_ui)
    focal = max(area.width, area.height) * space.lens / SENSOR  # in pixels
    slopes = np.array([max(area.width - covered, area.width / 4), area.height]) / (2 * focal)
    axes, centre = np.array(view.view_rotation.to_matrix()), corners.mean(0)
    seen = (corners - centre) @ axes
    distance = (MARGIN * np.abs(seen[:, :2]) / slopes + seen[:, 2:]).max()
    if view.view_perspective == "CAMERA":
        view.view_perspective = "PERSP"
    view.view_distance = distance
    view.view_location = centre + axes[:, 0] * distance * covered / (2 * focal)
