"""Points the editors of a window at an example: its whole motion, and its keys."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import product
from math import pi, radians
from typing import Any

import bpy
import numpy as np
from bpy.types import Area, Armature, Object, Scene, Window
from mathutils import Euler

from ..scene import selection
from ..scene.animation import events, sampling
from ..scene.context import preferences_of
from ..scene.settings.access import bone_settings
from ..solver.arrays import Floats

GLANCES = 7  # frames on which the motion is measured
MARGIN = 1.15
SENSOR = 72  # millimetres across, for which the 3D view states its focal length
TILT, TURN = radians(78), radians(15)  # of the view: a little from above, and from the front
FLAT = 0.1  # of its width; a still mesh that is lower is a floor
REDRAW = 0.02  # seconds
# In unscaled pixels:
LOWEST_TIMELINE = 95  # in a lower one, the scroll bar covers the keys
TIMELINE = 130
BORDER = 10
_operators: Any = bpy.ops
_waiting: list[tuple[Window, Iterator[bool]]] = []


def show(window: Window, scene: Scene, obj: Object) -> None:
    """Frame the motion in each 3D view, and the scene's range in each timeline."""
    scene.show_keys_from_selected_only = False
    if not selection.selected_bones(obj):  # the Dope Sheet lists only selected bones
        selection.select_bones(obj, [bone.name for bone in selection.pose_bones(obj)])
    if isinstance(obj.data, Armature):  # so that a bone inside the skin can be clicked
        obj.show_in_front, obj.data.display_type = True, "STICK"
    corners = _corners(scene)
    _frame_views(window, corners)
    if not bpy.app.background:
        if not is_arranging():  # opening a file drops the timer, and may leave work behind
            _waiting.clear()
        _waiting.append((window, _arranging(window, corners)))
        events.call_later(_arrange)


def is_arranging() -> bool:
    """Return whether a window's editors are still to be arranged."""
    return bpy.app.timers.is_registered(_arrange)


def _arrange() -> float | None:
    window, steps = _waiting[0]
    if window not in events.windows() or not next(steps, False):
        del _waiting[0]
    return REDRAW if _waiting else None


def _arranging(window: Window, corners: Floats) -> Iterator[bool]:
    """Arrange the editors, with a pause wherever Blender has to lay the window out again."""
    if view := _close_cramped_timeline(window):
        yield True
        _open_timeline(window, view)
        yield True
        _frame_views(window, corners)
    for area in _areas(window, "DOPESHEET_EDITOR"):
        with _inside(window, area):
            # Blender 4.2 can only frame the keys.
            whole = "scene_range_frame" in dir(_operators.anim)
            (_operators.anim.scene_range_frame if whole else _operators.action.view_all)()


def _areas(window: Window, editor: str) -> list[Area]:
    return [area for area in window.screen.areas if area.type == editor]


def _inside(window: Window, area: Area) -> AbstractContextManager[object]:
    region = next(own for own in area.regions if own.type == "WINDOW")
    context: Any = bpy.context
    override: AbstractContextManager[object] = context.temp_override(
        window=window, area=area, region=region
    )
    return override


def _close_cramped_timeline(window: Window) -> Area | None:
    """Close a Timeline that is too low to show keys, and return the 3D view that takes its place.

    A script cannot drag an area's edge, so the Timeline is closed and then opened larger.
    """
    scale = preferences_of(bpy.context).system.ui_scale
    for timeline, view in product(_areas(window, "DOPESHEET_EDITOR"), _areas(window, "VIEW_3D")):
        gap = view.y - timeline.y - timeline.height
        beneath = (view.x, view.width) == (timeline.x, timeline.width) and 0 <= gap < BORDER * scale
        cramped = timeline.ui_type == "TIMELINE" and timeline.height < LOWEST_TIMELINE * scale
        if beneath and cramped and view.height > 3 * TIMELINE * scale:
            with _inside(window, timeline):
                _operators.screen.area_close()
            return view
    return None


def _open_timeline(window: Window, view: Area) -> None:
    before = _areas(window, "VIEW_3D")
    if view not in before:
        return
    share = TIMELINE * preferences_of(bpy.context).system.ui_scale / view.height
    with _inside(window, view):
        _operators.screen.area_split(direction="HORIZONTAL", factor=share)
    for area in _areas(window, "VIEW_3D"):
        if area not in before:
            area.ui_type = "TIMELINE"  # type: ignore[assignment]
            space: Any = area.spaces.active
            space.show_region_ui = False
            if hasattr(space, "show_region_channels"):
                space.show_region_channels = False


def _frame_views(window: Window, corners: Floats) -> None:
    for area in _areas(window, "VIEW_3D") if len(corners) else ():
        _frame(area, corners)


def _corners(scene: Scene) -> Floats:
    """Return the corners of the box around all but the floor, over the scene's range, (8, 3)."""
    meshes = [obj for obj in scene.objects if obj.type == "MESH" and not _is_floor(obj)]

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
    points = np.vstack([points, *map(_swings, scene.objects)])
    return np.array(list(product(*zip(points.min(0), points.max(0), strict=True))))


def _swings(obj: Object) -> Floats:
    """Return the points that passive bones may swing to, though no key shows them there."""
    points = []
    for bone in selection.pose_bones(obj):
        if bone_settings(bone).passive:
            reach = sum(own.length for own in (bone, *bone.children_recursive))
            head = np.array(obj.matrix_world @ bone.head)
            points += list(head + reach * np.array([(-1, 0, 0), (1, 0, 0), (0, 0, -1)]))
    return np.reshape(points, (-1, 3))


def _is_floor(obj: Object) -> bool:
    *across, height = obj.dimensions[:]
    return height < FLAT * min(across) and not _is_animated(obj)


def _is_animated(obj: Object) -> bool:
    return bool(obj.animation_data or obj.soft_body or (obj.parent and _is_animated(obj.parent)))


def _frame(area: Area, corners: Floats) -> None:
    """Have a 3D view look at the long side of the corners' box, clear of the sidebar."""
    space: Any = area.spaces.active
    view = space.region_3d
    covered = sum(own.width for own in area.regions if own.type == "UI" and space.show_region_ui)
    focal = max(area.width, area.height) * space.lens / SENSOR  # in pixels
    slopes = np.array([max(area.width - covered, area.width / 4), area.height]) / (2 * focal)
    along_x, along_y, _ = np.ptp(corners, axis=0)
    view.view_rotation = Euler(
        (TILT, 0, TURN if along_x > along_y else pi / 2 - TURN)
    ).to_quaternion()
    axes, centre = np.array(view.view_rotation.to_matrix()), corners.mean(0)
    seen = (corners - centre) @ axes
    distance = (MARGIN * np.abs(seen[:, :2]) / slopes + seen[:, 2:]).max()
    if view.view_perspective == "CAMERA":
        view.view_perspective = "PERSP"
    view.view_distance = distance
    view.view_location = centre + axes[:, 0] * distance * covered / (2 * focal)


def unregister() -> None:
    events.cancel(_arrange)
