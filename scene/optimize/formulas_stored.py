"""Stored formulas: adding them and checking them. sympy loads with the first one."""

import difflib
import math
from functools import lru_cache

from bpy.types import Action, Object, Scene

from ...solver.errors import InputError
from ...solver.formulas.formula import Formula
from ...solver.formulas.syntax import FormulaError, parse
from ..animation import versions
from ..selection import active_bone, pose_bones
from ..settings.access import (
    formula_settings,
)
from ..settings.formulas import SpacetimeFormula
from ..units import Units
from . import renames, results

MOST_FORMULAS = 100


def require_known_format(obj: Object) -> None:
    """Refuse formulas that a later release has saved."""
    versions.require_known(formula_settings(obj).format_version, f'A formula of "{obj.name}"')


def add_formula(
    obj: Object, text: str, start: float, end: float, weight: float = 1.0
) -> SpacetimeFormula:
    """Add a formula for the animation that the object plays, and make it the active one."""
    require_known_format(obj)
    _require_numbers(start, end, weight)
    compiled_for(obj, text)
    settings = formula_settings(obj)
    if len(settings.formulas) >= MOST_FORMULAS:
        raise InputError(f'"{obj.name}" has {MOST_FORMULAS} formulas, the limit. Remove some')
    versions.stamp(settings)
    renames.follow_renamed_bones(obj)
    stored = settings.formulas.add()
    stored.text, stored.frame_start, stored.frame_end, stored.weight = text, start, end, weight
    stored.action = results.source_and_result(obj)[0]
    settings.active = len(settings.formulas) - 1
    return stored


def starter(obj: Object, scene: Scene) -> str:
    """Return a formula to edit, which the pose already meets."""
    name, place = obj.name, obj.matrix_world.translation
    if bone := active_bone(obj) or next(iter(pose_bones(obj)), None):
        name, place = bone.name, obj.matrix_world @ bone.head
    height = place.z * Units.of(scene).metres
    quote = "'" if '"' in name else '"'
    return f"z({quote}{name}{quote}) >= {math.floor(100 * height) / 100:g}"


def follow(obj: Object, original: Action, source: Action) -> None:
    """Give the formulas of one action to the edited copy that replaces it."""
    for stored in formula_settings(obj).formulas:
        if stored.action == original:
            stored.action = source


def fault(obj: Object, stored: SpacetimeFormula) -> InputError | None:
    """Return what is wrong with a formula, if anything is."""
    try:
        _require_numbers(stored.frame_start, stored.frame_end, stored.weight)
        compiled_for(obj, stored.text)
    except InputError as error:
        return error
    return None


def checked_formulas(obj: Object, source: Action | None) -> list[SpacetimeFormula]:
    """Return the formulas that apply to an action, and refuse one that has a fault."""
    require_known_format(obj)
    formulas, own = formula_settings(obj).formulas, []
    if len(formulas) > MOST_FORMULAS:
        raise InputError(f'"{obj.name}" has more than {MOST_FORMULAS} formulas. Remove some')
    for number, stored in enumerate(formulas, 1):
        if stored.enabled and stored.action in (None, source):
            if error := fault(obj, stored):
                raise InputError(f"Formula {number}: {error}")
            own.append(stored)
    return own


def compiled_for(obj: Object, text: str) -> Formula:
    """Compile a formula, in which every name must be a bone of the object or in its scene."""
    formula = _compiled(text)
    if isinstance(formula, tuple):
        raise FormulaError(text, *formula)
    bones = obj.pose.bones.keys() if obj.pose else []
    for name, position in formula.names.items():
        if name not in bones and scene_object(obj, name) is None:
            others = [other.name for scene in obj.users_scene for other in scene.objects]
            close = difflib.get_close_matches(name, [*bones, *others], 1)
            fix = f'Did you mean "{close[0]}"?' if close else "Check the spelling"
            raise FormulaError(text, position, f'No bone or object is named "{name}"', fix)
    return formula


def scene_object(obj: Object, name: str) -> Object | None:
    """Return the object of that name in a scene that `obj` is in."""
    return next((scene.objects[name] for scene in obj.users_scene if name in scene.objects), None)


@lru_cache(maxsize=2 * MOST_FORMULAS)
def _compiled(text: str) -> Formula | tuple[int, str, str]:
    """Return a formula or its fault. Both are cached, because a panel asks at every redraw."""
    try:
        parse(text)  # most bad text is refused before sympy loads
        from ...solver.formulas.symbolic import compiled

        return compiled(text)
    except FormulaError as error:
        return error.position, error.problem, error.fix


def _require_numbers(start: float, end: float, weight: float) -> None:
    if not (math.isfinite(start) and math.isfinite(end) and start <= end):
        raise InputError(
            f"A formula cannot run from frame {start:g} to {end:g}. Put its end after its start"
        )
    if not 0 <= weight < math.inf:
        raise InputError(f"A formula cannot have a weight of {weight:g}. Retype it")
