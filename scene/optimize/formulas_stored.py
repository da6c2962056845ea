"""Stored formulas: adding them and checking them. sympy loads with the first one."""

import difflib
import math
from functools import lru_cache
from typing import Any

from ...solver.errors import InputError
from ...solver.formulas.formula import Formula
from ...solver.formulas.syntax import FormulaError, parse
from . import results

FORMAT_VERSION = 1
MOST_FORMULAS = 100


def require_known_format(obj: Any) -> None:
    if obj.spacetime_formulas.format_version > FORMAT_VERSION:
        raise InputError(
            f'The formulas of "{obj.name}" were saved by a newer Spacetime Motion. '
            "Update the add-on"
        )


def add_formula(obj: Any, text: str, start: float, end: float, weight: float = 1.0) -> Any:
    require_known_format(obj)
    _require_numbers(start, end, weight)
    compiled_for(obj, text)
    settings = obj.spacetime_formulas
    if len(settings.formulas) >= MOST_FORMULAS:
        raise InputError(f'"{obj.name}" has {MOST_FORMULAS} formulas, the limit. Remove some')
    settings.format_version = FORMAT_VERSION
    stored = settings.formulas.add()
    stored.text, stored.frame_start, stored.frame_end, stored.weight = text, start, end, weight
    stored.action = results.source_and_result(obj)[0]
    settings.active = len(settings.formulas) - 1
    return stored


def starter(obj: Any, scene: Any) -> str:
    """A formula to edit, which the pose already meets."""
    name, place = obj.name, obj.matrix_world.translation
    if obj.pose and obj.pose.bones:
        active = obj.data.bones.active
        bone = obj.pose.bones.get(active.name if active else "", obj.pose.bones[0])
        name, place = bone.name, obj.matrix_world @ bone.head
    units = scene.unit_settings
    height = place.z * (1.0 if units.system == "NONE" else units.scale_length)
    quote = "'" if '"' in name else '"'
    return f"z({quote}{name}{quote}) >= {math.floor(100 * height) / 100:g}"


def follow(obj: Any, original: Any, source: Any) -> None:
    """The formulas of one action go over to the edited copy that replaces it."""
    for stored in obj.spacetime_formulas.formulas:
        if stored.action == original:
            stored.action = source


def fault(obj: Any, stored: Any) -> InputError | None:
    try:
        _require_numbers(stored.frame_start, stored.frame_end, stored.weight)
        compiled_for(obj, stored.text)
    except InputError as error:
        return error
    return None


def checked_formulas(obj: Any, source: Any) -> list[Any]:
    """Those that apply to an action."""
    require_known_format(obj)
    formulas, own = obj.spacetime_formulas.formulas, []
    if len(formulas) > MOST_FORMULAS:
        raise InputError(f'"{obj.name}" has more than {MOST_FORMULAS} formulas. Remove some')
    for number, stored in enumerate(formulas, 1):
        if stored.enabled and stored.action in (None, source):
            if error := fault(obj, stored):
                raise InputError(f"Formula {number}: {error}")
            own.append(stored)
    return own


def compiled_for(obj: Any, text: str) -> Formula:
    """With every name a bone of the object, or an object in its scene."""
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


def scene_object(obj: Any, name: str) -> Any:
    return next((scene.objects[name] for scene in obj.users_scene if name in scene.objects), None)


@lru_cache(maxsize=2 * MOST_FORMULAS)
def _compiled(text: str) -> Formula | tuple[int, str, str]:
    """Faults are remembered too, because a panel asks at every redraw."""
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
