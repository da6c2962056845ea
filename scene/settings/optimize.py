"""The controls and results of Optimize Motion."""

import math
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from . import behaviour
from .fields import OVERRIDABLE, OVERRIDABLE_LIST, STILL, choices
from .optimize_tags import SpacetimeTag

STYLES = (
    ("NATURAL", "Natural", "Like a person, and near your own curves"),
    ("EFFORT", "Least Effort", "Least torque squared. Needs physics"),
    ("POWER", "Least Power", "Least mechanical power squared. Needs physics"),
    ("KINETIC", "Steady", "Least kinetic energy: even speeds and short paths"),
    ("ANGULAR", "Smooth Turns", "Least angular acceleration, which also counts a steady spin"),
    (
        "ANGULAR_COVARIANT",
        "Smooth Spins",
        "Least covariant angular acceleration: a steady spin is free",
    ),
    ("CENTRES", "Smooth Centres", "Least acceleration of each bone's centre of mass"),
    ("POINTS", "All Points", "Least acceleration of all points of the body"),
    ("POINTS_COVARIANT", "Graceful", "Least covariant acceleration of all points of the body"),
)
_OFFSET: dict[str, Any] = {"subtype": "TRANSLATION", "min": -1e6, "max": 1e6, **STILL}


class SpacetimeStyleMix(bpy.types.PropertyGroup):
    """One weight for each style, named as the style in lower case."""

    __annotations__ = {
        name.lower(): FloatProperty(
            name=label,
            description=text,
            default=float(name == "NATURAL"),
            min=0,
            max=100,
            soft_max=1,
            **STILL,
        )
        for name, label, text in STYLES
    }


class SpacetimeResultLink(bpy.types.PropertyGroup):
    """Keeps a result in the file while its source is showing."""

    action: PointerProperty(type=bpy.types.Action, **OVERRIDABLE)


class SpacetimeObject(bpy.types.PropertyGroup):
    format_version: IntProperty(**STILL)
    physics: FloatProperty(
        name="Physics",
        description="How much weight and balance shape the in-betweens. "
        "At 0 they are only smoothed",
        default=1,
        min=0,
        max=1,
        subtype="FACTOR",
        **STILL,
    )
    closeness: FloatProperty(
        name="Stay Close",
        description="How near the motion stays to your own curves",
        default=0.5,
        min=0,
        max=1,
        subtype="FACTOR",
        **STILL,
    )
    smoothness: FloatProperty(
        name="Smoothness",
        description="Low is snappy, high is flowing",
        default=0.5,
        min=0,
        max=1,
        subtype="FACTOR",
        **STILL,
    )
    style: EnumProperty(
        name="Style", items=choices(*STYLES, ("MIX", "Mix", "Several styles, by weight")), **STILL
    )
    style_mix: PointerProperty(type=SpacetimeStyleMix, **OVERRIDABLE)
    impact_limit: FloatProperty(
        name="Hardest Impact",
        description="The most body weights that a landing or push-off may take: 2 is soft, "
        "6 is hard, 0 is no limit",
        min=0,
        max=1000,
        soft_max=10,
        **STILL,
    )
    samples: IntProperty(
        name="Samples a Frame",
        description="More for motion too fast for the frame rate. 0 chooses",
        min=0,
        max=8,
        **STILL,
    )
    range: EnumProperty(
        name="Range",
        items=choices(
            ("KEYS", "All Keys", "From the first key to the last"),
            (
                "SCENE",
                "Scene or Preview",
                "The preview range if it is on, or else the scene's range",
            ),
            ("CUSTOM", "Custom", "Between two frames"),
        ),
        **STILL,
    )
    frame_start: IntProperty(name="Start", description="First frame to solve", default=1, **STILL)
    frame_end: IntProperty(name="End", description="Last frame to solve", default=250, **STILL)
    only_selected: BoolProperty(
        name="Only Selected Bones",
        description="Leave the curves of other bones as they are",
        **STILL,
    )
    ends: EnumProperty(
        name="Ends",
        items=choices(
            (
                "AUTO",
                "Automatic",
                "A loop if the ends match, at rest where the figure stands, else moving",
            ),
            ("REST", "At Rest", "Start and end with no speed"),
            ("OPEN", "Moving", "The motion carries on beyond both ends"),
            ("LOOP", "Loop", "The end flows into the start, in place or with a stride"),
        ),
        **STILL,
    )
    root: EnumProperty(
        name="Root",
        items=choices(
            ("AUTO", "Automatic", "Free if its location is animated, else fixed"),
            ("FREE", "Free", "Moved only by gravity and contacts"),
            ("FIXED", "Fixed", "Bolted to wherever it is keyed, like a crane"),
            ("POWERED", "Powered", "Flies on the least thrust of its own, like a rocket"),
        ),
        **STILL,
    )
    guess_contacts: BoolProperty(
        name="Guess Contacts",
        description="Find contacts from the keyed poses, besides those tagged",
        default=True,
        **STILL,
    )
    set_source: EnumProperty(
        name="Set",
        items=choices(
            ("VISIBLE", "Visible Meshes", "Stand on and keep out of the visible meshes nearby"),
            (
                "COLLECTION",
                "Collection",
                "Only the meshes of a collection, hidden or not",
            ),
            ("NONE", "None", "Take no notice of any mesh"),
        ),
        **STILL,
    )
    set_collection: PointerProperty(name="Collection", type=bpy.types.Collection, **STILL)
    clean_up: BoolProperty(
        name="Clean Up Baked Motion",
        description="Take jitter, spikes, flips, skating and drift out of curves that have a key "
        "on every frame",
        default=True,
        **STILL,
    )
    on_floor: BoolProperty(
        name="On Floor",
        description="Raise or lower a baked clip, so that it stands at height 0",
        **STILL,
    )
    natural_hinges: BoolProperty(
        name="Natural Knees and Elbows",
        description="Joints that the keys bend one way never bend the other",
        default=True,
        **STILL,
    )
    friction: FloatProperty(
        name="Friction",
        description="Of guessed contacts, and of a prop that lands. Ice is about 0.1, "
        "rubber on concrete 1",
        default=1,
        min=0,
        max=100,
        soft_max=2,
        **STILL,
    )
    bounce: FloatProperty(
        name="Bounce",
        description="How much of its speed a falling object keeps when it hits the set: "
        "0 for a sandbag, 0.3 for wood, 0.8 for a rubber ball",
        min=0,
        max=1,
        subtype="FACTOR",
        **STILL,
    )
    size_mode: EnumProperty(
        name="Size",
        items=choices(
            ("AUTO", "Automatic", "As modelled if that is lifelike, or else what the keys imply"),
            ("SCENE", "As Modelled", "Trust the scene's units and gravity"),
            ("CUSTOM", "Custom", "Move like a figure of a given height"),
        ),
        **STILL,
    )
    real_height: FloatProperty(
        name="Height (m)",
        description="How tall the figure is meant to be, in metres",
        default=1.75,
        min=1e-3,
        max=1e3,
        **STILL,
    )
    mass: FloatProperty(
        name="Mass (kg)",
        description="Of the whole figure or prop. 0 takes it from the volume, but an object that "
        "follows a constraint then weighs nothing",
        min=0,
        max=1e9,
        **STILL,
    )
    centre_offset: FloatVectorProperty(
        name="Centre of Mass",
        description="Move a plain object's centre of mass this far along its own axes",
        **_OFFSET,
    )
    tags: CollectionProperty(type=SpacetimeTag, **OVERRIDABLE_LIST)
    active_tag: IntProperty(name="Active Tag", **STILL)
    results: CollectionProperty(type=SpacetimeResultLink, **OVERRIDABLE_LIST)
    report: StringProperty(description="The last report, as JSON", **STILL)
    checked: StringProperty(description="The action that Check Physics last judged", **STILL)
    show_source: BoolProperty(
        name="Show Source",
        description="Play your own animation in place of the optimized one",
        get=lambda self: behaviour.shows_source(self.id_data),
        set=lambda self, value: behaviour.show_source(self.id_data, value),
        options=set(),
    )


