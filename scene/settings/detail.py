"""The controls of Detail, and what it made of a result."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty

from ..animation.versions import FORMAT_VERSION
from .fields import OVERRIDABLE, STILL, choices


def _stamp(settings: "SpacetimeDetail", _context: bpy.types.Context) -> None:
    settings.format_version = max(settings.format_version, FORMAT_VERSION)


class SpacetimeDetail(bpy.types.PropertyGroup):
    format_version: IntProperty(**STILL)
    few_keys: BoolProperty(
        name="Few Keys",
        description="Write a few Bézier keys that are easy to edit, in place of one a frame",
        update=_stamp,
        **STILL,
    )
    tolerance: FloatProperty(
        name="Tolerance (m)",
        description="How far any point may be from the solved motion, in metres in the world. "
        "A planted part gets a fifth of this",
        default=0.005,
        min=1e-6,
        max=1e3,
        soft_min=1e-3,
        soft_max=0.05,
        step=0.1,
        precision=3,
        update=_stamp,
        **STILL,
    )
    basis: EnumProperty(
        name="Solve In",
        items=choices(
            ("FRAMES", "Frames", "An unknown at every frame. The fastest"),
            ("BSPLINE", "B-Splines", "Cubic B-splines, a frame apart"),
            ("WAVELET", "Wavelets", "Every level of detail at once"),
            ("ADAPTIVE", "Coarse to Fine", "Wavelets, with detail added only where it is needed"),
        ),
        update=_stamp,
        **STILL,
    )
    locked_levels: IntProperty(
        name="Lock Levels",
        description="Keep this many of the coarsest levels of your curves, and solve only for "
        "the detail. 1 keeps whatever takes about half a second or more; each more halves that",
        min=0,
        max=8,
        soft_max=3,
        update=_stamp,
        **STILL,
    )


class SpacetimeThinning(bpy.types.PropertyGroup):
    """What Few Keys made of a result."""

    keys_before: IntProperty()  # zero where it has a key on every frame
    keys_after: IntProperty()
    distance: FloatProperty()  # metres, the furthest that any point moved


CLASSES = (SpacetimeDetail, SpacetimeThinning)
_OWNERS: dict[Any, Any] = {bpy.types.Object: SpacetimeDetail, bpy.types.Action: SpacetimeThinning}


def register() -> None:
    for owner, group in _OWNERS.items():
        owner.spacetime_detail = PointerProperty(type=group, **OVERRIDABLE)


def unregister() -> None:
    for owner in _OWNERS:
        del owner.spacetime_detail
