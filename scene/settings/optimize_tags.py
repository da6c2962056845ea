"""A stored tag. It is registered with the settings that hold it."""

import bpy
from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from . import behaviour
from .fields import OVERRIDABLE, STILL, choices

TAG_KINDS = choices(
    (
        "CONTACT",
        "Contact",
        "The bone is planted: on the floor, a slope, a stair or a moving object",
    ),
    ("AIRBORNE", "Airborne", "Nothing touches over these frames; with a bone, that limb does not"),
    ("REACH", "Reach", "A point on the bone meets a target"),
    ("OBSTACLE", "Obstacle", "A floor, ball or box that no bone passes through"),
    ("EXACT", "Exact Key", "These keys keep their place in the world, even in mid-air"),
    ("APPROXIMATE", "Approximate Key", "The motion passes near these keys, not through them"),
    ("VELOCITY", "Key Velocity", "The bone has a set speed or spin at these frames"),
    ("GUESS", "Starting Guess", "These keys are only a hint of which way to go"),
    ("TIMING", "Free Timing", "The keys and contact changes in these frames may move in time"),
    ("HOLD", "Hold", "The bone keeps a prop as it lies in the hand, and lets it fly afterwards"),
)


class SpacetimeTag(bpy.types.PropertyGroup):
    kind: EnumProperty(name="Kind", items=TAG_KINDS, **STILL)
    enabled: BoolProperty(name="Enabled", description="Use this tag", default=True, **STILL)
    frame_start: FloatProperty(
        name="Start", description="First frame, included", step=100, precision=0, **STILL
    )
    frame_end: FloatProperty(
        name="End", description="Last frame, included", step=100, precision=0, **STILL
    )
    bone: StringProperty(
        name="Bone",
        description="Empty for the whole figure",
        update=lambda tag, _: behaviour.bone_named(tag.id_data),
        **STILL,
    )
    action: PointerProperty(
        name="Action",
        description="The action that this tag is for. Empty for every action",
        type=bpy.types.Action,
        **OVERRIDABLE,
    )
    target: PointerProperty(
        name="Target",
        description="What is stood on, reached for, avoided or held",
        type=bpy.types.Object,
        update=lambda tag, _: tag.remember_target(),
        **OVERRIDABLE,
    )
    target_name: StringProperty(**STILL)  # outlives a deleted target, so that a message can name it
    location: FloatVectorProperty(
        name="Location",
        description="The place to reach: in the target, or in the world if there is none",
        subtype="TRANSLATION",
        **STILL,
    )
    along: FloatProperty(
        name="Head/Tail",
        description="Which point of the bone: 0 is the head, 1 the tail",
        default=1,
        soft_min=0,
        soft_max=1,
        subtype="FACTOR",
        **STILL,
    )
    offset: FloatVectorProperty(
        name="Offset",
        description="From that point, in the bone's axes",
        subtype="TRANSLATION",
        **STILL,
    )
    normal: FloatVectorProperty(
        name="Normal",
        description="Which way the surface faces: in the target, or in the world if there is none",
        default=(0, 0, 1),
        subtype="XYZ",
        **STILL,
    )
    friction: FloatProperty(
        name="Friction",
        description="Ice is about 0.1, rubber on concrete 1",
        default=1,
        min=0,
        max=100,
        soft_max=2,
        **STILL,
    )
    grip: BoolProperty(
        name="Grip", description="The bone holds on, so it can pull as well as push", **STILL
    )
    shape: EnumProperty(
        name="Shape",
        items=choices(
            (
                "PLANE",
                "Plane",
                "Everything below the target's XY plane; below Location if there is no target",
            ),
            ("SPHERE", "Sphere", "The ball that fits the target's bounds"),
            ("BOX", "Box", "The target's bounding box"),
        ),
        **STILL,
    )
    use_velocity: BoolProperty(
        name="Set Velocity", description="Set the speed of the bone's head", default=True, **STILL
    )
    velocity: FloatVectorProperty(
        name="Velocity", description="Per second, in the world", subtype="VELOCITY", **STILL
    )
    use_spin: BoolProperty(name="Set Spin", description="Set how fast the bone turns", **STILL)
    spin: FloatVectorProperty(
        name="Spin", description="Turn per second about each world axis", subtype="EULER", **STILL
    )

    slack: IntProperty(
        name="Frames Either Way",
        description="How far each key or contact change may move",
        default=4,
        min=0,
        max=100,
        **STILL,
    )

    def remember_target(self) -> None:
        self.target_name = self.target.name if self.target else ""
