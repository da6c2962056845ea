"""Has tags and formulas follow a renamed bone.

Blender tells nobody of a rename. So each bone that they name stores that name, and a bone whose
stored name is no longer its own has been renamed.
"""

from bpy.types import Object

from ...solver.formulas.syntax import names_in, with_names_replaced
from ..animation import versions
from ..selection import find_bone, pose_bones
from ..settings.access import bone_settings, formula_settings, object_settings


def follow_renamed_bones(obj: Object) -> None:
    """Put the new names of renamed bones into the tags and formulas, and mark the bones named."""
    if not (obj.is_property_set("spacetime") or obj.is_property_set("spacetime_formulas")):
        return  # reading the settings would store them, and exporters would write them out
    tags, formulas = object_settings(obj).tags, formula_settings(obj).formulas
    if not obj.pose or not (tags or formulas) or not _is_writable(obj):
        return
    named = {tag.bone for tag in tags if tag.bone}
    named |= {name for formula in formulas for name in names_in(formula.text)}
    unsure = {name for name in named if not _is_marked(obj, name)}
    if not unsure:
        return
    renames: dict[str, str] = {}
    for bone in pose_bones(obj):
        if (saved := bone_settings(bone).saved_name) in unsure:
            renames.setdefault(saved, bone.name)
    now_named = {renames.get(name, name) for name in named}
    for bone in pose_bones(obj):
        mark = bone.name if bone.name in now_named else ""
        if bone_settings(bone).saved_name != mark:
            bone_settings(bone).saved_name = mark
    if renames:
        _rename(obj, renames)


class _Renaming:
    active = False  # setting a tag's bone calls back here


def _rename(obj: Object, renames: dict[str, str]) -> None:
    _Renaming.active = True
    try:
        for tag in object_settings(obj).tags:
            if tag.bone in renames:
                tag.bone = renames[tag.bone]
        for formula in formula_settings(obj).formulas:
            if (text := with_names_replaced(formula.text, renames)) != formula.text:
                formula.text = text
    finally:
        _Renaming.active = False


def _is_marked(obj: Object, name: str) -> bool:
    bone = find_bone(obj, name)
    return bone is not None and bone_settings(bone).saved_name == name


def _is_writable(obj: Object) -> bool:
    known = versions.is_known(object_settings(obj).format_version)
    return known and obj.is_editable and obj.mode != "EDIT" and not _Renaming.active
