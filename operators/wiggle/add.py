"""Operators that add wiggle modifiers, and Apply."""

from collections.abc import Callable
from math import isfinite, pi, radians
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, Object, Scene

from ...scene import selection
from ...scene.animation import timing
from ...scene.context import scene_of, view_layer_of, window_manager_of
from ...scene.settings.wiggle import RADIUS, TOLERANCE, WiggleModifier
from ...scene.wiggle.channels.datablocks import modifiers_of, owners_of, stack_of
from ...scene.wiggle.channels.properties import Channel
from ...scene.wiggle.editing import adding, choosing, given, learning, stack
from ...solver.errors import InputError
from ..base import active_object
from .base import WiggleOperator


def _optional(kind: Any, **options: Any) -> Any:
    return kind(options={"SKIP_SAVE"}, **options)


def _frequency(default: float = 2.0) -> Any:
    text = "Undamped swings a second, in Hz"
    return _optional(
        FloatProperty, name="Frequency", description=text, default=default, soft_min=0, soft_max=10
    )


def _damping(default: float) -> Any:
    text = "Damping ratio. 0 rings for ever, 1 settles with no ringing"
    return _optional(
        FloatProperty, name="Damping", description=text, default=default, soft_min=0, soft_max=2
    )


def _like_the_modifiers(kind: Any, name: str, **options: Any) -> Any:
    """Declare an argument that is labelled as the modifier's setting of that name."""
    declared = WiggleModifier.__annotations__[name].keywords
    shared = ("name", "description", "items", "soft_max")
    return _optional(kind, **{key: declared[key] for key in shared if key in declared}, **options)


def _names_of(blocks: str) -> Callable[..., list[str]]:
    """Return the search function of an argument that names a data-block."""
    return lambda _operator, _context, _text: getattr(bpy.data, blocks).keys()


def _given(operator: bpy.types.Operator, *names: str) -> dict[str, Any]:
    """Return the spring, and those of the other settings, that the caller gave."""
    is_set = operator.properties.is_property_set
    names = ("frequency", "damping", *names)
    return given.checked({name: getattr(operator, name) for name in names if is_set(name)})


def _selected_bones(obj: Object) -> list[bpy.types.PoseBone]:
    """Return the selected pose bones, and refuse an object that has none."""
    if obj.type != "ARMATURE" or obj.mode == "EDIT":
        raise InputError("Select bones of an armature in Pose Mode first")
    bones = selection.selected_bones(obj)
    if not bones:
        raise InputError("No bone is selected. Select a tail, an ear or another chain in Pose Mode")
    return bones


def _selected_channels(context: Context) -> dict[bpy.types.ID, list[Channel]]:
    """Return the selected channels by owner. Curves that cannot wiggle are passed over."""
    found: dict[bpy.types.ID, list[Channel]] = {}
    refusal = InputError("No F-curve is selected. Key a property and select its curve")
    for owner, fcurve in choosing.selected_curves(context):
        try:
            channel = adding.channel_of(fcurve, owner)
        except InputError as error:
            refusal = error
            continue
        if channel not in found.setdefault(owner, []):
            found[owner].append(channel)
    if not found:
        raise refusal
    return found


class SPACETIME_OT_add_wiggle(WiggleOperator):
    """Make the selected F-curves overshoot and settle, while still passing through their keys"""

    bl_idname = "spacetime.add_wiggle"
    bl_label = "Add Wiggle"

    data_path: StringProperty(name="Data Path", options={"SKIP_SAVE", "HIDDEN"})
    index: IntProperty(name="Index", default=-1, options={"SKIP_SAVE", "HIDDEN"})
    frequency: _frequency()
    damping: _damping(0.25)

    def run(self, context: Context) -> None:
        settings = _given(self)
        if self.data_path:
            curves = choosing.named_curves(active_object(context), self.data_path, self.index)
            channels = dict.fromkeys(adding.channel_of(f, owner) for owner, f in curves)
            wanted = {curves[0][0]: list(channels)}
        else:
            wanted = _selected_channels(context)
        counts = {owner: len(modifiers_of(owner)) for owner in wanted}
        try:
            warnings = [w for o, c in wanted.items() for w in adding.add_wiggles(o, c, settings)]
        except InputError:
            for owner, count in counts.items():
                stack.remove(owner, list(range(count, len(modifiers_of(owner)))))
            raise
        if warnings:
            self.report({"WARNING"}, warnings[0])
        if "frequency" not in settings:  # so that the redo panel shows what was chosen
            added = choosing.active_modifier(next(iter(wanted)))
            assert added is not None
            self.frequency = added.frequency


class SPACETIME_OT_follow_through(WiggleOperator):
    """Make the selected bones lag, overshoot and settle with the motion that carries them"""

    bl_idname = "spacetime.follow_through"
    bl_label = "Follow-Through"

    frequency: _frequency(1.5)
    damping: _damping(0.25)
    gravity: _like_the_modifiers(FloatProperty, "gravity", soft_min=0)
    wind: _like_the_modifiers(FloatProperty, "wind", soft_min=0)
    colliders: _like_the_modifiers(StringProperty, "colliders", search=_names_of("collections"))
    body: _like_the_modifiers(BoolProperty, "body")
    radius: _like_the_modifiers(FloatProperty, "radius", default=RADIUS, soft_min=0)
    friction: _like_the_modifiers(FloatProperty, "friction", default=0.3, soft_min=0)
    link: _like_the_modifiers(BoolProperty, "link")
    reference: _like_the_modifiers(StringProperty, "reference", search=_names_of("objects"))
    pins: _like_the_modifiers(EnumProperty, "pins", default="POSES")
    loop: _like_the_modifiers(EnumProperty, "loop")

    def run(self, context: Context) -> None:
        obj, settings = active_object(context), _given(self, *self.__annotations__)
        for warning in adding.add_follow_through(obj, _selected_bones(obj), settings):
            self.report({"WARNING"}, warning)


