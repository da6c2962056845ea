"""Writes the scene as a new glTF file, through Blender's exporter."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ....scene.animation import actions, keys, pose, timing
from ....scene.exporting import left_alone
from ...options import FileOptions
from ...shot import Shot
from ...takes import Take, stash, whole_frames
from .. import exporting, importing
from .document import read_document
from .stand_in import animation_mark


def export(shot: Shot, path: Path, options: FileOptions) -> None:
    """Export every take as an animation, or with `as_scene` all that plays as one."""
    importing.require("io_scene_gltf2")
    scene = shot.scene
    settings: dict[str, Any] = {"export_animation_mode": "SCENE"}
    names: dict[str, str] = {}
    if not options.as_scene:
        names = _arrange(shot)
        settings = {"export_animation_mode": "ACTIONS", "export_force_sampling": True}
        if bpy.app.version >= (4, 4):
            settings["export_merge_animation"] = "NLA_TRACK"
    rate = timing.frame_rate(scene)
    scene.render.fps_base = 1.0  # which the exporter multiplies by, where it should divide
    with importing.stand_in("exported.glb") as exported, left_alone():
        bpy.ops.export_scene.gltf(
            filepath=str(exported),
            export_format="GLB",
            use_active_scene=True,
            export_anim_single_armature=False,
            export_anim_scene_split_object=False,
            export_all_influences=True,
            export_attributes=True,
            use_mesh_edges=True,
            use_mesh_vertices=True,
            export_cameras=True,
            export_lights=True,
            export_extras=True,
            **settings,
        )
        document = read_document(exported, checked=False)
    _drop_settings(document.root)
    animations = document.root.get("animations", [])
    order = {mark: place for place, mark in enumerate(names)}  # engines also go by number
    animations.sort(key=lambda animation: order.get(animation["name"], len(order)))
    for animation in animations:
        animation["name"] = names.get(animation["name"], animation["name"])
        start = document.span(animation)[0]
        if not options.start_at_zero:
            start = min(start, (shot.zero_frame or 0) / scene.render.fps)
        document.retime(animation, start, scene.render.fps / rate)
    path.write_bytes(document.to_bytes(as_text=path.suffix == ".gltf"))


def _arrange(shot: Shot) -> dict[str, str]:
    """Put each animation's takes on tracks of one name, and return the animations by those.

    The exporter joins such tracks. They are named by number, as a track's name is cut short.
    """
    animations = exporting.gather(shot)
    names = {animation_mark(index): name for index, name in enumerate(animations)}
    for mark, name in reversed(names.items()):
        for take in animations[name]:
            if take.action.is_editable:
                if take.owner in shot.unkeyed:
                    _key_held_bones(take, shot.unkeyed[take.owner])
                if not take.action.use_frame_range:
                    take.action.frame_range = whole_frames(animations[name])
            stash(take.owner, mark, take.action, take.slot)
    return names


def _key_held_bones(take: Take, unkeyed: pose.Pose) -> None:
    """Key the bones that are posed but not keyed, which the exporter would put at rest."""
    rest, frames = pose.rest(take.owner), np.unique(take.span)
    posed = {path for (path, i), value in rest.items() if abs(unkeyed[path, i] - value) > 1e-5}
    keyed = set(map(actions.address_of, take.fcurves))
    for path, index in rest:
        if path in posed and (path, index) not in keyed:
            curve = actions.ensure_fcurve(take.action, take.slot, path, index)
            held = np.c_[frames, np.full(len(frames), unkeyed[path, index])]
            keys.write(curve, held, interpolation="LINEAR")


def _drop_settings(item: Any) -> None:
    """Take the add-on's settings out of all extras. The exporter takes them for the user's."""
    if isinstance(item, dict) and isinstance(item.get("extras"), dict):
        extras = item.pop("extras")
        if kept := {name: own for name, own in extras.items() if not name.startswith("spacetime")}:
            item["extras"] = kept
    if isinstance(item, dict | list):
        for inner in item.values() if isinstance(item, dict) else item:
            _drop_settings(inner)
