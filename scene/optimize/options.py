"""An object's stored settings, restated for the solver."""

import math

import numpy as np
from bpy.types import Object

from ...solver.errors import InputError
from ...solver.planning.clip import Options
from ...solver.wavelets.detail import Detail
from ..animation import versions
from ..rig.anatomy import Anatomy
from ..settings.access import detail_settings, object_settings
from ..settings.optimize import STYLES, SpacetimeObject


def read_options(obj: Object, anatomy: Anatomy) -> Options:
    """Return the options of an object's solve."""
    settings = object_settings(obj)
    real_size = settings.real_height * (anatomy.size / anatomy.height)
    return Options(
        styles=_styles(settings),
        impact_limit=settings.impact_limit,
        physics=settings.physics,
        closeness=settings.closeness,
        smoothness=settings.smoothness,
        ends=settings.ends,
        guess_contacts=settings.guess_contacts,
        natural_hinges=settings.natural_hinges,
        friction=settings.friction,
        bounce=settings.bounce,
        keeps_turn=bool(np.array(obj.lock_rotation).any()),
        estimate_size=settings.size_mode == "AUTO",
        real_size=real_size if settings.size_mode == "CUSTOM" else 0.0,
        mass=settings.mass,
        powered_root=settings.root == "POWERED",
        detail=_detail(obj),
    )


def _styles(settings: SpacetimeObject) -> tuple[tuple[str, float], ...]:
    if settings.style != "MIX":
        return ((settings.style, 1.0),)
    styles = tuple((name, getattr(settings.style_mix, name.lower())) for name, *_ in STYLES)
    if not any(weight for _, weight in styles):
        raise InputError("Every style in the mix has a weight of zero. Raise one")
    return styles


def _detail(obj: Object) -> Detail | None:
    settings = detail_settings(obj)
    versions.require_known(settings.format_version, f'The Detail of "{obj.name}"')
    if settings.few_keys and not 0 < settings.tolerance < math.inf:
        raise InputError(f"The tolerance cannot be {settings.tolerance:g}. Retype it")
    if settings.basis == "FRAMES":
        return None
    return Detail(settings.basis, settings.locked_levels if settings.basis != "BSPLINE" else 0)
