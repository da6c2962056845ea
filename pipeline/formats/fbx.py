"""FBX, through Blender's importer and exporter. Time 0 is frame 1, as in Blender's importer."""

from pathlib import Path
from typing import Any

import bpy

from ...scene.animation import actions, keys
from ..shot import Shot
from ..takes import set_range, stash, whole_frames
from . import exporting, importing


def load(path: Path, _rate: float | None) -> Shot:
    importing.require("io_scene_fbx")
    importing.empty_scene()
    shot = Shot(path)
    with importing.noting_poses(shot):
        bpy.ops.import_scene.fbx(filepath=str(path))
    # The importer names an action "owner|take|layer", and assigns only the first.
    owners = sorted([*bpy.data.objects, *bpy.data.shape_keys], key=lambda o: -len(o.name))
    names = sorted(_take_names(path), key=len, reverse=True)
    for action in bpy.data.actions:
        owner = next((o for o in owners if action.name.startswith(f"{o.name}|")), None)
        if owner is not None:
            rest = action.name.removeprefix(f"{owner.name}|")
            name = next((name for name in names if f"{rest}|".startswith(f"{name}|")), rest)
            shot.names[action] = name
            stash(owner, name, action, next(iter(getattr(action, "slots", ())), None))
    return shot


def _take_names(path: Path) -> list[str]:
    from io_scene_fbx import parse_fbx

    root, _ = parse_fbx.parse(str(path))
    elements = (each for group in root.elems if group.id == b"Objects" for each in group.elems)
    names = (each.props[1] for each in elements if each.id == b"AnimationStack")
    return [name.partition(b"\x00\x01")[0].decode(errors="replace") for name in names]


def save(shot: Shot, path: Path, as_scene: bool) -> None:
    importing.require("io_scene_fbx")
    found = {} if as_scene else exporting.gather(shot)
    _drop_settings(shot)
    owners = list(dict.fromkeys(take.owner for takes in found.values() for take in takes))
    first = min((whole_frames(takes)[0] for takes in found.values()), default=1)
    if len(found) > 1 or first < 1:
        _export_takes(shot, path, found, owners)
        return
    # The scene's own take is the only one that need not start at time 0.
    for name, takes in found.items():
        shot.scene.name = name
        set_range(shot.scene, *whole_frames(takes))
        exporting.play(shot, takes, owners)
    _one_frame_earlier(shot.scene)
    _export(path, by_strips=False)


def _export_takes(shot: Shot, path: Path, found: exporting.Animations, owners: list[Any]) -> None:
    """The exporter makes a take of each NLA strip, which it unmutes in turn.

    A take can move many objects and a strip only one, so the strips are empty cues.
    """
    carrier = next(
        obj for obj in [*owners, *shot.scene.objects] if isinstance(obj, bpy.types.Object)
    )
    cues = []
    playing: list[Any] = []
    for name, takes in found.items():
        first, last = whole_frames(takes)
        action, slot = actions.new_action(name, carrier)
        action.frame_range = first, max(last, first + 1)
        track = stash(carrier, name, action, slot)
        track.mute, track.strips[0].name = False, name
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


def _drop_settings(shot: Shot) -> None:
    """The exporter would write them as custom properties."""
    objects = list(shot.scene.objects)
    bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
    for holder in [*objects, *bones]:
        if holder.id_data.library is None:
            for name in list(holder.keys()):
                if name.startswith("spacetime"):
                    del holder[name]


def _one_frame_earlier(scene: Any) -> None:
    for curve in importing.every_fcurve():
        for attribute in ("co", "handle_left", "handle_right"):
            moved = keys.read_points(curve, attribute) - [1, 0]
            keys.overwrite(curve, **{attribute: moved})
        curve.id_data.update_tag()
    set_range(scene, scene.frame_start - 1, scene.frame_end - 1)


def _export(path: Path, by_strips: bool) -> None:
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        add_leaf_bones=False,
        use_custom_props=True,
        bake_anim_use_nla_strips=by_strips,
        bake_anim_use_all_actions=False,
        bake_anim_simplify_factor=0.0,
        path_mode="COPY",
        embed_textures=True,
    )
