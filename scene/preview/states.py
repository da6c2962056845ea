"""Blender's data as plain values, which are equal for as long as nobody edits it.

What is keyed or driven changes with the frame. Its curves stand for it, and its value is left out.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import cache
from operator import attrgetter
from typing import Any
from zlib import crc32

import bpy
import numpy as np
from bpy.types import ID, Action, Armature, Mesh, Object

from ..animation import actions, pose, snapshots

State = tuple[Any, ...]
WEIGHED_VERTICES = 24  # of a mesh; reading every weight would take too long
_UNSEEN = frozenset(
    {
        *snapshots.DISPLAY_ONLY,
        *("is_active", "select", "lock", "is_override_data", "execution_time", "saved_name"),
    }
)
_LOCKS = ("lock_location", "lock_rotation")
_IK = ("lock_ik_", "use_ik_limit_", "ik_min_", "ik_max_", "ik_stiffness_")
_POSE_BONE = ("name", "rotation_mode", "ik_stretch", *(ik + axis for ik in _IK for axis in "xyz"))
_BONE = (
    *("name", "use_deform", "use_connect", "use_inherit_rotation", "use_local_location"),
    *("inherit_scale", "length", "bbone_segments"),
)
_OBJECT = (
    *("name", "type", "rotation_mode", "parent_type", "parent_bone", "hide_render"),
    *("hide_viewport", "empty_display_size", "display_type", "instance_type"),
)
_DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")


def identity(block: ID | None) -> tuple[int, int] | None:
    """Return what tells a data-block from any other, and from itself after it has been freed."""
    return (block.session_uid, block.as_pointer()) if block else None


class Reader:
    """Reads one data-block, and notes the others that it points to."""

    def __init__(self, block: ID) -> None:
        self._block: Any = block
        self.pointed_to: list[ID] = []
        self._animated: dict[str, set[tuple[str, int]]] = defaultdict(set)
        animation = getattr(block, "animation_data", None)
        curves = [own for played in actions.actions_of(block) for own in actions.fcurves(*played)]
        for curve in [*filter(actions.plays, curves), *(animation.drivers if animation else ())]:
            holder, name = _split(curve.data_path)
            self._animated[holder].add((name, curve.array_index))

    def struct(self, struct: Any, path: str | None = None, skip: Collection[str] = ()) -> State:
        """Return all the settings of a struct. Only with its `path` can it be animated."""
        if path in self._animated:
            skip = {*skip, *(name for name, _ in self._animated[path])}
        own_type: Any = type(struct)
        plain, others = _properties(own_type, frozenset(skip))
        found = [own_type.__name__, plain(struct)]
        for name, kind in others:
            value, inner = getattr(struct, name), path and f"{path}.{name}"
            if kind == "ARRAY":
                found.append(_flat(value))
            elif kind == "COLLECTION":
                found += [self.struct(own, f"{inner}[{at}]") for at, own in enumerate(value)]
            elif isinstance(value, ID):
                self.pointed_to.append(value)
                found.append(identity(value))
            elif isinstance(value, bpy.types.PropertyGroup):
                found.append(self.struct(value, inner))
        return tuple(found)

    def whole(self, but: Collection[Action | None] = ()) -> State:
        """Return the state of the data-block, but for the keys of some actions."""
        block = self._block
        own: State = ()
        if isinstance(block, Object):
            own = self._object(block)
        elif isinstance(block, Armature):
            own = _armature(block)
        elif isinstance(block, Mesh):
            own = self._mesh(block)
        elif isinstance(block, bpy.types.Collection):
            self.pointed_to += block.all_objects
            own = _flat(block.instance_offset), tuple(map(identity, block.all_objects))
        elif isinstance(block, bpy.types.Key):
            own = tuple(self._shape_key(key) for key in block.key_blocks)
        return identity(block), own, self._custom(block, ""), self._animation(but)

    def _object(self, obj: Object) -> State:
        self.pointed_to += filter(None, (obj.parent, obj.data, obj.instance_collection))
        modifiers = [
            (self.struct(own, path := _item("modifiers", own.name)), self._inputs(own, path))
            for own in obj.modifiers
        ]
        return (
            (identity(obj.parent), identity(obj.data), _flat(obj.matrix_parent_inverse)),
            (obj.visible_get(), [own.session_uid for own in obj.users_collection]),
            self._values(obj, "", _OBJECT),
            [self._unanimated(obj, name) for name in (*pose.REST, *_DELTAS, *_LOCKS)],
            self._constraints(obj, ""),
            modifiers,
            [group.name for group in obj.vertex_groups],
            self._pose(obj.pose.bones) if obj.pose else (),
        )

    def _pose(self, bones: Any) -> State:
        found = [_column(bones, name, 3, bool).tobytes() for name in _LOCKS]
        channels = {name: _column(bones, name, len(rest)) for name, rest in pose.REST.items()}
        each = []
        for number, bone in enumerate(bones):
            path = actions.bone_path(bone.name)
            for name, index in self._animated.get(path, ()):
                if name in channels and index < channels[name].shape[1]:
                    channels[name][number, index] = 0
            settings = self.struct(bone.spacetime, f"{path}.spacetime")
            own = self._values(bone, path, _POSE_BONE), self._custom(bone, path), settings
            each.append((bone.as_pointer(), own, self._constraints(bone, f"{path}.")))
        return found, [values.tobytes() for values in channels.values()], each

    def _constraints(self, owner: Any, prefix: str) -> list[State]:
        return [
            self.struct(own, prefix + _item("constraints", own.name)) for own in owner.constraints
        ]

    def _mesh(self, mesh: Mesh) -> State:
        self.pointed_to += filter(None, [mesh.shape_keys])
        attributes: Any = mesh.attributes
        count = len(mesh.vertices)
        places = _column(attributes["position"].data, "vector", 3) if count else np.zeros(0)
        some = range(0, count, count // WEIGHED_VERTICES + 1)
        weights = [[(own.group, own.weight) for own in mesh.vertices[at].groups] for at in some]
        return crc32(places.data), len(mesh.polygons), len(mesh.loops), weights

    def _shape_key(self, key: Any) -> State:
        settings = self._values(key, _item("key_blocks", key.name), ("value", "mute"))
        return settings, crc32(_column(key.data, "co", 3).data)

    def _animation(self, but: Collection[Action | None]) -> State:
        animation = getattr(self._block, "animation_data", None)
        if animation is None:
            return ()
        played = [
            (actions.address_of(curve), actions.plays(curve), snapshots.curve_digest(curve))
            for action, slot in actions.actions_of(self._block)
            if action not in but
            for curve in actions.fcurves(action, slot)
        ]
        tracks = [
            (track.mute, track.is_solo, list(map(self._strip, track.strips)))
            for track in animation.nla_tracks
        ]
        blending = ("use_nla", "action_blend_type", "action_influence", "action_extrapolation")
        return played, tracks, attrgetter(*blending)(animation), list(self._drivers(animation))

    def _strip(self, strip: Any) -> State:
        skip = ("action", "last_slot_identifier", "influence", "strip_time", "fcurves", "strips")
        curves = list(map(snapshots.curve_digest, strip.fcurves))
        return self.struct(strip, skip=skip), curves, list(map(self._strip, strip.strips))

    def _drivers(self, animation: Any) -> Iterator[State]:
        for curve in animation.drivers:
            driver = curve.driver
            yield (
                (curve.data_path, curve.array_index, curve.mute, driver.type, driver.expression),
                [self.struct(variable) for variable in driver.variables],
                [self.struct(modifier) for modifier in curve.modifiers],
                [key.co[:] for key in curve.keyframe_points],
            )

    def _values(self, struct: Any, path: str, names: tuple[str, ...]) -> State:
        animated = {name for name, _ in self._animated.get(path, ())}
        return tuple(getattr(struct, name) for name in names if name not in animated)

    def _unanimated(self, obj: Object, name: str) -> list[float]:
        animated = self._animated.get("", ())
        return [own for at, own in enumerate(getattr(obj, name)) if (name, at) not in animated]

    def _inputs(self, modifier: Any, path: str) -> State:
        return self._custom(modifier, path) if modifier.type == "NODES" else ()

    def _custom(self, owner: Any, path: str) -> State:
        """Return the custom properties that hold numbers, as the switches of a rig do."""
        animated = {name for name, _ in self._animated.get(path, ())}
        return tuple(
            (name, value.to_list() if hasattr(value, "to_list") else value)
            for name, value in owner.items()
            if isinstance(value, int | float) or hasattr(value, "to_list")
            if _item("", name) not in animated
        )


def _armature(armature: Armature) -> State:
    settings = attrgetter(*_BONE)
    bones = [(settings(bone), bone.parent and bone.parent.name) for bone in armature.bones]
    return armature.pose_position, bones, _column(armature.bones, "matrix_local", 16).tobytes()


def _column(collection: Any, name: str, width: int, kind: type = np.float32) -> np.ndarray:
    values: np.ndarray = np.empty((len(collection), width), dtype=kind)
    collection.foreach_get(name, values.ravel())
    return values


def _flat(array: Any) -> State:
    values = array[:]
    return tuple(map(_flat, values)) if values and hasattr(values[0], "__len__") else values


def _item(collection: str, name: str) -> str:
    return f'{collection}["{bpy.utils.escape_identifier(name)}"]'


def _split(path: str) -> tuple[str, str]:
    """Return the path of a property's holder, and its name. A custom one keeps its brackets."""
    if path.endswith('"]'):
        start = path.rindex('["')
        return path[:start], path[start:]
    holder, _, name = path.rpartition(".")
    return holder, name


@cache
def _properties(
    kind: Any, skip: frozenset[str]
) -> tuple[Callable[[Any], Any], list[tuple[str, str]]]:
    """Return a getter of a type's plain settings, and the names and kinds of its others."""
    plain, others = [], []
    for rna in kind.bl_rna.properties:
        name, is_link = rna.identifier, rna.type in ("POINTER", "COLLECTION")
        if name in _UNSEEN or name in skip or (rna.is_readonly and not is_link):
            continue
        if is_link or getattr(rna, "is_array", False):
            others.append((name, rna.type if is_link else "ARRAY"))
        else:
            plain.append(name)
    return attrgetter(*plain) if plain else lambda _: (), others
