"""Wiggle modifiers as they are stored, on any data-block that has an action."""

from collections.abc import Callable
from math import pi, radians
from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import (
    BoolProperty,
    BoolVectorProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import ID, Context, WindowManager

from ..animation import actions
from ..animation.versions import FORMAT_VERSION

STACK = "spacetime_wiggle"
MAX_FREQUENCY = 30.0
MAX_DAMPING = 10.0
MAX_SHARE = 100.0  # of the scene's gravity or wind
RADIUS = 0.02  # metres, of a new chain
TOLERANCE = 0.002  # metres, of Few Keys
PRESET_FOLDER = "spacetime_motion/wiggle"  # of the animator's own, among Blender's
PRESETS = {  # label, frequency, damping
    "SPLINE": ("Plain Spline", 0.0, 0.25),
    "HEAVY": ("Heavy", 1.0, 0.45),
    "FLOPPY": ("Floppy", 1.4, 0.2),
    "SETTLE": ("Quick Settle", 2.5, 0.6),
    "BOUNCY": ("Bouncy", 2.5, 0.12),
    "JELLY": ("Jelly", 4.0, 0.08),
    "TWANG": ("Twang", 7.0, 0.04),
    "SMOOTH": ("No Overshoot", 2.0, 1.0),
}
# The properties of a modifier that have no say in its result.
NOT_INPUTS = frozenset({
    "rna_type", "name", "problem", "warning", "value", "key_pinned", "key_weight", "active_channel",
    "created",
})  # fmt: skip
# Each is called with the modifier, the context and the name of the setting that has changed.
setting_listeners: list[Callable[["WiggleModifier", Context, str], None]] = []


def _touch(self: bpy.types.PropertyGroup, _context: Context) -> None:
    assert self.id_data is not None
    self.id_data.update_tag()


def _stored(kind: Any, animatable: bool = False, **options: Any) -> Any:
    """Overridable, or a linked rig would lose its modifiers when the file is reopened."""
    override = {"LIBRARY_OVERRIDABLE", *(["USE_INSERTION"] if kind is CollectionProperty else [])}
    return kind(options={"ANIMATABLE"} if animatable else set(), override=override, **options)


def _setting(kind: Any, identifier: str, animatable: bool = False, **options: Any) -> Any:
    """Declare a setting that the Graph Editor can change on all selected curves at once."""

    def changed(self: "WiggleModifier", context: Context) -> None:
        _touch(self, context)
        for listener in setting_listeners:
            listener(self, context, identifier)

    return _stored(kind, animatable, update=changed, **options)


def _curve_paths(modifier: "WiggleModifier", _context: Context, _text: str) -> list[str]:
    """Return the data paths that could be the modifier's equilibrium."""
    owner: ID = modifier.rest_object or modifier.id_data
    fcurves = actions.active_fcurves(owner)
    return sorted({f.data_path for f in fcurves if not f.data_path.startswith(STACK)})


def _own(kind: Any, **options: Any) -> Any:
    return _stored(kind, update=_touch, **options)


class WiggleChannel(bpy.types.PropertyGroup):
    """A float channel, or with index −1 a rotation or a bone."""

    data_path: _stored(StringProperty, name="Data Path", update=_touch)
    index: _own(IntProperty, name="Index", default=-1, min=-1)
    axis: _own(EnumProperty, name="Axis", items=[(a, a, f"Turn about local {a}") for a in "XYZ"])
    amplitude: _own(
        FloatProperty, name="Amplitude", default=1.0,
        description="Movement when the spline is 1, in the channel's units. Rotations use radians",
    )  # fmt: skip
    lag: _own(
        FloatProperty, name="Lag", subtype="ANGLE", soft_min=-2 * pi, soft_max=2 * pi, step=100,
        description="How much later this channel swings. 360° is one cycle",
    )  # fmt: skip
    mode: _stored(IntProperty, default=-1)


class WiggleMark(bpy.types.PropertyGroup):
    """One key that differs from the modifier's rule. A negative weight means the modifier's."""

    data_path: _stored(StringProperty)
    index: _stored(IntProperty)
    frame: _stored(FloatProperty)
    pinned: _stored(BoolProperty, default=True)
    weight: _stored(FloatProperty, default=-1.0, max=1.0)


class WiggleMode(bpy.types.PropertyGroup):
    frequency: _stored(FloatProperty)
    damping: _stored(FloatProperty)
    share: _stored(FloatProperty)
    amplitude: _own(
        FloatProperty, name="Amplitude", default=1.0, soft_min=0, soft_max=2,
        description="1 is as large as it was in the learned motion",
    )  # fmt: skip
    lag: _own(
        FloatProperty, name="Phase", subtype="ANGLE", soft_min=-pi, soft_max=pi, step=100,
        description="How much later this mode swings. 360° is one cycle",
    )  # fmt: skip


class WiggleCreated(bpy.types.PropertyGroup):
    """Something that learning added to a mesh or switched off, by name."""

    kind: _stored(StringProperty)


class WiggleModifier(bpy.types.PropertyGroup):
    """One modifier. Which of the settings count depends on its kind."""

    if TYPE_CHECKING:
        id_data: Any  # the data-block that it is on

    kind: _stored(
        EnumProperty,
        items=[
            ("CURVE", "Wiggle", "", "FORCE_HARMONIC", 0),
            ("FOLLOW", "Follow-Through", "", "BONE_DATA", 1),
            ("OVERLAP", "Overlap", "", "MOD_WAVE", 2),
            ("MODES", "Learned Oscillation", "", "MOD_SOFT", 3),
        ],
    )
    channels: _stored(CollectionProperty, type=WiggleChannel)
    active_channel: _stored(IntProperty, name="Channel")
    marks: _stored(CollectionProperty, type=WiggleMark)
    modes: _stored(CollectionProperty, type=WiggleMode)
    created: _stored(CollectionProperty, type=WiggleCreated)
    problem: _stored(StringProperty)  # why it has no result
    warning: _stored(StringProperty)  # what its result could not keep
    removed: _stored(BoolProperty)  # an override cannot delete the modifiers of its library
    shot: _stored(FloatVectorProperty, size=2)  # the scene's range when it was added
    opens_with_shot: _stored(BoolProperty)  # as in files from before `shot` was stored

    # fmt: off
    mute: _setting(BoolProperty, "mute", name="Mute", description="Play without this modifier")
    frequency: _setting(
        FloatProperty, "frequency", True, name="Frequency", default=2.0, min=0, max=MAX_FREQUENCY,
        soft_max=10, description="Undamped swings a second, in Hz. 0 gives a plain cubic spline",
    )
    damping: _setting(
        FloatProperty, "damping", True, name="Damping", default=0.25, min=0, max=MAX_DAMPING,
        soft_max=2, step=1, description="Damping ratio. 0 rings for ever, 1 never rings",
    )
    influence: _setting(
        FloatProperty, "influence", True, name="Influence", default=1.0, min=0, max=4, soft_max=1,
        subtype="FACTOR", description="0 is the source animation. Above 1 exaggerates",
    )
    loop: _setting(EnumProperty, "loop", name="Loop", items=[
        ("AUTO", "Auto", "Loop if the animation is a cycle"),
        ("ON", "On", "Join the last key to the first with no seam"),
        ("OFF", "Off", "Start from rest"),
    ])
    pins: _setting(EnumProperty, "pins", name="Pin", items=[
        ("ALL", "All Keys", "Meet every key but generated in-betweens"),
        ("POSES", "Poses", "Meet keys, except where they are baked on every frame"),
        ("NONE", "None", "A plain spring, but for keys pinned one by one"),
    ])
    tangent_weight: _setting(
        FloatProperty, "tangent_weight", name="Tangents", min=0, max=1, subtype="FACTOR",
        description="Tangent weight of every key: 0 is smoothest, 1 follows its handles",
    )
    spline: _setting(EnumProperty, "spline", name="Spline", items=[
        ("REAL", "Real", "Rings at exactly the set frequency"),
        ("COMPLEX", "Complex", "Stretches its oscillation when keys move"),
    ])
    bandwidth: _setting(
        FloatProperty, "bandwidth", name="Bandwidth", default=0.15, min=0, max=0.5,
        subtype="FACTOR", description="How far the frequency may stretch to suit the keys",
    )
    equilibrium: _setting(EnumProperty, "equilibrium", name="Equilibrium", items=[
        ("SOURCE", "Source Curve", "Swing around the curve's own interpolation"),
        ("CONSTANT", "Constant", "Swing around one value"),
        ("CURVE", "Another Curve", "Swing around another F-curve"),
    ])
    rest_value: _setting(FloatProperty, "rest_value", name="Value")
    rest_rotation: _setting(FloatVectorProperty, "rest_rotation", name="Rotation", subtype="EULER")
    rest_object: _stored(
        PointerProperty, type=bpy.types.Object, name="Object", update=_touch,
        description="Whose curve it is. Empty for the modifier's own data-block",
    )
    rest_path: _stored(
        StringProperty, name="Curve", update=_touch,
        description="Data path of the equilibrium's F-curve",
        search=_curve_paths,
    )
    rest_index: _own(IntProperty, name="Index", min=0, soft_max=3)
    value: _stored(
        FloatProperty, True, name="Swing", soft_min=-2, soft_max=2,
        description="Key this. It drives every channel",
    )
    lag: _setting(
        FloatProperty, "lag", name="Lag", default=0.3, min=0, max=2, soft_max=1, subtype="FACTOR",
        description="How much later the tip swings than the base, in cycles",
    )
    strength: _setting(
        FloatVectorProperty, "strength", name="Strength", default=(1, 1, 1), min=0, max=10,
        soft_max=2, subtype="XYZ", description="Swing about each of the bone's axes. Y is twist",
    )
    lock_axes: _setting(
        BoolVectorProperty, "lock_axes", name="Lock", subtype="XYZ",
        description="Do not swing about this axis of the bone",
    )
    jiggle: _setting(
        FloatProperty, "jiggle", name="Jiggle", min=0, max=10, soft_max=1,
        subtype="FACTOR", description="Let bones that are not connected move as well as turn",
    )
    angle_limit: _setting(
        FloatProperty, "angle_limit", name="Angle Limit", default=radians(60), min=0, max=pi,
        subtype="ANGLE", description="No joint swings further than this from its animation",
    )
    jiggle_limit: _setting(
        FloatProperty, "jiggle_limit", name="Distance Limit", min=0, max=1000, soft_max=0.5, step=1,
        subtype="DISTANCE", description="No bone jiggles further than this. 0 is its own length",
    )
    gravity: _setting(
        FloatProperty, "gravity", name="Gravity", min=0, max=MAX_SHARE, soft_max=1,
        subtype="FACTOR", description="Share of the scene's gravity that the chain hangs in",
    )
    wind: _setting(
        FloatProperty, "wind", name="Wind", min=0, max=MAX_SHARE, soft_max=1, subtype="FACTOR",
        description="Share of the scene's Wind and Turbulence force fields that blows on the chain",
    )
    colliders: _own(
        PointerProperty, type=bpy.types.Collection, name="Colliders",
        description="The chain stays out of the meshes in this collection",
    )
    body: _setting(
        BoolProperty, "body", name="Body",
        description="The chain stays out of the rig's own skin, as capsules fitted around it",
    )
    radius: _setting(
        FloatProperty, "radius", name="Radius", default=RADIUS, min=0, max=1000, soft_min=0.005,
        soft_max=0.3, step=1, subtype="DISTANCE",
        description="How far the bones keep from what they collide with",
    )
    friction: _setting(
        FloatProperty, "friction", name="Friction", default=0.3, min=0, max=2, soft_max=1,
        subtype="FACTOR", description="0 slides freely. 1 holds on a slope of 45°",
    )
    link: _setting(
        BoolProperty, "link", name="Link Chains",
        description="Hold neighbouring chains together, as in a skirt or a cape",
    )
    link_stretch: _setting(
        FloatProperty, "link_stretch", name="Stretch", default=0.25, min=0, max=10, soft_max=1,
        subtype="FACTOR", description="How much further apart than in the animation they may get",
    )
    reference: _own(
        PointerProperty, type=bpy.types.Object, name="Reference",
        description="Swing only with motion relative to this object, such as a vehicle",
    )
    reset: _setting(EnumProperty, "reset", name="Reset At", items=[
        ("JUMPS", "Jumps", "Start afresh where the rig jumps to a new place, as on a stepped key"),
        ("CAMERAS", "Jumps and Cameras", "Start afresh at markers that switch the camera, too"),
        ("NEVER", "Never", "Let a jump whip the chain"),
    ])
    over_constraints: _setting(
        BoolProperty, "over_constraints", name="Over Constraints",
        description="Swing bones that IK or a constraint poses, on top of that pose",
    )
    # fmt: on


class WiggleSaved(bpy.types.PropertyGroup):
    """The animator's NLA settings, while the offset strip needs others."""

    in_use: _stored(BoolProperty)
    created: _stored(BoolProperty)
    blend_type: _stored(StringProperty)
    extrapolation: _stored(StringProperty)
    influence: _stored(FloatProperty)
    use_nla: _stored(BoolProperty)


class WiggleStack(bpy.types.PropertyGroup):
    version: _stored(IntProperty, default=FORMAT_VERSION)
    modifiers: _stored(CollectionProperty, type=WiggleModifier)
    active_index: _stored(IntProperty, name="Modifier")
    saved: _stored(PointerProperty, type=WiggleSaved)
    made_action: _stored(BoolProperty)
    scene_name: _stored(StringProperty)  # not a pointer, which would link the scene with the rig
    few_keys: _stored(
        BoolProperty,
        name="Few Keys",
        description="Apply writes only the keys that the motion needs",
    )
    tolerance: _stored(
        FloatProperty, name="Tolerance", default=TOLERANCE, min=1e-6, max=100, soft_max=0.02,
        step=0.1, precision=4, description="Metres that Few Keys may be from the live motion",
    )  # fmt: skip
    problem: _stored(StringProperty)


CLASSES = (
    WiggleChannel, WiggleMark, WiggleMode, WiggleCreated, WiggleModifier, WiggleSaved, WiggleStack,
)  # fmt: skip


def stored_stack(owner: ID) -> WiggleStack:
    """Return a data-block's stack. Blender creates it on the first access."""
    return getattr(owner, STACK)


def together_is_on(manager: WindowManager) -> bool:
    return manager.spacetime_wiggle_together  # type: ignore[attr-defined]


def overlay_is_on(manager: WindowManager) -> bool:
    return manager.spacetime_wiggle_overlay  # type: ignore[attr-defined]


def register() -> None:
    setattr(bpy.types.ID, STACK, _stored(PointerProperty, type=WiggleStack))
    manager: Any = bpy.types.WindowManager
    manager.spacetime_wiggle_together = BoolProperty(
        name="Edit All Selected",
        description="Change the modifiers of all selected curves together",
        default=True,
    )
    manager.spacetime_wiggle_overlay = BoolProperty(
        name="Show Result", description="Draw the wiggled curve over its source", default=True
    )


def unregister() -> None:
    manager: Any = bpy.types.WindowManager
    del manager.spacetime_wiggle_together, manager.spacetime_wiggle_overlay
    delattr(bpy.types.ID, STACK)
