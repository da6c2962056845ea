"""The objects of the stage."""

import colorsys
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Material, Mesh, Object

from ...solver.arrays import Floats
from ...solver.music.balls import RADIUS
from ...solver.music.launcher import BARREL, WIDTH
from ...solver.music.notes import Sound
from ..shapes import Colour, Shape, ball, box, loft
from .owned import mark

SOUND = "spacetime_sound"
PIVOT_HEIGHT = 0.2  # above the top of a track
_STEM = 0.22  # from a target's origin down to its post
_RAIL = 0.05  # half its width
_COLOURS: dict[str, Colour] = {
    "Ball": (0.9, 0.9, 0.85),
    "Barrel": (0.85, 0.55, 0.15),
    "Carriage": (0.1, 0.2, 0.35),
    "Frame": (0.35, 0.36, 0.4),
    "Floor": (0.12, 0.13, 0.16),
    "Drum": (0.75, 0.72, 0.65),
}


def add_object(
    collection: Collection, name: str, mesh: Mesh, location: Sequence[float] | Floats = (0, 0, 0)
) -> Object:
    """Add and return an object that is marked as the performance's."""
    obj = mark(bpy.data.objects.new(name, mesh))
    obj.location = tuple(location)
    collection.objects.link(obj)
    return obj


def ball_mesh() -> Mesh:
    """Return the mesh that all balls share."""
    return _mesh("Ball", [ball((0, 0, 0), RADIUS)])


def carriage_mesh() -> Mesh:
    """Return the mesh of a launcher's base, with its origin at the pivot."""
    half = WIDTH / 2 - 0.03
    base = box((-half, -0.12, -PIVOT_HEIGHT), (half, 0.12, 0.06 - PIVOT_HEIGHT))
    return _mesh("Carriage", [base, _cylinder((0, 0, 0.06 - PIVOT_HEIGHT), (0, 0, -0.03), 0.07)])


def barrel_mesh() -> Mesh:
    """Return a barrel along +Y. Its lip hides a ball that appears at the muzzle."""
    tube = _cylinder((0, 0, 0), (0, BARREL, 0), 1.2 * RADIUS)
    lip = _cylinder((0, BARREL - RADIUS, 0), (0, BARREL + RADIUS, 0), 1.45 * RADIUS)
    bore = _cylinder((0, BARREL, 0), (0, BARREL + RADIUS + 0.003, 0), 1.1 * RADIUS)
    mesh = _mesh("Barrel", [ball((0, 0, 0), 0.1), tube, lip, bore])
    mesh.materials.append(_material("Spacetime Bore", (0.01, 0.01, 0.01)))
    for face in mesh.polygons[-len(bore.faces) :]:
        face.material_index = 1
    return mesh


def add_target(
    collection: Collection, sound: Sound, place: Floats, lowest: int, highest: int
) -> Object:
    """Add and return a bar or a drum. Its top is a ball's radius below its origin."""
    stem = _cylinder((0, 0, -_STEM - 0.1), (0, 0, -RADIUS - 0.02), 0.01)
    if sound.kit or sound.key is None:
        mesh = _mesh("Drum", [_cylinder((0, 0, -RADIUS - 0.1), (0, 0, -RADIUS), 0.15), stem])
    else:
        half = 0.26 - 0.12 * (sound.key - lowest) / max(highest - lowest, 1)
        bar = box((-0.09, -half, -RADIUS - 0.04), (0.09, half, -RADIUS))
        fifths = sound.key * 7 % 12  # so that neighbours differ
        colour = colorsys.hsv_to_rgb(fifths / 12, 0.75, 0.8)
        mesh = _mesh(f"Bar {Sound('', sound.key % 12 + 12).name[:-1]}", [bar, stem], colour)
    target = add_object(collection, f"Target {sound.name}", mesh, place)
    target[SOUND] = sound.name
    return target


def add_stands(collection: Collection, places: Floats, floor: float) -> None:
    """Add a post under each target. The target's stem slides in it."""
    posts = [_cylinder((x, y, floor), (x, y, z - _STEM), 0.018) for x, y, z in places]
    add_object(collection, "Stands", _mesh("Frame", posts))


def add_track(collection: Collection, number: int, line: Floats, floor: float) -> None:
    """Add a rail along X. Its legs are apart from it, so that it can be chosen as a track."""
    middle, half = line.mean(axis=0) - (0, 0, PIVOT_HEIGHT), (line[1, 0] - line[0, 0]) / 2
    rail = _mesh("Frame", [box((-half, -_RAIL, -_RAIL), (half, _RAIL, 0.0))])
    track = add_object(collection, f"Track {number}", rail, middle)
    ends = (0.1 - half, half - 0.1)
    legs = [_cylinder((x, 0, floor - middle[2]), (x, 0, -_RAIL), 0.035) for x in ends]
    add_object(collection, f"Track {number} Legs", _mesh("Frame", legs)).parent = track


def add_floor(collection: Collection, points: Floats, floor: float) -> None:
    """Add a floor that lies under all of `points`."""
    low, high = points.min(axis=0)[:2] - 0.5, points.max(axis=0)[:2] + 0.5
    add_object(collection, "Stage", _mesh("Floor", [box((*low, floor - 0.05), (*high, floor))]))


def _cylinder(start: Sequence[float], end: Sequence[float], radius: float) -> Shape:
    sections = [(*start, radius, radius), (*end, radius, radius)]
    return loft(sections, np.subtract(end, start).tolist(), (0.002, 0.002))


def _mesh(name: str, shapes: list[Shape], colour: Colour | None = None) -> Mesh:
    """Return one mesh of all the shapes, with the material of its name."""
    firsts = np.cumsum([0] + [len(shape.vertices) for shape in shapes]).tolist()
    faces = [
        [first + corner for corner in face]
        for shape, first in zip(shapes, firsts, strict=False)
        for face in shape.faces
    ]
    mesh = mark(bpy.data.meshes.new(name))
    mesh.from_pydata(np.concatenate([shape.vertices for shape in shapes]).tolist(), [], faces)
    mesh.shade_smooth()
    mesh.set_sharp_from_angle(angle=0.7)
    mesh.materials.append(_material(f"Spacetime {name}", colour or _COLOURS[name]))
    return mesh


def _material(name: str, colour: Colour) -> Material:
    """Return the material of this name. An old one is kept, with the animator's changes."""
    material: Any = bpy.data.materials.get(name)
    if material is None:
        material = bpy.data.materials.new(name)
        if material.node_tree is None:  # before Blender 5
            material.use_nodes = True
        material.diffuse_color = (*colour, 1.0)
        for node in material.node_tree.nodes:
            if node.type == "BSDF_PRINCIPLED":
                node.inputs["Base Color"].default_value = material.diffuse_color
    return material
