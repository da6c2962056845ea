"""What the columns of a BVH motion mean: each joint's position and rotation, and the up axis."""

import numpy as np

from ....solver import rotations
from ....solver.arrays import Floats
from .hierarchy import Joint

_AXES = np.eye(3)
_FIT_STEPS = 20
_MOST_POSES = 50  # that the up axis is judged from
_NEAR = 0.15  # of the figure's size: within it a figure is on the floor, and beyond it a limb hangs


def columns(channels: list[tuple[int, int]]) -> list[int]:
    """Return the columns of a joint's position, rotation or scale channels."""
    return [column for _, column in channels]


def adds_to_offsets(joints: list[Joint], values: Floats) -> bool:
    """Return whether position channels add to the offsets. In most files they replace them."""
    from_zero = from_offset = 0.0
    for joint in joints:
        if joint.parent is not None and joints[joint.parent].rotation:
            for axis, column in joint.position:
                usual = float(np.median(np.nan_to_num(values[:, column])))
                from_zero += abs(usual)
                from_offset += abs(usual - joint.offset[axis])
    return from_zero < 0.25 * from_offset


def positions(joint: Joint, values: Floats, adds: bool) -> Floats:
    """Return where the joint is in its parent on each frame, (frames, 3)."""
    places = np.tile(joint.offset, (len(values), 1))
    for axis, column in joint.position:
        places[:, axis] = values[:, column] + (joint.offset[axis] if adds else 0.0)
    return places


def rotation_of(joint: Joint, degrees: Floats) -> Floats:
    """Return the rotation for the angles of the joint's channels, (frames, 3, 3)."""
    rotation = np.tile(_AXES, (len(degrees), 1, 1))
    for (axis, _), angle in zip(joint.rotation, np.radians(degrees).T, strict=True):
        rotation = rotation @ rotations.exp(angle[:, None] * _AXES[axis])
    return rotation


def euler_order(joint: Joint) -> str:
    """Return the joint's axes as Blender orders them, with any that it lacks turning first."""
    listed = ["XYZ"[axis] for axis, _ in joint.rotation]
    return "".join(dict.fromkeys([*listed, *"ZXY"]))[::-1]  # the file lists the outermost first


def angles_for(joint: Joint, rotation: Floats, near: Floats) -> Floats:
    """Return the degrees of the joint's channels that come closest to a rotation.

    Of the many that do, they are those nearest to `near`, (frames, channels).
    """
    axes = [axis for axis, _ in joint.rotation]
    if sorted(axes) == [0, 1, 2]:
        hint = np.radians(near[:, np.argsort(axes)])
        return np.degrees(rotations.matrix_to_euler(rotation, euler_order(joint), hint))[:, axes]
    degrees = near.copy()  # fewer axes, or repeated ones, have no closed form in common
    for _ in range(_FIT_STEPS if axes else 0):
        reached = np.tile(_AXES, (len(degrees), 1, 1))
        jacobian = np.empty((len(degrees), 3, len(axes)))
        for channel, axis in enumerate(axes):
            jacobian[:, :, channel] = reached[:, :, axis]
            reached = reached @ rotations.exp(np.radians(degrees[:, channel, None]) * _AXES[axis])
        miss = rotations.log(rotation @ rotations.transposed(reached))
        degrees += np.degrees(np.linalg.pinv(jacobian, 1e-2) @ miss[..., None])[..., 0]
    return degrees


def fill_gaps(joint: Joint, values: Floats, adds: bool) -> list[int]:
    """Interpolate the joint's NaN values in place, and return the rows that had any."""
    own = columns(joint.position + joint.rotation + joint.scale)
    gaps = np.flatnonzero(np.isnan(values[:, own]).any(axis=1)).tolist()
    if not gaps:
        return []
    rows = np.arange(len(values))
    turning = columns(joint.rotation)
    turn_is_lost = np.isnan(values[:, turning]).any(axis=1)
    at_rest = {column: 0.0 if adds else joint.offset[axis] for axis, column in joint.position}
    at_rest |= dict.fromkeys(columns(joint.scale), 1.0)
    for column in own:
        known = ~np.isnan(values[:, column])
        if known.any():
            values[~known, column] = np.interp(rows[~known], rows[known], values[known, column])
        else:
            values[:, column] = at_rest.get(column, 0.0)
    lost, known_rows = rows[turn_is_lost], rows[~turn_is_lost]
    if len(lost) and len(known_rows):  # Euler angles may wrap or flip in a gap, so turn evenly
        following = np.searchsorted(known_rows, lost)
        before = known_rows[np.maximum(following - 1, 0)]
        after = known_rows[np.minimum(following, len(known_rows) - 1)]
        start, end = (rotation_of(joint, values[at][:, turning]) for at in (before, after))
        share = (lost - before) / np.maximum(after - before, 1)
        step = rotations.log(rotations.transposed(start) @ end) * share[:, None]
        near = values[before][:, turning]
        values[lost[:, None], turning] = angles_for(joint, start @ rotations.exp(step), near)
    return gaps


def is_z_up(joints: list[Joint], values: Floats, adds: bool) -> bool:
    """Return whether the figure stands along Z. Where it is not plain, the format's own Y is up.

    It stands along an axis if two of its ends hang below its root, and it rests on that axis's 0.
    """
    values = values[:: max(len(values) // _MOST_POSES, 1)]
    root, ends = _root_and_ends(joints, values, adds)
    size = np.linalg.norm(np.ptp(np.concatenate([root[:, None], ends], axis=1), axis=1), axis=1)
    size = np.median(size)
    if ends.shape[1] < 2 or not size:
        return False
    hang = np.median(np.sort(root[:, None] - ends, axis=1)[:, -2], axis=0) / size
    rests = np.median(np.abs(ends.min(axis=1)), axis=0) < _NEAR * size
    _, stands_on_y, stands_on_z = rests & (hang > _NEAR)
    rest_root, rest_ends = _root_and_ends(joints, None, adds)
    rest_hang = np.sort(rest_root[:, None] - rest_ends, axis=1)[0, -2] / size
    if stands_on_y != stands_on_z:
        # Some skeletons lie along each bone's own axis at rest, and show nothing.
        lies_down = rest_hang[1] > max(2 * rest_hang[2], 2 * _NEAR) and hang[1] > 0.5 * _NEAR
        return bool(stands_on_z and not (lies_down and rests[1]))
    return all(each[2] > max(2 * each[1], 2 * _NEAR) for each in (hang, rest_hang))


def _root_and_ends(joints: list[Joint], values: Floats | None, adds: bool) -> tuple[Floats, Floats]:
    """Return the first joint that branches, (frames, 3), and the limbs' ends, (frames, ends, 3).

    With no values they are those of the rest pose.
    """
    places: list[Floats] = []
    turns: list[Floats] = []
    for joint in joints:
        place: Floats = joint.offset[None]
        turn: Floats = _AXES[None]
        if values is not None:
            place = positions(joint, values, adds)
            turn = rotation_of(joint, values[:, columns(joint.rotation)])
        if joint.parent is not None:
            place = places[joint.parent] + (turns[joint.parent] @ place[..., None])[..., 0]
            turn = turns[joint.parent] @ turn
        places.append(place)
        turns.append(turn)
    parents = [joint.parent for joint in joints if joint.parent is not None]
    children = np.bincount(parents, minlength=len(joints))
    ends = [
        places[index] + (0.0 if joint.tip is None else turns[index] @ joint.tip)
        for index, joint in enumerate(joints)
        if not children[index]
    ]
    return places[int(np.argmax(children > 1))], np.stack(ends, axis=1)
