"""Armatures, simple closed meshes and keys, for building examples. Lengths are in metres."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...solver.arrays import Floats

Point = Sequence[float]
Colour = tuple[float, float, float]

WOOD: Colour = (0.80, 0.56, 0.32)
GREY: Colour = (0.35, 0.36, 0.38)
_SIDES = 16
_DOME_RINGS = 4


@dataclass(frozen=True)
class Bone:
    """A bone at rest, in armature space. Its X axis is as near the armature's as it can be."""

    name: str
    head: Point
    tail: Point
    parent: str = ""
    rotation_mode: str = "XYZ"
    across: Point | None = None  # the direction of its X axis, if it is to be another


@dataclass(frozen=True)
class Shape:
    """A closed surface, wound so that its normals point outward."""

    vertices: Floats
    faces: list[tuple[int, ...]]
    smooth: bool = True

    def volume_and_centre(self) -> tuple[float, Floats]:
        fans = [(f[0], f[i], f[i + 1]) for f in self.faces for i in range(1, len(f) - 1)]
        corners = self.vertices[np.array(fans)]
        volumes = np.linalg.det(corners) / 6
        return float(volumes.sum()), volumes @ corners.sum(axis=1) / (4 * volumes.sum())

    def mirrored(self) -> "Shape":
        """The same shape on the other side of x = 0."""
        return Shape(self.vertices * (-1, 1, 1), [f[::-1] for f in self.faces], self.smooth)


def _axes(direction: Floats) -> Floats:
    """Rows X, Y, Z of a frame whose Y is along `direction` and whose X is nearest the world's."""
    along = direction / np.linalg.norm(direction)
    side = np.array([1.0, 0.0, 0.0] if abs(along[0]) < 0.99 else [0.0, -along[0], 0.0])
    side -= along * (side @ along)
    side /= np.linalg.norm(side)
    return np.array([side, along, np.cross(side, along)])


def loft(
    sections: Sequence[Point],
    direction: Point,
    domes: tuple[float, float],
    squareness: float = 2.0,
) -> Shape:
    """A rounded tube through cross-sections `(x, y, z, half width, half depth)`.

    The sections face `direction`, and width is across the world's X. `domes` is how far each end
    bulges past its last section. A `squareness` of 2 gives ellipses, and more gives flatter sides.
    """
    side, along, front = _axes(np.array(direction, float))
    rings = np.array(sections, float)
    for _ in range(2 if len(rings) > 2 else 0):  # Chaikin's corner cutting
        cuts = np.stack([3 * rings[:-1] + rings[1:], rings[:-1] + 3 * rings[1:]], axis=1) / 4
        rings = np.vstack([rings[0], cuts.reshape(-1, 5)[1:-1], rings[-1]])

    def dome(ring: Floats, height: float) -> Floats:
        rise = np.linspace(0.0, 0.95 * np.pi / 2, _DOME_RINGS + 1)[1:, None]
        return np.hstack([ring[:3] + height * np.sin(rise) * along, ring[3:] * np.cos(rise)])

    rings = np.vstack([dome(rings[0], -domes[0])[::-1], rings, dome(rings[-1], domes[1])])
    turn = np.linspace(0.0, 2 * np.pi, _SIDES, endpoint=False)
    outline = np.stack([np.sin(turn), np.cos(turn)], axis=-1)
    outline /= np.linalg.norm(outline, ord=squareness, axis=-1, keepdims=True)
    vertices = rings[:, None, :3] + (rings[:, None, 3:] * outline) @ np.array([side, front])

    grid = np.arange(len(rings) * _SIDES).reshape(-1, _SIDES)
    beside = np.roll(grid, -1, axis=1)
    quads = np.stack([grid[:-1], beside[:-1], beside[1:], grid[1:]], axis=-1).reshape(-1, 4)
    faces = [*quads.tolist(), grid[0, ::-1].tolist(), grid[-1].tolist()]
    return Shape(vertices.reshape(-1, 3), [tuple(face) for face in faces])


