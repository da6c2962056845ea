"""Typed access to the settings of Optimize Motion, which Blender's own types do not know of."""

from bpy.types import Action, Object, PoseBone, PropertyGroup, Scene

from .detail import SpacetimeDetail, SpacetimeThinning
from .formulas import SpacetimeFormulas
from .optimize import SpacetimeAction, SpacetimeBone, SpacetimeObject
from .overlay import SpacetimeOverlay

# mypy: disable-error-code="attr-defined"


def owner_of(settings: PropertyGroup) -> Object:
    """Return the object that a tag or a formula is stored on."""
    assert isinstance(settings.id_data, Object)
    return settings.id_data


def object_settings(obj: Object) -> SpacetimeObject:
    return obj.spacetime


def bone_settings(bone: PoseBone) -> SpacetimeBone:
    return bone.spacetime


def detail_settings(obj: Object) -> SpacetimeDetail:
    return obj.spacetime_detail


def formula_settings(obj: Object) -> SpacetimeFormulas:
    return obj.spacetime_formulas


def overlay_settings(scene: Scene) -> SpacetimeOverlay:
    return scene.spacetime_overlay


def auto_update_is_on(obj: Object) -> bool:
    return obj.spacetime_auto_update.enabled


def result_record(action: Action) -> SpacetimeAction:
    """Return what a result knows of its making. Any other action has an empty record."""
    return action.spacetime


def thinning_record(action: Action) -> SpacetimeThinning:
    """Return what Few Keys made of a result."""
    return action.spacetime_detail
