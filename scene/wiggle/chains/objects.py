"""The world motion of one object, from its F-curves where nothing else has a say."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from bpy.types import ID

from ....solver import rotations
from ....solver.arrays import Floats
from ...animation.movers import movers_of
from ..channels.datablocks import modifiers_of
from ..channels.properties import transform_paths
from ..nla.source import Source
from .inputs import Inputs, all_inputs, object_set_up

Reader = Callable[[str, Floats], Floats]  # a property's values on some frames

_DELTAS = {
    "delta_location": (0, 0, 0),
    "delta_rotation_euler": (0, 0, 0),
    "delta_rotation_quaternion": (1, 0, 0, 0),
    "delta_scale": (1, 1, 1),
}


class ObjectMotion:
    """An object as it moves while the modifiers of the data-block `solved` are worked out."""

    def __init__(self, source: Source, solved: ID) -> None:
        self.source, self._solved = source, solved
        self._line = [source]  # the object, then its parents
        while self._line[-1].owner.parent is not None:
            self._line.append(source.other(self._line[-1].owner.parent))

    @cached_property
    def is_plain(self) -> bool:
        """Whether the F-curves of the object and its parents are all that moves it."""
        for source in self._line:
            obj = source.owner
            if obj.rigid_body or any(not constraint.mute for constraint in obj.constraints):
                return False
            if len(modifiers_of(obj)) and not (obj == self._solved and source is self.source):
                return False
            if obj.parent and (obj.parent_type != "OBJECT" or obj.parent.type == "CURVE"):
                return False
            if any(source.is_animated(p) or getattr(obj, p)[:] != v for p, v in _DELTAS.items()):
                return False
            if not all(map(source.is_plain, transform_paths(obj))):
                return False
        return True

    @cached_property
    def movers(self) -> list[Source]:
        """The object, and every data-block that has a say in its place or shape."""
        return [self.source.other(block) for block in movers_of(self.source.owner)]

    def inputs(self, plain: bool) -> Inputs:
        """Return the animation that `compute` reads, or all that playing the scene would."""
        if not plain:
            return all_inputs(self.movers, self._solved)
        paths = ((s, path) for s in self._line for path in transform_paths(s.owner))
        return Inputs([curve for source, path in paths for curve in source.curves(path).values()])

    def set_up(self, plain: bool) -> list[object]:
        """Return the unkeyed things that place the object."""
        return [object_set_up(source) for source in (self._line if plain else self.movers)]

    def compute(self, frames: Floats, read_own: Reader | None = None) -> Floats:
        """Return the world matrices of a plain object, (frames, 4, 4)."""
        to_world = np.eye(4)
        for source in reversed(self._line):
            read = read_own if read_own and source is self.source else source.values
            paths = transform_paths(source.owner)
            location, rotation, scale = (read(path, frames) for path in paths)
            if source.owner.parent:
                to_world = to_world @ np.array(source.owner.matrix_parent_inverse)
            turn = source.prop(paths[1]).to_quaternions(rotation)
            to_world = to_world @ compose(location, turn, scale)
        return to_world


def compose(location: Floats, turn: Floats, scale: Floats) -> Floats:
    """Return the 4×4 matrices of locations, unit quaternions and scales."""
    matrix = np.zeros((*location.shape[:-1], 4, 4))
    matrix[..., :3, :3] = rotations.quaternion_to_matrix(turn) * scale[..., None, :]
    matrix[..., :3, 3], matrix[..., 3, 3] = location, 1
    return matrix


def placed(matrices: Floats, points: Floats) -> Floats:
    """Return (..., points, 3) moved by (..., 4, 4) matrices."""
    return points @ rotations.transposed(matrices[..., :3, :3]) + matrices[..., None, :3, 3]
