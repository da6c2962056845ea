"""Saves .blend files with a released commit, each with a record of what it held.

    python tests/released/released_files.py CHECKOUT tests/released/COMMIT

CHECKOUT is a clone at that commit. Use the Python of the oldest supported `bpy`, so that every
Blender can open the files. Only public operators and properties are used, which every release has.
"""

import hashlib
import json
import runpy
import sys
from pathlib import Path

import bpy
import numpy as np

FRAMES = (1, 9, 20, 31, 44, 58)
ops = bpy.ops.spacetime


def jump():
    """Tags, a formula, bone settings, a result with Few Keys, and a wiggle on top of it."""
    ops.add_example(name="HUMAN_JUMP")
    rig = bpy.context.object
    rig.spacetime.smoothness, rig.spacetime.ends = 0.7, "REST"
    hand = rig.pose.bones["hand.R"].spacetime
    hand.mass, hand.strength = 1.5, 0.5
    rig.spacetime_detail.few_keys, rig.spacetime_detail.tolerance = True, 0.01
    ops.add_tag(kind="AIRBORNE", frame_start=27, frame_end=36)
    ops.add_tag(kind="CONTACT", frame_start=1, frame_end=17, bone="foot.L")
    ops.add_tag(kind="OBSTACLE", frame_start=1, frame_end=64, target="Floor")
    ops.add_formula(text='z("hand.L") >= 1.2', frame_start=52, frame_end=56, weight=2)
    ops.optimize_motion()
    ops.add_wiggle(data_path='pose.bones["head"].rotation_euler', frequency=3, damping=0.2)


def throw():
    """Hold, Reach and Starting Guess tags, and a result on each of two objects."""
    ops.add_example(name="THROW")
    ops.optimize_motion()


def lamp():
    """Joint limits, a mix of styles, and a result that Free Timing retimed."""
    ops.add_example(name="LAMP")
    ops.optimize_motion()


def wiggles():
    """A live modifier of each kind: curve, follow-through, overlap and learned oscillation."""
    ops.add_example(name="TAIL")
    ops.follow_through(frequency=2.5)
    ops.add_wiggle(data_path='pose.bones["Body"].location', index=2, damping=0.4)
    ops.wiggle_keys(pinned=False, frame=15)
    ops.add_example(name="TAIL")
    ops.overlap(axis="Z", amplitude=0.2, lag=2.0, frequency=1.5, damping=0.1)
    ops.add_example(name="JELLY")
    ops.learn_oscillation(frame_start=8, frame_end=48, modes=1)


def performance():
    """The example score, performed."""
    ops.add_example(name="MUSIC")


BUILDERS = (jump, throw, lamp, wiggles, performance)


def _values(group, prefix):
    for prop in group.bl_rna.properties:
        if any(word in prop.identifier for word in ("rna_type", "version", "report", "saved")):
            continue  # bookkeeping, which a later release may migrate
        name, value = f"{prefix}.{prop.identifier}", getattr(group, prop.identifier)
        if prop.type == "COLLECTION":
            for index, item in enumerate(value):
                yield from _values(item, f"{name}[{index}]")
        elif isinstance(value, bpy.types.PropertyGroup):
            yield from _values(value, name)
        elif group.is_property_set(prop.identifier):
            yield name, value.name if isinstance(value, bpy.types.ID) else np.array(value).tolist()


def settings():
    """Return every setting of the add-on that was given a value, by its path."""
    bones = [bone for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones]
    found = {}
    for holder in [*bpy.data.scenes, *bpy.data.objects, *bpy.data.shape_keys, *bones]:
        for prop in holder.bl_rna.properties:
            if prop.identifier.startswith("spacetime"):
                name = f"{holder!r}.{prop.identifier}"
                found.update(_values(getattr(holder, prop.identifier), name))
    return found


def motion():
    """Return where objects, bones and shape-keyed meshes are, (frames, points, 3)."""
    objects, places = sorted(bpy.data.objects, key=lambda obj: obj.name), []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        points = [obj.matrix_world.translation for obj in objects]
        for obj in objects:
            if obj.pose:
                points += [obj.matrix_world @ bone.tail for bone in obj.pose.bones]
            elif obj.type == "MESH" and obj.data.shape_keys:
                mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
                points.append(mesh.vertices[-1].co)
        places.append(np.array(points))
    return np.array(places)


def _curves(action):
    if not hasattr(action, "layers"):  # before Blender 4.4
        return list(action.fcurves)
    bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [curve for bag in bags for curve in bag.fcurves]


def keys():
    """Return the name, key count and a digest of the keys of the action on each object."""
    found = {}
    for obj in bpy.data.objects:
        if obj.animation_data and (action := obj.animation_data.action):
            rows = sorted(
                (curve.data_path, curve.array_index, key.co[:], key.interpolation, key.type)
                for curve in _curves(action)
                for key in curve.keyframe_points
            )
            digest = hashlib.sha256(repr(rows).encode()).hexdigest()[:16]
            found[obj.name] = [action.name, len(rows), digest]
    return found


def revert_all():
    """Take off the performance, or else every result and live modifier."""
    if ops.clear_performance.poll():
        ops.clear_performance()
    for obj in list(bpy.data.objects):
        bpy.context.view_layer.objects.active = obj
        if ops.revert.poll():
            ops.revert()


def save(folder):
    folder.mkdir(exist_ok=True)
    bpy.context.preferences.filepaths.save_version = 0
    bpy.context.preferences.filepaths.file_preview_type = "NONE"
    for build in BUILDERS:
        path = folder / f"{build.__name__}.blend"
        bpy.ops.wm.read_homefile(use_empty=True)
        build()
        # The other workspaces are most of an empty file, and their file browsers name folders.
        shown = bpy.context.window.workspace
        bpy.data.batch_remove([space for space in bpy.data.workspaces if space != shown])
        bpy.data.batch_remove([screen for screen in bpy.data.screens if not screen.users])
        bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True)
        bpy.ops.wm.open_mainfile(filepath=str(path))
        record = {"settings": settings(), "motion": motion().round(5).tolist(), "keys": keys()}
        revert_all()
        record["reverted"] = keys()
        path.with_suffix(".json").write_text(json.dumps(record) + "\n", encoding="utf-8")


if __name__ == "__main__":
    checkout, target = (Path(argument).resolve() for argument in sys.argv[-2:])
    launch = runpy.run_path(str(checkout / "tools" / "launch.py"))
    launch["load_checkout"]()
    sys.modules["spacetime_motion"].register()
    save(target)
    launch["leave"](0)
