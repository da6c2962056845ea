"""Operators that change existing wiggle modifiers.

From a script they act on the active modifier, or on those of the curve named by `data_path`.
"""

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import ID, Context

from ...scene import selection
from ...scene.animation import timing
from ...scene.context import scene_of
from ...scene.settings.wiggle import PRESETS, WiggleModifier
from ...scene.wiggle.channels.datablocks import registry
from ...scene.wiggle.channels.properties import bone_part
from ...scene.wiggle.editing import adding, choosing, stack
from ...scene.wiggle.live import updates
from ...solver.errors import InputError
from ..base import active_object
from .base import WiggleOperator


class _ModifierOperator(WiggleOperator):
    # No redo panel: a redo would not know which panel's button was pressed.
    bl_options = {"UNDO"}  # noqa: RUF012

    data_path: StringProperty(name="Data Path", options={"SKIP_SAVE", "HIDDEN"})
    index: IntProperty(name="Index", default=-1, options={"SKIP_SAVE", "HIDDEN"})

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        raise NotImplementedError

    def run(self, context: Context) -> None:
        if self.data_path:
            curves = choosing.named_curves(active_object(context), self.data_path, self.index)
            modifiers = choosing.modifiers_on(curves)
            if not modifiers:
                raise InputError(f"{self.data_path} has no wiggle modifier. Add one first")
        else:
            modifiers = choosing.chosen_modifiers(context)
        owners = list(dict.fromkeys(modifier.id_data for modifier in modifiers))
        for owner in owners:
            updates.refresh(owner)
        with updates.quiet():
            self.change(context, modifiers)
        for owner in registry.owners():
            if owner in owners:
                updates.refresh(owner)


class SPACETIME_OT_wiggle_preset(_ModifierOperator):
    """Set the frequency and damping from a preset"""

    bl_idname = "spacetime.wiggle_preset"
    bl_label = "Wiggle Preset"

    preset: EnumProperty(
        name="Preset",
        items=[
            (k, name, f"{hz:g} Hz, damping {ratio:g}") for k, (name, hz, ratio) in PRESETS.items()
        ],
    )

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        for modifier in modifiers:
            _, modifier.frequency, modifier.damping = PRESETS[self.preset]


class SPACETIME_OT_wiggle_mute(_ModifierOperator):
    """Mute the modifiers, or unmute them if all are muted"""

    bl_idname = "spacetime.wiggle_mute"
    bl_label = "Mute Wiggle"

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        mute = not all(modifier.mute for modifier in modifiers)
        for modifier in modifiers:
            modifier.mute = mute


class SPACETIME_OT_wiggle_remove(_ModifierOperator):
    """Remove the modifier. The keys stay as they are"""

    bl_idname = "spacetime.wiggle_remove"
    bl_label = "Remove Wiggle"

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        doomed: dict[ID, list[int]] = {}
        for modifier in modifiers:
            doomed.setdefault(modifier.id_data, []).append(stack.index_of(modifier))
        for owner, indices in doomed.items():
            stack.remove(owner, indices)


class SPACETIME_OT_wiggle_keys(_ModifierOperator):
    """Pin keys, so that the motion meets them, or free them"""

    bl_idname = "spacetime.wiggle_keys"
    bl_label = "Pin or Free Keys"

    pinned: BoolProperty(name="Pinned", default=True, options={"SKIP_SAVE"})
    tangent_weight: FloatProperty(name="Tangent Weight", min=0, max=1, options={"SKIP_SAVE"})
    frame: FloatProperty(
        name="Frame", description="The selected keys, unless given", options={"SKIP_SAVE"}
    )
    selected_bones: BoolProperty(name="Selected Bones Only", options={"SKIP_SAVE"})

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        given = self.properties.is_property_set
        frame = self.frame if given("frame") else None
        chosen = [choosing.chosen_keys(modifier, frame) for modifier in modifiers]
        if self.selected_bones:
            bones = {b.path_from_id() for b in selection.selected_bones(active_object(context))}
            narrowed = [[k for k in keys if bone_part(k[0].data_path) in bones] for keys in chosen]
            chosen = narrowed if any(narrowed) else chosen
        if not any(chosen):
            where = "is selected" if frame is None else f"is on frame {frame:g}"
            raise InputError(f"No key of this modifier {where}. Choose a key first")
        weight = self.tangent_weight if given("tangent_weight") else None
        for modifier, keys in zip(modifiers, chosen, strict=True):
            choosing.mark_keys(modifier, keys, self.pinned, weight)


class SPACETIME_OT_wiggle_swing(_ModifierOperator):
    """Key one swing of the spline, starting on this frame"""

    bl_idname = "spacetime.wiggle_swing"
    bl_label = "Key a Swing"

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        driven = [modifier for modifier in modifiers if modifier.kind in ("OVERLAP", "MODES")]
        if not driven:
            raise InputError("Only an overlap or a learned oscillation has a swing. Select one")
        for modifier in driven:
            adding.key_swing(modifier, scene_of(context), timing.current_frame(scene_of(context)))


class SPACETIME_OT_wiggle_channel(_ModifierOperator):
    """Add the selected curves to the overlap's list, or take its active channel out"""

    bl_idname = "spacetime.wiggle_channel"
    bl_label = "Edit Overlap Channels"

    remove: BoolProperty(name="Remove", options={"SKIP_SAVE"})

    def change(self, context: Context, modifiers: list[WiggleModifier]) -> None:
        modifier = next((m for m in modifiers if m.kind == "OVERLAP"), None)
        if modifier is None:
            raise InputError("Only an overlap has a list of channels. Select one")
        if self.remove:
            if not 0 <= modifier.active_channel < len(modifier.channels):
                raise InputError("No channel is active. Click one in the list")
            modifier.channels.remove(modifier.active_channel)
            modifier.active_channel = max(modifier.active_channel - 1, 0)
        else:
            adding.extend_overlap(modifier, choosing.selected_curves(context))


CLASSES = (
    SPACETIME_OT_wiggle_preset,
    SPACETIME_OT_wiggle_mute,
    SPACETIME_OT_wiggle_remove,
    SPACETIME_OT_wiggle_keys,
    SPACETIME_OT_wiggle_swing,
    SPACETIME_OT_wiggle_channel,
)
