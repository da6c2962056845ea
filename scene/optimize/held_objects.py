"""The objects that are solved together: figures, and the props that their Hold tags name."""

from dataclasses import dataclass
from typing import Any

from ...solver.errors import InputError
from . import results

MOST_OBJECTS = 8


@dataclass(frozen=True)
class Cast:
    figures: list[Any]
    props: list[Any]

    @property
    def objects(self) -> list[Any]:
        return self.figures + self.props


def _held_props(obj: Any) -> list[Any]:
    tags = [tag for tag in obj.spacetime.tags if tag.kind == "HOLD" and tag.enabled and tag.target]
    source = results.source_and_result(obj)[0] if tags else None
    return [tag.target for tag in tags if tag.action in (None, source)]


def linked(scene: Any, obj: Any) -> Cast:
    """Everything that passes a prop to or from this object, however indirectly."""
    holders = {other: held for other in scene.objects if (held := _held_props(other))}
    members = [obj]
    for member in members:
        near = [*holders.get(member, ()), *(other for other in holders if member in holders[other])]
        members += [other for other in dict.fromkeys(near) if other not in members]
    props = [member for member in members if any(member in held for held in holders.values())]
    return Cast([member for member in members if member not in props], props)


def checked_cast(scene: Any, obj: Any) -> Cast:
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
        if prop.parent or prop.constraints or any(prop.lock_location):
            raise InputError(
                f'"{prop.name}" is held, so it has to move freely. Clear its parent, '
                "constraints and locks"
            )
    return cast


def together(obj: Any) -> list[Any]:
    """The editable objects whose results belong with this one's."""
    objects = linked(obj.users_scene[0], obj).objects if obj.users_scene else [obj]
    return [other for other in objects if other == obj or not other.library]


def show(obj: Any, source: bool) -> None:
    for member in together(obj):
        results.show(member, source)
