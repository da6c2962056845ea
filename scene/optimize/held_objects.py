"""The objects that are solved together: figures, and the props that their Hold tags name."""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from bpy.types import Object, Scene

from ...solver.errors import InputError
from ..animation import pose
from ..settings.access import (
    object_settings,
)
from ..settings.optimize_tags import SpacetimeTag
from . import results

MOST_OBJECTS = 8


@dataclass(frozen=True)
class Cast:
    """The objects of one solve."""

    figures: list[Object]
    props: list[Object]

    @property
    def objects(self) -> list[Object]:
        return self.figures + self.props


def holds_of(obj: Object) -> list[SpacetimeTag]:
    """Return the Hold tags that apply to what an object plays."""
    tags = [
        tag
        for tag in object_settings(obj).tags
        if tag.kind == "HOLD" and tag.enabled and tag.target
    ]
    source = results.source_and_result(obj)[0] if tags else None
    return [tag for tag in tags if tag.action in (None, source)]


def _held_props(obj: Object) -> list[Object]:
    return [tag.target for tag in holds_of(obj)]


def linked(scene: Scene, obj: Object) -> Cast:
    """Return everything that passes a prop to or from this object, however indirectly."""
    holders = {other: held for other in scene.objects if (held := _held_props(other))}
    members = [obj]
    for member in members:
        near = [*holders.get(member, ()), *(other for other in holders if member in holders[other])]
        members += [other for other in dict.fromkeys(near) if other not in members]
    props = [member for member in members if any(member in held for held in holders.values())]
    return Cast([member for member in members if member not in props], props)


def checked_cast(scene: Scene, obj: Object) -> Cast:
    """Return the cast of an object, and refuse one that cannot be solved together."""
    cast = linked(scene, obj)
    if len(cast.objects) > MOST_OBJECTS:
        raise InputError(
            f"Hold tags link {len(cast.objects)} objects, and the limit is {MOST_OBJECTS}. "
            "Disable some"
        )
    for prop in cast.props:
        if prop.pose or _held_props(prop):
            raise InputError(
                f'"{prop.name}" is held, so it has to be a plain object that holds nothing. '
                "Change the Hold tag"
            )
        if prop.parent or prop.constraints or np.array(prop.lock_location).any():
            raise InputError(
                f'"{prop.name}" is held, so it has to move freely. Clear its parent, '
                "constraints and locks"
            )
    return cast


def together(obj: Object) -> list[Object]:
    """Return the editable objects whose results belong with this one's."""
    objects = linked(obj.users_scene[0], obj).objects if obj.users_scene else [obj]
    return [other for other in objects if other == obj or not other.library]


def show(obj: Object, source: bool) -> None:
    """Play the sources of an object and its cast, or else their results."""
    with ExitStack() as kept:
        for scene in obj.users_scene[:1]:
            kept.enter_context(pose.unkeyed_pose_kept(scene))
        for member in together(obj):
            results.show(member, source)
