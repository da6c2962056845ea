"""glTF, through Blender's importer and exporter."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...scene.animation import actions, keys, pose
from ...scene.wiggle.channels.datablocks import everything
from ..shot import Shot
from ..takes import Take, stash, whole_frames
from . import exporting, gltf_container, importing

SUFFIXES = (".glb", ".gltf")
_RATES = (24, 30, 25, 48, 50, 60, 90, 100, 120, 240)
_MOST_KEYS = 0.8  # an editor may leave a few between frames


def load(path: Path, rate: float | None) -> Shot:
    """glTF counts in seconds, so the rate is the lowest usual one that has the keys on frames."""
    importing.require("io_scene_gltf2")
    shot = _import(path, rate or _RATES[0])
    if rate is None and (fitting := _fitting_rate(_key_frames() / _RATES[0])) != _RATES[0]:
        shot = _import(path, fitting)
    for owner in everything():
        animation = getattr(owner, "animation_data", None)
        for track in animation.nla_tracks if animation else ():
            shot.names |= {strip.action: track.name for strip in track.strips}
    return shot


def _import(path: Path, rate: float) -> Shot:
    importing.empty_scene(round(rate))  # the importer goes by the whole part alone
    shot = Shot(path)
    with importing.noting_poses(shot):
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
    return shot


def _key_frames() -> Any:
    frames = [keys.read_points(curve)[:, 0] for curve in importing.every_fcurve()]
    return np.unique(np.concatenate([[0.0], *frames]).round(3))


def _fitting_rate(seconds: Any) -> float:
    frames = np.outer(_RATES, seconds)
    shares = (np.abs(frames - frames.round()) < 0.002 * np.array(_RATES)[:, None] / 24).mean(1)
    return _RATES[int(np.argmax(shares > _MOST_KEYS))]


def save(shot: Shot, path: Path, as_scene: bool) -> None:
    importing.require("io_scene_gltf2")
    options: dict[str, Any] = {"export_animation_mode": "SCENE"}
    if not as_scene:
        # What came from glTF has no constraints to bake, and keeps the times of its keys.
        sampled = shot.suffix not in SUFFIXES
        _arrange(shot, sampled)
        options = {"export_animation_mode": "ACTIONS", "export_force_sampling": sampled}
        if bpy.app.version >= (4, 4):
            options["export_merge_animation"] = "NLA_TRACK"
    binary = path.with_suffix(".glb")
    bpy.ops.export_scene.gltf(
        filepath=str(binary),
        export_format="GLB",
        use_active_scene=shot.suffix not in SUFFIXES,
        export_anim_single_armature=False,
        export_anim_scene_split_object=False,
        export_cameras=True,
        export_lights=True,
        export_extras=True,
        **options,
    )
    source = shot.path if shot.suffix in SUFFIXES else None
    order = gltf_container.animation_names(source.read_bytes()) if source else []
    path.write_bytes(gltf_container.repack(binary.read_bytes(), order, path.suffix == ".gltf"))


def _arrange(shot: Shot, sampled: bool) -> None:
    """The exporter joins the tracks of one name into an animation of that name."""
    for name, takes in reversed(exporting.gather(shot).items()):
        for take in takes:
            if take.owner in shot.unkeyed and take.action.is_editable:
                if not sampled:
                    _make_linear(take)
                _key_held_bones(take, shot.unkeyed[take.owner])
            if sampled and take.action.is_editable and not take.action.use_frame_range:
                take.action.frame_range = whole_frames(takes)
            stash(take.owner, name, take.action, take.slot)


def _key_held_bones(take: Take, unkeyed: pose.Pose) -> None:
    """The exporter would put the bones that an action does not key at rest."""
    rest, span = pose.rest(take.owner), take.span
    posed = {path for (path, i), value in rest.items() if abs(unkeyed[path, i] - value) > 1e-5}
    keyed = {(curve.data_path, curve.array_index) for curve in take.fcurves}
    for path, index in rest:
        if path in posed and (path, index) not in keyed:
            curve = actions.ensure_fcurve(take.action, take.slot, path, index)
            _set_keys(curve, np.unique(span), np.full(len(set(span)), unkeyed[path, index]))


def _make_linear(take: Take) -> None:
    """Give the curves of each changed property the same keys: their own, and one on each frame."""
    by_path: dict[str, list[Any]] = {}
    for curve in take.fcurves:
        by_path.setdefault(curve.data_path, []).append(curve)
    first, last = take.span
    plain = [{keys.enum("interpolation", name)} for name in ("LINEAR", "CONSTANT")]
    for curves in by_path.values():
        keyed = [keys.read_points(curve)[:, 0] for curve in curves]
        modes = {mode for c in curves for mode in keys.read_enums(c, "interpolation")}
        if modes not in plain or any(not np.array_equal(own, keyed[0]) for own in keyed):
            every = np.concatenate([*keyed, np.arange(np.ceil(first), last)])
            frames = np.unique(np.where(np.abs(every - every.round()) < 0.01, every.round(), every))
            for curve in curves:
                _set_keys(curve, frames, keys.evaluate(curve, frames))


def _set_keys(curve: Any, frames: Any, values: Any) -> None:
    keys.write(curve, np.c_[frames, values], interpolation="LINEAR")
    curve.update()