def capsule(start: Point, end: Point, radius: float) -> Shape:
    sections = [(*start, radius, radius), (*end, radius, radius)]
    return loft(sections, np.subtract(end, start).tolist(), (radius, radius))


def ball(centre: Point, radius: float) -> Shape:
    return loft([(*centre, radius, radius)], (0, 0, 1), (radius, radius))


def box(low: Point, high: Point) -> Shape:
    corners = [(x[0], y[1], z[2]) for x in (low, high) for y in (low, high) for z in (low, high)]
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    return Shape(np.array(corners, float), list(faces), smooth=False)


def add_armature(context: Any, name: str, bones: Sequence[Bone]) -> Any:
    """A new armature object at the origin. Parents come before their children in `bones`."""
    rig: Any = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    context.collection.objects.link(rig)
    context.view_layer.update()
    for other in context.view_layer.objects:  # or other armatures would enter Edit Mode too
        other.select_set(other == rig)
    context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in bones:
        edited = rig.data.edit_bones.new(bone.name)
        edited.head, edited.tail = bone.head, bone.tail
        along = np.subtract(bone.tail, bone.head, dtype=float)
        edited.align_roll(np.cross(bone.across, along) if bone.across else _axes(along)[2])
        if bone.parent:
            edited.parent = rig.data.edit_bones[bone.parent]
            edited.use_connect = (edited.parent.tail - edited.head).length < 1e-6
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in bones:
        rig.pose.bones[bone.name].rotation_mode = bone.rotation_mode
    return rig


def add_mesh(context: Any, name: str, shapes: Sequence[Shape], colour: Colour = WOOD) -> Any:
    """A new mesh object that holds the vertices of `shapes`, in order."""
    vertices: list[Point] = []
    faces: list[list[int]] = []
    for shape in shapes:
        faces += [[len(vertices) + corner for corner in face] for face in shape.faces]
        vertices += shape.vertices.tolist()
    mesh: Any = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices, [], faces)
    mesh.polygons.foreach_set("use_smooth", [s.smooth for s in shapes for _ in s.faces])
    material: Any = bpy.data.materials.new(name)
    material.diffuse_color = (*colour, 1.0)
    mesh.materials.append(material)
    obj = bpy.data.objects.new(name, mesh)
    context.collection.objects.link(obj)
    return obj


def add_skin(
    context: Any, rig: Any, parts: Sequence[tuple[str, Shape]], colour: Colour = WOOD
) -> Any:
    """One mesh deformed by `rig`, in which each shape follows the bone named with it."""
    skin = add_mesh(context, f"{rig.name} Body", [shape for _, shape in parts], colour)
    first = 0
    for bone, shape in parts:
        group = skin.vertex_groups.get(bone) or skin.vertex_groups.new(name=bone)
        group.add(list(range(first, first + len(shape.vertices))), 1.0, "REPLACE")
        first += len(shape.vertices)
    skin.parent = rig
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    return skin


def add_floor(context: Any, low: Point = (-2, -2), high: Point = (2, 2)) -> Any:
    """A slab between two (x, y) corners, with its top at z = 0."""
    return add_mesh(context, "Floor", [box((*low, -0.05), (*high, 0.0))], GREY)


def key_pose(rig: Any, frame: float, bones: Iterable[str] | None = None) -> None:
    """Key the rotation of `bones` (all by default), and the location of those with no parent."""
    for bone in rig.pose.bones if bones is None else [rig.pose.bones[name] for name in bones]:
        rotation = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
        if bone.parent is None:
            bone.keyframe_insert("location", frame=frame, group=bone.name)
        channel = rotation.get(bone.rotation_mode, "rotation_euler")
        bone.keyframe_insert(channel, frame=frame, group=bone.name)


def set_timing(scene: Any, frame_start: int, frame_end: int, fps: int) -> None:
    scene.frame_start, scene.frame_end = frame_start, frame_end
    scene.render.fps, scene.render.fps_base = fps, 1.0