class SpacetimeBone(bpy.types.PropertyGroup):
    mass: FloatProperty(
        name="Mass (kg)",
        description="With the small bones that it carries. 0 takes it from the volume",
        min=0,
        max=1e9,
        **STILL,
    )
    centre_offset: FloatVectorProperty(
        name="Centre of Mass",
        description="Move the centre of mass of this part this far along the bone's axes",
        **_OFFSET,
    )
    strength: FloatProperty(
        name="Strength",
        description="Lower it to make the joint work less, so that the limb hangs and trails more",
        default=1,
        min=1e-3,
        max=1e3,
        soft_max=10,
        **STILL,
    )
    torque_limit: FloatProperty(
        name="Torque Limit (N·m)",
        description="The most that the joint can exert about each axis. 0 is no limit",
        min=0,
        max=1e12,
        **STILL,
    )
    passive: BoolProperty(
        name="Passive", description="No muscle: the joint swings freely between its keys", **STILL
    )
    left_out: BoolProperty(
        name="Leave Out",
        description="Keep the bone's own curves, and count neither its mass nor its contacts",
        **STILL,
    )
    use_limits: BoolProperty(
        name="Limit Angles",
        description="Keep the joint within these angles, besides any Limit Rotation and IK limits",
        **STILL,
    )
    lower: FloatVectorProperty(
        name="Least", subtype="EULER", default=(-math.pi,) * 3, min=-math.pi, max=math.pi, **STILL
    )
    upper: FloatVectorProperty(
        name="Most", subtype="EULER", default=(math.pi,) * 3, min=-math.pi, max=math.pi, **STILL
    )
    saved_name: StringProperty(**STILL)  # what tags and formulas call it, to follow a rename


class SpacetimeAction(bpy.types.PropertyGroup):
    """What a result knows of its making."""

    format_version: IntProperty()
    source: PointerProperty(type=bpy.types.Action)
    retimed: StringProperty()  # JSON: the frames of the keys before and after Free Timing
    lent: BoolProperty()  # on the empty source that a prop with no animation is given
    added: StringProperty()  # JSON: channels that the source lacks, and the values that they had
    written: StringProperty()  # JSON: the keys as written, to tell the animator's later edits
    shapes: StringProperty()  # the handles and types of those keys
    original: PointerProperty(type=bpy.types.Action)  # on an edited source, what it was copied from
    polish: StringProperty()  # JSON: on an edited source, the offsets that handles have made
    # Files may hold these three. Nothing reads or writes them.
    real_size: FloatProperty()
    treadmill: FloatVectorProperty()
    stood: StringProperty()


CLASSES = (
    SpacetimeTag,
    SpacetimeStyleMix,
    SpacetimeResultLink,
    SpacetimeObject,
    SpacetimeBone,
    SpacetimeAction,
)
_OWNERS: dict[Any, Any] = {
    bpy.types.Object: SpacetimeObject,
    bpy.types.PoseBone: SpacetimeBone,
    bpy.types.Action: SpacetimeAction,
}


def register() -> None:
    for owner, group in _OWNERS.items():
        owner.spacetime = PointerProperty(type=group, **OVERRIDABLE)


def unregister() -> None:
    for owner in _OWNERS:
        del owner.spacetime
