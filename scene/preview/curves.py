"""The shapes of an action's curves, and the frames on which two versions of them differ."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Floats
from ..animation import actions, keys, snapshots
from ..animation.actions import CurveAddress

FrameSpan = tuple[float, float]
EVERY_FRAME = (-np.inf, np.inf)
_KEY, _HANDLES, _INTERPOLATION = [0, 1, 6, 7], slice(2, 6), 6  # columns of `CurveShape.rows`


@dataclass(frozen=True)
class CurveShape:
    """All that gives a curve its values. Two are equal if their curves play alike."""

    points: bytes  # the key, the left and the right handle, each (keys, 2)
    enums: bytes  # the interpolation and the type, each (keys,)
    rest: bytes  # a digest of whatever reaches beyond the keys next to it; empty if nothing does
    has_stepped_modifier: bool

    @classmethod
    def of(cls, curve: FCurve, earlier: "CurveShape | None") -> "CurveShape":
        """Read a curve. If it is as it was `earlier`, that very object is returned."""
        points, enums = keys.read_packed(curve, ("interpolation", "type"))
        is_plain = not curve.modifiers and curve.extrapolation == "CONSTANT"
        same_keys = earlier and (earlier.points, earlier.enums) == (points, enums)
        if earlier and same_keys and is_plain and not earlier.rest:
            return earlier
        modes = np.frombuffer(enums, np.int32).reshape(2, -1)[0]
        is_plain &= bool(len(modes)) and modes.max() <= keys.enum("interpolation", "BEZIER")
        rest = b"" if is_plain else snapshots.curve_digest(curve)
        shape = cls(points, enums, rest, any(own.type == "STEPPED" for own in curve.modifiers))
        return earlier if earlier and shape == earlier else shape

    @cached_property
    def rows(self) -> Floats:
        """A row for each key: its place, its two handles, its interpolation and its type."""
        points = np.frombuffer(self.points, np.float32).reshape(3, -1, 2)
        return np.c_[*points, np.frombuffer(self.enums, np.int32).reshape(2, -1).T].astype(float)

    @cached_property
    def is_stepped(self) -> bool:
        """Whether the curve holds a value and then jumps, as blocking does."""
        held = self.rows[:-1, _INTERPOLATION] == keys.enum("interpolation", "CONSTANT")
        return self.has_stepped_modifier or bool(held.any())

    @cached_property
    def moves(self) -> bool:
        """Whether the keys differ in value."""
        return len(self.rows) > 1 and bool(np.ptp(self.rows[:, 1]) > 0)


Shapes = Mapping[CurveAddress, CurveShape]


def read_shapes(fcurves: Iterable[FCurve], known: Shapes) -> Shapes:
    """Return the shapes of the curves that play. One that is as in `known` is that very object."""
    shapes = {}
    for curve in filter(actions.plays, fcurves):
        address = actions.address_of(curve)
        shapes[address] = CurveShape.of(curve, known.get(address))
    return shapes


def may_flip(shapes: Shapes) -> bool:
    """Return whether two keys in a row of some quaternion may have opposite signs."""
    for path, index in shapes:
        if index == 0 and path.endswith("rotation_quaternion"):
            values = [shapes[path, at].rows[:, 1] for at in range(4) if (path, at) in shapes]
            if len(values) == 4 and len(set(map(len, values))) == 1:
                quaternions = np.array(values)
                if (quaternions[:, 1:] * quaternions[:, :-1]).sum(0).min(initial=0) < 0:
                    return True
    return False


def changed_frames(
    old: CurveShape, new: CurveShape, slack: float
) -> tuple[FrameSpan | None, CurveShape]:
    """Return the frames between which a curve has changed, and the shape to compare with next.

    Automatic handles pass an edit on from key to key, ever fainter. So a handle counts once it has
    moved by more than `slack`, in one edit or in many.
    """
    if old.rest or new.rest:
        return (None if old == new else EVERY_FRAME), new
    before, after = old.rows, new.rows
    shared = min(len(before), len(after))

    def alike(one: Floats, other: Floats) -> int:
        same = (one[:, _KEY] == other[:, _KEY]).all(1)
        same &= np.abs(one[:, _HANDLES] - other[:, _HANDLES]).max(1) <= slack
        return shared if same.all() else int(same.argmin())

    head = alike(before[:shared], after[:shared])
    if head == len(before) == len(after):
        return None, old
    tail = min(alike(before[::-1][:shared], after[::-1][:shared]), shared - head)
    rows = np.r_[before[:head], after[head : len(after) - tail], before[len(before) - tail :]]
    points = rows[:, :6].reshape(-1, 3, 2).swapaxes(0, 1)
    first = _last_unchanged(before[: head + 1], after[: head + 1], head, handle=2, slack=slack)
    last = _last_unchanged(before[::-1][: tail + 1], after[::-1][: tail + 1], tail, 4, slack)
    span = -np.inf if first is None else first, np.inf if last is None else last
    return span, CurveShape(points.astype(np.float32).tobytes(), new.enums, b"", False)


def _last_unchanged(
    before: Floats, after: Floats, count: int, handle: int, slack: float
) -> float | None:
    """Return the frame up to which two runs of keys play alike, if their first `count` are alike.

    The next key counts too if only its far side has changed. `handle` is the column of the near.
    """
    if len(before) > count < len(after):
        old, new = before[count], after[count]
        near = slice(handle, handle + 2)
        if (old[_KEY] == new[_KEY]).all() and np.abs(old[near] - new[near]).max() <= slack:
            return float(new[0])
    return float(after[count - 1, 0]) if count else None


def joined(one: FrameSpan | None, other: FrameSpan | None) -> FrameSpan | None:
    """Return the shortest span that holds both."""
    if one is None or other is None:
        return one or other
    return min(one[0], other[0]), max(one[1], other[1])
