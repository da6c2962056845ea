"""Writes the scene as a new FBX file, through Blender's exporter."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ....scene.animation import actions, timing
from ....scene.exporting import left_alone
from ....solver import rotations
from ...options import FileOptions
from ...shot import Shot
from ...takes import Take, set_range, stash, whole_frames
from .. import exporting, importing
from .document import AXES, Document, name_of, set_property, times_of
from .records import Record, read_records
from .transforms import SLOTS


def export(shot: Shot, path: Path, options: FileOptions) -> None:
    """Export every take, or with `as_scene` all that plays as one."""
    importing.require("io_scene_fbx")
    scene = shot.scene
    found = {} if options.as_scene else exporting.gather(shot)
    _drop_settings(shot)
    firsts = {name: whole_frames(takes)[0] for name, takes in found.items()}
    if len(found) > 1 or min(firsts.values(), default=0) < 0:
        names = _export_takes(shot, path, found)
    else:
        for takes in found.values():
            set_range(scene, *whole_frames(takes))
            exporting.play(shot, takes, [take.owner for take in takes])
        _export(path, by_strips=False)
        names = {scene.name: next(iter(found), scene.name)}
    document = Document(read_records(path.read_bytes()))
    ticks_a_frame = document.ticks / timing.frame_rate(scene)
    # Frame 1 of a .blend is time 0, as in Blender's importer. Its several takes each start there.
    at_zero = options.start_at_zero or (shot.zero_frame is None and len(found) > 1)
    zero_frame = 1 if shot.zero_frame is None else shot.zero_frame
    for stack in document.of_kind(b"AnimationStack"):
        name = names.get(name_of(stack), name_of(stack))
        document.rename_take(stack, name)
        late = 0 if at_zero else max(firsts.get(name, scene.frame_start) - zero_frame, 0)
        document.start_at(stack, round(late * ticks_a_frame))
    for rig in shot.added_rigs:
        _take_out(document, rig)
    path.write_bytes(document.file.to_bytes())


def _export_takes(shot: Shot, path: Path, found: exporting.Animations) -> dict[str, str]:
    """Export the animations as takes that are named by number, and return their real names.

    The exporter makes a take of each NLA strip, which it unmutes in turn. A take can move many
    objects and a strip only one, so the strips are empty cues.
    """
    owners = list(dict.fromkeys(take.owner for takes in found.values() for take in takes))
    carrier = next(obj for obj in [*owners, *shot.objects] if isinstance(obj, Object))
    names = {f"~{index}~": name for index, name in enumerate(found)}
    cues = []
    playing: list[list[Take]] = []
    for mark, takes in zip(names, found.values(), strict=True):
        first, last = whole_frames(takes)
        action, slot = actions.new_action(mark, carrier)
        action.frame_range = first, max(last, first + 1)
        track = stash(carrier, mark, action, slot)
        track.mute, track.strips[0].name = False, mark
        cues.append((track.strips[0], takes))

    def follow_cue(*_: Any) -> None:
        heard = [takes for strip, takes in cues if not strip.mute]
        # The exporter takes the actions off before it starts.
        if len(heard) == 1 and (heard != playing or not heard[0][0].owner.animation_data.action):
            playing[:] = heard
            exporting.play(shot, heard[0], owners)

    bpy.app.handlers.frame_change_pre.append(follow_cue)
    try:
        _export(path, by_strips=True)
    finally:
        bpy.app.handlers.frame_change_pre.remove(follow_cue)
    return names


def _drop_settings(shot: Shot) -> None:
    """Delete the add-on's settings, which the exporter would write as custom properties."""
    for obj in shot.objects:
        holders: list[Any] = [obj, *(obj.pose.bones if obj.pose else ())]
        for holder in holders if obj.library is None else ():
            for name in list(holder.keys()):
                if name.startswith("spacetime"):
                    del holder[name]


@left_alone()
def _export(path: Path, by_strips: bool) -> None:
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        apply_scale_options="FBX_SCALE_ALL",  # in the file's unit, and not as a scale of 100
        add_leaf_bones=False,
        use_custom_props=True,
        bake_anim_use_nla_strips=by_strips,
        bake_anim_use_all_actions=False,
        bake_anim_simplify_factor=0.0,
        path_mode="COPY",
        embed_textures=True,
    )


def _take_out(document: Document, rig: Object) -> None:
    """Remove the node of an armature object that only an importer made.

    All it does is turn Z up into Y up, which its children then do with their pre-rotation.
    """
    model = next((m for m in document.of_kind(b"Model") if name_of(m) == rig.name), None)
    if model is None or model[2] != b"Null" or not rig.matrix_world.is_identity:
        return
    degrees = document.value(model, SLOTS["rotation"], (0, 0, 0))
    turn = rotations.euler_to_matrix(np.radians(degrees), "XYZ")
    stacks = document.of_kind(b"AnimationStack")
    layers = [layer for stack in stacks for layer in document.below(stack, b"AnimationLayer")]
    slot = SLOTS["location"]
    for child in document.below(model, b"Model"):
        place = turn @ document.value(child, slot, (0, 0, 0))
        set_property(child, slot, (slot, b"", b"A+"), "DDD", *place)
        set_property(child, b"PreRotation", (b"Vector3D", b"Vector", b""), "DDD", *degrees)
        set_property(child, b"RotationActive", (b"bool", b"", b""), "I", 1)
        for layer in layers:
            if (node := document.curve_node(layer, child, slot)) is not None:
                curves = [document.below(node, b"AnimationCurve", axis)[0] for axis in AXES]
                places = np.transpose([curve.first(b"KeyValueFloat")[0] for curve in curves])
                document.set_curves(layer, child, slot, times_of(curves[0]), places @ turn.T)
        document.connect(child, 0)
    nodes = document.below(model, b"AnimationCurveNode")
    parts: list[Record] = [c for node in nodes for c in document.below(node, b"AnimationCurve")]
    document.remove([model, *document.below(model, b"NodeAttribute"), *nodes, *parts])
