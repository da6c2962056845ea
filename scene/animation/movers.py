"""Which data-blocks have a say in where an object is, or in its shape."""

from collections.abc import Callable, Iterator
from typing import Any

from bpy.types import ID, Constraint, Object, PoseBone


def movers_of(obj: ID) -> list[ID]:
    """Return the object, and each data-block that moves or deforms it, however indirectly."""
    return reached(obj, direct_movers)


def reached(start: ID, following: Callable[[ID], Iterator[ID | None]]) -> list[ID]:
    """Return a data-block, and all that can be animated and is reached from it step by step."""
    found, waiting = {start: None}, [start]
    while waiting:
        for other in following(waiting.pop()):
            if other is not None and other not in found and hasattr(other, "animation_data"):
                found[other] = None
                waiting.append(other)
    return list(found)


def targets_of(constraint: Constraint) -> list[tuple[Object | None, str]]:
    """Return each object that a constraint looks at, with the name of the bone if it has one."""
    holders = [(constraint, ""), (constraint, "pole_")]
    holders += [(entry, "") for entry in getattr(constraint, "targets", ())]
    return [
        (getattr(holder, f"{prefix}target", None), getattr(holder, f"{prefix}subtarget", ""))
        for holder, prefix in holders
    ]


def direct_movers(block: Any) -> Iterator[ID | None]:
    """Yield what a data-block's drivers, parent, constraints and modifiers look at."""
    animation = block.animation_data
    for driver in animation.drivers if animation else ():
        ids = (target.id for variable in driver.driver.variables for target in variable.targets)
        yield from (other for other in ids if other is not None and other.id_type != "SCENE")
    if not isinstance(block, Object):
        return
    yield block.parent
    holders: list[Object | PoseBone] = [block, *(block.pose.bones if block.pose else ())]
    for holder in holders:
        for constraint in holder.constraints:
            yield from (target for target, _ in targets_of(constraint))
    for modifier in block.modifiers:
        yield from (getattr(modifier, name, None) for name in ("object", "target"))
    yield getattr(block.data, "shape_keys", None)
    if block.type == "CURVE":  # whose Evaluation Time moves what follows it
        yield block.data
