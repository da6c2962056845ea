"""Small scenes, and ways to read what Blender plays."""

import bpy
import numpy as np
from spacetime_motion.scene import selection
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.animation.keys import read_points
from spacetime_motion.scene.examples import building

ops = bpy.ops.spacetime


def add_object(data=None, name="Thing"):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    return obj


def fcurve(owner, path, index=0):
    curves = actions.active_fcurves(owner)
    return next(f for f in curves if (f.data_path, f.array_index) == (path, index))


def key(owner, path, keys, index=0, interpolation="BEZIER"):
    """Keys written straight to the curve, as dragging in the Graph Editor would."""
    if not (owner.animation_data and owner.animation_data.action):
        actions.assign(owner.animation_data_create(), *actions.new_action("Action", owner))
    animation = owner.animation_data
    curve = actions.ensure_fcurve(animation.action, actions.slot_of(animation), path, index)
    for frame, value in keys.items():
        curve.keyframe_points.insert(frame, value).interpolation = interpolation
    curve.update()
    return curve


def moving_object(keys=None, interpolation="BEZIER", **spring):
    obj = add_object()
    key(obj, "location", keys or {1: 0.0, 11: 2.0}, 0, interpolation)
    ops.add_wiggle(data_path="location", index=0, **({"frequency": 2, "damping": 0.2} | spring))
    return obj


def modifier(owner, index=0):
    return owner.spacetime_wiggle.modifiers[index]


def play(read, frames):
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        values.append(np.array(read()))
    return np.array(values)


def play_x(obj, frames):
    return play(lambda: obj.location.x, frames)


def poses(rig, frames):
    """(frames, bones, 4, 4) in armature space."""
    return play(lambda: [bone.matrix for bone in rig.pose.bones], frames)


def chain(count=4, mode="QUATERNION", name="Link", keyed=True):
    """A 1 m chain along Y, selected, on a root that steps sideways and turns."""
    bones = [building.Bone("Root", (0, -0.3, 0), (0, 0, 0))]
    for k in range(count):
        ends = (0, k / count, 0), (0, (k + 1) / count, 0)
        bones.append(building.Bone(f"{name}{k}", *ends, bones[-1].name, mode))
    rig = building.add_armature(bpy.context, "Rig", bones)
    bpy.context.scene.frame_end = 60
    if keyed:
        key(rig, 'pose.bones["Root"].location', {1: 0, 5: 0, 13: 0.4})
        key(rig, 'pose.bones["Root"].rotation_euler', {1: 0, 5: 0, 13: 0.3}, 0)
    selection.select_bones(rig, [bone.name for bone in bones[1:]])
    return rig


def bend(rig, frames):
    """(frames, bones) angle of each bone from its rest pose."""
    return play(lambda: [b.matrix_basis.to_quaternion().angle for b in rig.pose.bones], frames)


def state(owner):
    """Everything about a data-block's animation that Revert must put back."""
    animation = owner.animation_data
    names = sorted(action.name for action in bpy.data.actions)
    if animation is None:
        return names, owner.is_property_set("spacetime_wiggle")
    parts = ("co", "handle_left", "handle_right")
    curves = [
        (f.data_path, f.array_index, [read_points(f, p).tolist() for p in parts])
        for f in actions.active_fcurves(owner)
    ]
    tracks = [
        (t.name, t.mute, t.active, [(s.action.name, s.blend_type, s.frame_start) for s in t.strips])
        for t in animation.nla_tracks
    ]
    blend = (
        animation.action_blend_type,
        animation.action_extrapolation,
        animation.action_influence,
    )
    return (
        names,
        curves,
        tracks,
        blend,
        animation.use_nla,
        owner.is_property_set("spacetime_wiggle"),
    )


def ringing(values, rate):
    """Undamped frequency and damping ratio of a free decay, from its recurrence (Prony)."""
    values = np.asarray(values, float)
    basis = np.column_stack([values[1:-1], values[:-2], np.ones(len(values) - 2)])
    a, b, _ = np.linalg.lstsq(basis, values[2:], rcond=None)[0]
    pole = np.log(np.roots([1, -a, -b]).astype(complex)[0]) * rate
    return abs(pole) / (2 * np.pi), -pole.real / abs(pole)


def strand(count=5, along=(0, 1, 0), length=1.0, name="Rig", mode="QUATERNION"):
    """A straight, selected chain that starts at the rig's origin."""
    points = np.outer(np.linspace(0, length, count + 1), along)
    bones = [
        building.Bone(f"Link{k}", points[k], points[k + 1], f"Link{k - 1}" if k else "", mode)
        for k in range(count)
    ]
    rig = building.add_armature(bpy.context, name, bones)
    bpy.context.scene.frame_end = 60
    selection.select_bones(rig, [bone.name for bone in bones])
    return rig


def joints(rig, frames):
    """(frames, bones, 2, 3) heads and tails in the world."""
    world = lambda: [[rig.matrix_world @ p for p in (b.head, b.tail)] for b in rig.pose.bones]  # noqa: E731
    return play(world, frames)


def tips(rig, frames):
    return joints(rig, frames)[:, -1, 1]


def along_bones(rig, frames):
    """(frames, points, 3) close together on every bone."""
    ends = joints(rig, frames)
    share = np.linspace(0, 1, 21)[:, None, None, None]
    points = ends[:, :, 0] * (1 - share) + ends[:, :, 1] * share
    return points.transpose(1, 2, 0, 3).reshape(len(ends), -1, 3)


def collider(shape, name="Collider"):
    """A mesh in the collection "Colliders". The active object stays as it is."""
    obj = building.add_mesh(bpy.context, name, [shape])
    collection = bpy.data.collections.get("Colliders") or bpy.data.collections.new("Colliders")
    collection.objects.link(obj)
    return obj


def box_distance(points, low, high):
    """The signed distance of points from a box."""
    beyond = np.maximum(np.subtract(low, points), np.subtract(points, high))
    return np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0)


def gap(one, other):
    return float(np.linalg.norm(one - other, axis=-1).max())


def update():
    bpy.context.view_layer.update()
