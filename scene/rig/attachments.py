"""Which objects hang from a rig's bones, by a parent or a constraint, however indirectly."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bpy.types import Object, Scene

from ..selection import find_bone
from ..settings.access import object_settings

_FOLLOWING = ("CHILD_OF", "COPY_TRANSFORMS")


def mass_of(obj: Object) -> float:
    """Return the Mass that is typed in for an object, or zero."""
    return object_settings(obj).mass if obj.is_property_set("spacetime") else 0.0


def following(obj: Object) -> list[Any]:
    """Return the constraints that make an object follow another."""
    constraints: Any = obj.constraints
    return [own for own in constraints if own.type in _FOLLOWING and own.target]


def carried_objects(scene: Scene, rig: Object) -> list[Object]:
    """Return the objects that a bone of the rig takes along, at any influence."""
    if not rig.pose:
        return []
    return [obj for obj in scene.objects if obj != rig and any(_bones(obj, rig, (), True))]


def bearers(obj: Object, rig: Object) -> dict[str, float]:
    """Return each bone of the rig that an object follows on this frame, with its influence."""
    found: dict[str, float] = defaultdict(float)
    for bone, influence in _bones(obj, rig, (), False):
        found[bone] += influence
    return found


def _bones(
    obj: Object, rig: Object, below: tuple[Object, ...], at_any_time: bool
) -> Iterator[tuple[str, float]]:
    links = [
        (own.target, own.subtarget, 1.0 if at_any_time else own.influence * own.enabled)
        for own in following(obj)
    ]
    if obj.parent:
        links.append((obj.parent, obj.parent_bone if obj.parent_type == "BONE" else "", 1.0))
    for target, bone, influence in links:
        if target == rig:
            yield from [(bone, influence)] if bone and find_bone(rig, bone) else []
        elif target not in below:
            above = _bones(target, rig, (*below, obj), at_any_time)
            yield from ((name, influence * share) for name, share in above)


def without_loads(meshes: dict[Object, str | None]) -> dict[Object, str | None]:
    """Return a rig's meshes, by their bones, less those that have been given a Mass of their own.

    On a rig of rigid pieces, one that is all that its bone has is still part of the body.
    """
    body = {mesh: bone for mesh, bone in meshes.items() if not (bone and _is_weighed(mesh))}
    if None in body.values():
        return body
    return {mesh: own for mesh, own in meshes.items() if mesh in body or own not in body.values()}


def _is_weighed(obj: Object) -> bool:
    """Return whether an object has a Mass, or is part of one that has, below its bone."""
    whole = obj.parent if obj.parent_type != "BONE" else None
    return bool(mass_of(obj)) or (whole is not None and _is_weighed(whole))
