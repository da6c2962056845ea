"""The channels that a modifier moves."""

from contextlib import suppress

from bpy.types import PoseBone

from ....solver.errors import InputError
from ...settings.wiggle import WiggleChannel, WiggleModifier
from ..channels.datablocks import Owner
from .properties import Channel, bone_part, transform_paths


def is_bone(entry: WiggleChannel) -> bool:
    """Return whether an entry of a modifier names a bone, to be turned in any rotation mode."""
    return bool(entry.data_path) and bone_part(entry.data_path) == entry.data_path


def bone_of(owner: Owner, entry: WiggleChannel) -> PoseBone:
    """Return the pose bone that an entry names, and refuse one that is gone."""
    try:
        return owner.path_resolve(entry.data_path)
    except ValueError:
        raise InputError(f"{entry.data_path} is gone. Remove it from the modifier") from None


def bones_of(modifier: WiggleModifier) -> list[PoseBone]:
    """Return the bones of a follow-through. One that was deleted does not stop the rest."""
    bones = []
    for entry in filter(is_bone, modifier.channels):
        with suppress(InputError):
            bones.append(bone_of(modifier.id_data, entry))
    return bones


def targets(modifier: WiggleModifier) -> list[Channel]:
    """Return the channels that a modifier moves."""
    found = []
    for entry in (entry for entry in modifier.channels if entry.data_path):
        if not is_bone(entry):
            found.append((entry.data_path, entry.index))
            continue
        try:
            location, rotation, _ = transform_paths(bone_of(modifier.id_data, entry))
        except InputError:
            continue
        found.append((rotation, -1))
        if modifier.kind == "FOLLOW" and modifier.jiggle:
            found.append((location, -1))
    return list(dict.fromkeys(found))


def control(modifier: WiggleModifier) -> Channel:
    """Return the channel whose keys shape the modifier's spline."""
    if modifier.kind == "CURVE":
        return modifier.channels[0].data_path, modifier.channels[0].index
    return modifier.path_from_id("value"), 0


def keyed_channels(modifier: WiggleModifier) -> list[Channel]:
    """Return all the channels whose keys can be pinned or freed."""
    driven = modifier.kind in ("OVERLAP", "MODES")
    return [*targets(modifier), *([control(modifier)] if driven else [])]


def includes(channels: list[Channel], path: str, index: int) -> bool:
    """Return whether a curve is one of the channels, or part of a rotation among them."""
    return (path, index) in channels or (path, -1) in channels
