"""Jointed rods in the XZ plane, with angles anticlockwise from +X, each relative to its parent."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from bpy.types import Context, Object, PoseBone

from .. import shapes
from ..context import view_layer_of
from ..optimize.tags import add_tag
from ..selection import bone_named, pose_bones
from ..settings.access import bone_settings, object_settings
from ..shapes import Colour, Point
from . import building
from .building import Bone

RED: Colour = (0.8, 0.2, 0.15)
BLUE: Colour = (0.2, 0.4, 0.8)


def add_rods(
    context: Context,
    name: str,
    pivot: Point,
    rods: dict[str, tuple[float, float]],
    radius: float,
    colour: Colour = building.WOOD,
) -> Object:
    """Add a chain of rods along +X. `rods` gives each bone's length and mass."""
    ends = np.add(
        pivot, np.outer(np.cumsum([0, *(length for length, _ in rods.values())]), [1, 0, 0])
    )
    names = list(rods)
    bones = [
        Bone(own, ends[i].tolist(), ends[i + 1].tolist(), names[i - 1] if i else "")
        for i, own in enumerate(names)
    ]
    rig = building.add_armature(context, name, bones)
    half = np.array([0, radius, radius])
    building.add_skin(
        context,
        rig,
        [(b.name, shapes.box((b.head - half).tolist(), (b.tail + half).tolist())) for b in bones],
        colour,
    )
    for own, (_, mass) in rods.items():
        bone_settings(bone_named(rig, own)).mass = mass
    make_planar(rig)
    object_settings(rig).root = "FIXED"
    return rig


def make_planar(rig: Object) -> None:
    """Lock every bone's rotation except about X."""
    for bone in pose_bones(rig):
        bone.lock_rotation = (False, True, True)  # type: ignore[assignment]
    object_settings(rig).natural_hinges = False


def key_angles(rig: Object, frame: int, angles: Sequence[float]) -> None:
    """Key each bone's angle about X, in radians."""
    for bone, angle in zip(pose_bones(rig), angles, strict=True):
        bone.rotation_euler.x = angle
        bone.keyframe_insert("rotation_euler", index=0, frame=frame, group=bone.name)


def limit(bone: PoseBone, least: float, most: float) -> None:
    """Limit a bone's angle about X, in radians."""
    settings = bone_settings(bone)
    settings.use_limits = True
    settings.lower[0], settings.upper[0] = least, most


def tag(obj: Object, kind: str, first: int, last: int, bone: str = "", **values: object) -> None:
    """Add a tag over frames `first` to `last`, and set these properties on it."""
    added = add_tag(obj, kind, first, last, bone)
    for name, value in values.items():
        setattr(added, name, value)


def add_ball(context: Context, place: Point, radius: float, mass: float) -> Object:
    """Add a red ball with a mass in kilograms."""
    ball = building.add_mesh(context, "Ball", [shapes.ball((0, 0, 0), radius)], RED)
    ball.location, object_settings(ball).mass = place, mass
    return ball


def add_basket(context: Context, place: Point) -> Object:
    """Add a hoop on a post, with its origin in the middle of the hoop."""
    turn = np.linspace(0, 2 * np.pi, 13)
    ring = (0.16 * np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=1)).tolist()
    parts = [shapes.capsule(a, b, 0.012) for a, b in pairwise(ring)]
    parts.append(shapes.box((0.16, -0.02, -place[2]), (0.2, 0.02, 0.3)))
    basket = building.add_mesh(context, "Basket", parts, building.GREY)
    basket.location = place
    return basket


def add_thrower(
    context: Context, name: str, x: float, facing: int = 1, colour: Colour = building.WOOD
) -> Object:
    """Add an arm of human size on a post with a head. It faces +X, or -X if `facing` is -1."""
    rods = {"upper_arm": (0.32, 2.0), "forearm": (0.28, 1.3), "hand": (0.16, 0.5)}
    rig = add_rods(context, name, (x, 0, 1.45), rods, 0.03, colour)
    body = [
        shapes.capsule((x, 0.23, 0.15), (x, 0.23, 1.38), 0.15),
        shapes.ball((x, 0.23, 1.66), 0.11),
    ]
    building.add_mesh(context, f"{name} Stand", body, colour)
    limit(bone_named(rig, "forearm"), *sorted((-0.05 * facing, 2.4 * facing)))
    limit(bone_named(rig, "hand"), -0.8, 0.8)
    settings = object_settings(rig)
    settings.style, settings.ends = "MIX", "REST"
    mix = settings.style_mix
    mix.natural, mix.effort, mix.angular_covariant = 0, 1, 0.5
    view_layer_of(context).update()
    return rig