class SPACETIME_OT_overlap(WiggleOperator):
    """Drive the selected bones or curves from one keyed spline, each later than the one before"""

    bl_idname = "spacetime.overlap"
    bl_label = "Overlap"

    target: _optional(
        EnumProperty,
        name="Drive",
        items=[
            ("AUTO", "Auto", "Curves in a curve editor, and otherwise bones if any is selected"),
            ("BONES", "Bones", "The selected bones"),
            ("CURVES", "Curves", "The selected F-curves"),
        ],
    )
    axis: EnumProperty(name="Axis", items=[(a, a, f"Turn about local {a}") for a in "XYZ"])
    amplitude: _optional(
        FloatProperty,
        name="Amplitude",
        default=0.3,
        description="Of each channel; radians for bones",
    )
    lag: FloatProperty(
        name="Lag", default=pi * 2 / 3, subtype="ANGLE", description="From first to last channel"
    )
    frequency: _frequency(1.5)
    damping: _damping(0.12)

    def run(self, context: Context) -> None:
        spring = {"frequency": self.frequency, "damping": self.damping} | _given(self)
        if not (isfinite(self.amplitude) and isfinite(self.lag)):
            raise InputError("Amplitude and lag must be finite numbers")
        obj = view_layer_of(context).objects.active
        posing = obj and selection.selected_bones(obj) and not choosing.in_curve_editor(context)
        if self.target == "BONES" or (self.target == "AUTO" and posing):
            rig = active_object(context)
            owner: bpy.types.ID = rig
            bones = _selected_bones(rig)
            places = [sum(above in bones for above in bone.parent_recursive) for bone in bones]
            channels = [(bone.path_from_id(), -1) for bone in bones]
            if not self.properties.is_property_set("amplitude"):
                self.amplitude = min(radians(25), radians(90) / (max(places) + 1))
        else:
            (owner, channels), *others = _selected_channels(context).items()
            if others:
                raise InputError("The curves belong to several data-blocks. Select those of one")
            places = list(range(len(channels)))
        listed = [(c, self.axis, place) for c, place in zip(channels, places, strict=True)]
        adding.add_overlap(owner, listed, self.amplitude, self.lag, **spring)


class SPACETIME_OT_learn_oscillation(WiggleOperator):
    """Find the oscillations of the selected bones, or of a simulated mesh, and make them keyable"""

    bl_idname = "spacetime.learn_oscillation"
    bl_label = "Learn Oscillation"

    frame_start: _optional(IntProperty, name="Start", description="The scene's, unless given")
    frame_end: _optional(IntProperty, name="End", description="The scene's, unless given")
    modes: IntProperty(name="Modes", default=3, min=1, max=8, description="The most to keep")

    def _fill_range(self, scene: Scene) -> None:
        first, last = timing.scene_range(scene, preview=True)
        for name, frame in (("frame_start", first), ("frame_end", last)):
            if not self.properties.is_property_set(name):
                setattr(self, name, round(frame))

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        self._fill_range(scene_of(context))
        return window_manager_of(context).invoke_props_dialog(self)

    def run(self, context: Context) -> None:
        obj = active_object(context)
        self._fill_range(scene_of(context))
        stretch = (scene_of(context), self.frame_start, self.frame_end, self.modes)
        if obj.type == "MESH":
            modifier = learning.learn_mesh(obj, *stretch)
        elif obj.type == "ARMATURE":
            modifier = learning.learn_bones(obj, _selected_bones(obj), *stretch)
        else:
            raise InputError(f"{obj.name} is neither a mesh nor an armature. Select one of those")
        mode = modifier.modes[0]
        found = (
            f"{mode.frequency:.2f} Hz, damping {mode.damping:.2f}, {mode.share:.0%} of the motion"
        )
        self.report({"INFO"}, f"Main mode: {found}")


class SPACETIME_OT_apply(WiggleOperator):
    """Write the object's live modifiers into its own F-curves"""

    bl_idname = "spacetime.apply"
    bl_label = "Apply Wiggle"

    few_keys: _optional(
        BoolProperty, name="Few Keys", description="Write only the keys that the motion needs"
    )
    tolerance: _optional(
        FloatProperty,
        name="Tolerance",
        description="How far from the live motion Few Keys may be, in metres",
        default=TOLERANCE,
        precision=4,
    )

    def run(self, context: Context) -> None:
        pressed = getattr(context, "spacetime_modifier", None)
        owners = [pressed.id_data] if pressed else owners_of(active_object(context))
        if not owners:
            raise InputError(f"{active_object(context).name} has no live modifier. Add one first")
        for name in ("few_keys", "tolerance"):
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(stack_of(owners[0]), name))
        stack.apply(owners, self.tolerance if self.few_keys else None)
        if muted := [modifier.name for owner in owners for modifier in modifiers_of(owner)]:
            self.report({"INFO"}, f"Muted, and so neither applied nor removed: {', '.join(muted)}")


CLASSES = (
    SPACETIME_OT_add_wiggle,
    SPACETIME_OT_follow_through,
    SPACETIME_OT_overlap,
    SPACETIME_OT_learn_oscillation,
    SPACETIME_OT_apply,
)
