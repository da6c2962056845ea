"""Armatures, meshes and keys, for building examples. Lengths are in metres."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import bpy
import numpy as np
from bpy.types import Context, Object, Scene

from ..animation import timing
from ..context import collection_of, view_layer_of
from ..selection import bone_named, pose_bones
from ..shapes import Colour, Point, Shape, axes_along, box

WOOD: Colour = (0.80, 0.56, 0.32)
GREY: Colour = (0.35, 0.36, 0.38)


@dataclass(frozen=True)
class Bone:
    """A bone at rest, in armature space. Its X axis is as near the armature's as it can be."""

    name: str
    head: Point
    tail: Point
    parent: str = ""
    rotation_mode: Literal["XYZ", "ZYX", "QUATERNION"] = "XYZ"
    across: Point | None = None  # the direction of its X axis, if it is to be another


def add_armature(context: Context, name: str, bones: Sequence[Bone]) -> Object:
    """Add an armature object at the origin. Parents come before their children in `bones`."""
    armature, view_layer = bpy.data.armatures.new(name), view_layer_of(context)
    rig = bpy.data.objects.new(name, armature)
    collection_of(context).objects.link(rig)
    view_layer.update()
    for other in view_layer.objects:  # or other armatures would enter Edit Mode too
        other.select_set(other == rig)
    view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in bones:
        edited = armature.edit_bones.new(bone.name)
        edited.head, edited.tail = bone.head, bone.tail
        along = np.subtract(bone.tail, bone.head, dtype=float)
        edited.align_roll(np.cross(bone.across, along) if bone.across else axes_along(along)[2])
        if bone.parent:
            edited.parent = armature.edit_bones[bone.parent]
            edited.use_connect = (edited.parent.tail - edited.head).length < 1e-6
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in bones:
        bone_named(rig, bone.name).rotation_mode = bone.rotation_mode
    return rig


def add_mesh(context: Context, name: str, shapes: Sequence[Shape], colour: Colour = WOOD) -> Object:
    """Add a mesh object that holds the vertices of `shapes`, in order."""
    vertices: list[Point] = []
    faces: list[list[int]] = []
    for shape in shapes:
        faces += [[len(vertices) + corner for corner in face] for face in shape.faces]
        vertices += shape.vertices.tolist()
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices, [], faces)
    mesh.polygons.foreach_set("use_smooth", [s.smooth for s in shapes for _ in s.faces])
    material: Any = bpy.data.materials.new(name)
    material.diffuse_color = (*colour, 1.0)
    mesh.materials.append(material)
    obj = bpy.data.objects.new(name, mesh)
    collection_of(context).objects.link(obj)
    return obj


def add_skin(
    context: Context, rig: Object, parts: Sequence[tuple[str, Shape]], colour: Colour = WOOD
) -> Object:
    """Add one mesh deformed by `rig`, in which each shape follows the bone named with it."""
    skin = add_mesh(context, f"{rig.name} Body", [shape for _, shape in parts], colour)
    first = 0
    for bone, shape in parts:
        group = skin.vertex_groups.get(bone) or skin.vertex_groups.new(name=bone)
        group.add(list(range(first, first + len(shape.vertices))), 1.0, "REPLACE")
        first += len(shape.vertices)
    skin.parent = rig
    deform(skin, rig)
    return skin


def deform(mesh: Object, rig: Object) -> None:
    """Give a mesh an Armature modifier."""
    modifier = mesh.modifiers.new("Armature", "ARMATURE")
    assert isinstance(modifier, bpy.types.ArmatureModifier)
    modifier.object = rig


def add_floor(context: Context, low: Point = (-2, -2), high: Point = (2, 2)) -> Object:
    """Add a slab between two (x, y) corners, with its top at z = 0."""
    return add_mesh(context, "Floor", [box((*low, -0.05), (*high, 0.0))], GREY)


def key_pose(rig: Object, frame: float, bones: Iterable[str] | None = None) -> None:
    """Key the rotation of `bones` (all by default), and the location of those with no parent."""
    rotation = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    keyed = pose_bones(rig) if bones is None else [bone_named(rig, name) for name in bones]
    for bone in keyed:
        if bone.parent is None:
            bone.keyframe_insert("location", frame=frame, group=bone.name)
        channel = rotation.get(bone.rotation_mode, "rotation_euler")
        bone.keyframe_insert(channel, frame=frame, group=bone.name)


def set_timing(scene: Scene, frame_start: int, frame_end: int, fps: int) -> None:
    """Set the scene's range and frame rate."""
    scene.frame_start, scene.frame_end = frame_start, frame_end
    timing.set_frame_rate(scene, fps)
