"""A desk lamp that leaps, given only where it starts and ends, and when it touches the desk."""

from math import cos, radians, sin

from bpy.types import Context, Object

from .. import shapes
from ..context import scene_of
from ..selection import bone_named
from ..settings.access import bone_settings, object_settings
from . import building, planar
from .building import Bone

LABEL = "Lamp"
# Length, mass, rest angle from +X, and the joint's limits either way, in degrees.
_ARMS = {
    "lower": (0.28, 0.5, 105, (-25, 60)),
    "upper": (0.28, 0.4, 70, (-95, 25)),
    "shade": (0.16, 0.5, -20, (-40, 50)),
}


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, 48, 30)
    bones = [Bone("base", (0, 0, 0.04), (0.15, 0, 0.04), across=(0, -1, 0))]
    for name, (length, _, angle, _) in _ARMS.items():
        head = bones[-1].tail if len(bones) > 1 else bones[0].head
        x, _, z = head
        tail = (x + length * cos(radians(angle)), 0, z + length * sin(radians(angle)))
        bones.append(Bone(name, head, tail, bones[-1].name, across=(0, -1, 0)))
    rig = building.add_armature(context, "Lamp", bones)
    shade = bones[-1]
    cone = [(*shade.head, 0.025, 0.025), (*shade.tail, 0.085, 0.085)]
    aim = [tail - head for head, tail in zip(shade.head, shade.tail, strict=True)]
    parts = [
        ("base", shapes.box((-0.15, -0.11, 0), (0.15, 0.11, 0.04))),
        *((bone.name, shapes.capsule(bone.head, bone.tail, 0.014)) for bone in bones[1:3]),
        ("shade", shapes.loft(cone, aim, (0.02, 0.005))),
    ]
    building.add_skin(context, rig, parts, planar.BLUE)
    building.add_floor(context, (-0.5, -0.4), (1.0, 0.4))

    base = bone_named(rig, "base")
    planar.make_planar(rig)
    base.lock_location = (True, False, False)  # type: ignore[assignment]
    bone_settings(base).mass = 0.6
    for name, (_, mass, _, bounds) in _ARMS.items():
        bone_settings(bone_named(rig, name)).mass = mass
        planar.limit(bone_named(rig, name), *map(radians, bounds))
    for frame, x in ((1, 0.0), (48, 0.5)):
        planar.key_angles(rig, frame, (0, 0, 0, 0))
        base.location.y = x
        base.keyframe_insert("location", frame=frame, group="base")

    planar.tag(rig, "CONTACT", 1, 17, "base")
    planar.tag(rig, "AIRBORNE", 18, 33)
    planar.tag(rig, "CONTACT", 34, 48, "base")
    planar.tag(rig, "TIMING", 2, 47, slack=2)
    settings = object_settings(rig)
    settings.style, settings.ends, settings.guess_contacts = "MIX", "REST", False
    settings.style_mix.natural, settings.style_mix.effort, settings.style_mix.points = 0, 1, 0.3
    settings.style_mix.angular_covariant, settings.impact_limit = 0.1, 2.8
    return rig
