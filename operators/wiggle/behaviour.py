"""Brings the stored modifiers to life: their handlers, and the settings that act on a selection."""

import bpy
from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context

from ...scene.settings.wiggle import WiggleModifier, setting_listeners
from ...scene.wiggle.editing import choosing
from ...scene.wiggle.live import handlers, updates

# mypy: disable-error-code="attr-defined"


def _edited_with(modifier: WiggleModifier, context: Context) -> list[WiggleModifier]:
    """Return the modifiers that an edit of this one applies to, itself included."""
    if choosing.edits_together(context):
        selected = choosing.modifiers_on(choosing.selected_curves(context))
        if modifier in selected:
            return selected
    return [modifier]


def _share_setting(modifier: WiggleModifier, context: Context, name: str) -> None:
    if updates.state.busy:
        return
    with updates.quiet():
        for other in _edited_with(modifier, context):
            if other != modifier and other.kind == modifier.kind:
                setattr(other, name, getattr(modifier, name))


def _key_state(modifier: WiggleModifier) -> tuple[bool, float]:
    """Return whether the first selected key is pinned, and its tangent weight."""
    chosen = choosing.chosen_keys(modifier)
    return choosing.key_state(modifier, *chosen[0]) if chosen else (True, 0.0)


def _mark_selected(modifier: WiggleModifier, pinned: bool, weight: float | None = None) -> None:
    for each in _edited_with(modifier, bpy.context):
        choosing.mark_keys(each, choosing.chosen_keys(each), pinned, weight)


def _is_pinned(modifier: WiggleModifier) -> bool:
    return _key_state(modifier)[0]


def _set_pinned(modifier: WiggleModifier, pinned: bool) -> None:
    _mark_selected(modifier, pinned)


def _weight(modifier: WiggleModifier) -> float:
    return _key_state(modifier)[1]


def _set_weight(modifier: WiggleModifier, weight: float) -> None:
    _mark_selected(modifier, True, weight)


def register() -> None:
    WiggleModifier.key_pinned = BoolProperty(
        name="Pinned",
        description="The curve passes through the selected keys",
        options=set(),
        get=_is_pinned,
        set=_set_pinned,
    )
    WiggleModifier.key_weight = FloatProperty(
        name="Tangent",
        description="Tangent weight of these keys: 0 is smoothest, 1 follows their handles",
        min=0,
        max=1,
        subtype="FACTOR",
        options=set(),
        get=_weight,
        set=_set_weight,
    )
    setting_listeners.append(_share_setting)
    handlers.start()


def unregister() -> None:
    handlers.stop()
    setting_listeners.remove(_share_setting)
    del WiggleModifier.key_pinned, WiggleModifier.key_weight
