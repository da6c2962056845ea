"""Building scenes, and measuring them from what Blender evaluates, not from the solver's model."""

import bpy
import numpy as np
from spacetime_motion.scene import shapes
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.examples import building
from spacetime_motion.scene.examples.human import add_human, set_pose
from spacetime_motion.scene.optimize.reports import report_of

G = 9.81
JUMP_FRAMES = range(1, 65)
JUMP_KEYS = [1, 17, 25, 32, 39, 46, 64]
JUMP_FLIGHT = slice(24, 39)  # frames 25 to 39


def example(name="HUMAN_JUMP"):
    bpy.ops.spacetime.add_example(name=name)
    return bpy.context.object


def fresh(name="HUMAN_JUMP"):
    bpy.ops.wm.read_homefile(use_empty=True)
    return example(name)


def blocked(keys):
    """A human on a floor, with a key for each pose."""
    building.set_timing(bpy.context.scene, min(keys), max(keys), fps=24)
    building.add_floor(bpy.context)
    rig = add_human(bpy.context)
    for frame, pose in keys.items():
        set_pose(bpy.context, rig, pose)
        building.key_pose(rig, frame)
    bpy.context.view_layer.objects.active = rig
    return rig


def rigify_human(metarig="armature_human_metarig_add"):
    import addon_utils  # on the path once bpy is loaded

    addon_utils.enable("rigify", default_set=True)
    try:
        getattr(bpy.ops.object, metarig)()
        bpy.ops.pose.rigify_generate()
    finally:
        addon_utils.disable("rigify", default_set=True)
    return bpy.context.object


def optimize():
    """The kinds of the findings."""
    assert bpy.ops.spacetime.optimize_motion() == {"FINISHED"}
    return kinds()


def check():
    assert bpy.ops.spacetime.check_physics() == {"FINISHED"}
    return report_of(bpy.context.object)


def kinds():
    return [finding["kind"] for finding in report_of(bpy.context.object)["findings"]]


def tag(kind, first, last, bone="", **values):
    bpy.ops.spacetime.add_tag(kind=kind, frame_start=first, frame_end=last, bone=bone)
    added = bpy.context.object.spacetime.tags[-1]
    for name, value in values.items():
        setattr(added, name, value)
    return added


def over(frames, measure):
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        values.append(np.array(measure()))
    return np.array(values)


def heads(rig, frames=JUMP_FRAMES, bones=None, end="head"):
    bones = [rig.pose.bones[name] for name in bones] if bones else rig.pose.bones
    return over(frames, lambda: [rig.matrix_world @ getattr(bone, end) for bone in bones])


def places(obj, frames):
    return over(frames, lambda: obj.matrix_world.translation)


def poses(rig, frames=JUMP_FRAMES):
    return over(frames, lambda: [bone.matrix_basis for bone in rig.pose.bones])


def angles(rig, frames):
    return over(frames, lambda: [bone.rotation_euler.x for bone in rig.pose.bones])


def skin(rig, frames=JUMP_FRAMES):
    """(frames, triangles, 3, 3) of the mesh that the rig deforms."""
    mesh = next(child for child in rig.children if child.type == "MESH")
    corners = np.array([triangle.vertices for triangle in mesh.data.loop_triangles])

    def triangles():
        posed = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
        flat = np.empty(3 * len(posed.data.vertices), dtype=np.float32)
        posed.data.vertices.foreach_get("co", flat)
        to_world = np.array(posed.matrix_world)
        return (flat.reshape(-1, 3) @ to_world[:3, :3].T + to_world[:3, 3])[corners]

    return over(frames, triangles)


def centre_of(triangles):
    volumes = np.linalg.det(triangles)
    return np.einsum("ft,fti->fi", volumes, triangles.sum(2) / 4) / volumes.sum(1)[:, None]


def acceleration(path, fps):
    return np.diff(path, 2, axis=0) * fps**2


def distance_from_free_fall(path, fps, gravity=G):
    times = np.arange(len(path)) / fps
    arc = path + np.outer(gravity * times**2 / 2, [0, 0, 1])
    line = np.c_[times, np.ones_like(times)]
    return np.abs(arc - line @ np.linalg.lstsq(line, arc, rcond=None)[0]).max()


def curves(obj):
    """Everything about the active action's keys."""
    return {
        (curve.data_path, curve.array_index): [
            (*key.co, *key.handle_left, *key.handle_right, key.type, key.interpolation)
            for key in curve.keyframe_points
        ]
        for curve in actions.active_fcurves(obj)
    }


def each_key(obj, path=""):
    for curve in actions.active_fcurves(obj):
        if path in curve.data_path:
            yield from ((curve, key) for key in list(curve.keyframe_points))


def move_keys(obj, moved):
    """`moved` takes a key's frame and gives its new one."""
    for _, key in each_key(obj):
        shift = moved(key.co.x) - key.co.x
        for point in (key.co, key.handle_left, key.handle_right):
            point.x += shift
    for curve in actions.active_fcurves(obj):
        curve.update()


def drop_keys(obj, frame, path=""):
    for curve in actions.active_fcurves(obj):
        if path in curve.data_path:
            for key in [key for key in curve.keyframe_points if key.co.x == frame]:
                curve.keyframe_points.remove(key)
            curve.update()


def keyed_ball(keys, radius=0.2):
    ball = building.add_mesh(bpy.context, "Ball", [shapes.ball((0, 0, 0), radius)])
    bpy.context.view_layer.objects.active = ball
    for frame, place in keys.items():
        ball.location = place
        ball.keyframe_insert("location", frame=frame)
    return ball


def empty(place, name="Target"):
    obj = bpy.data.objects.new(name, None)
    bpy.context.collection.objects.link(obj)
    obj.location = place
    return obj
