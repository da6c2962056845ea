"""The copy of a glTF document that Blender's importer is given.

Its times are frames, since the importer misreads a frame rate with a base. Its nodes, meshes and
animations are marked with their numbers, and it requires no extension.
"""

import copy
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bpy.types import FCurve

from ....scene.animation import keys
from ....solver.arrays import Floats
from .. import rates
from .checking import Json, damaged
from .document import Document

NODE_MARK, MESH_MARK = "spacetime_node", "spacetime_mesh"
_WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}


def animation_mark(index: int) -> str:
    """Return the name of an animation in the stand-in."""
    return f"~{index}~"


def key_times(document: Document) -> list[Floats]:
    """Return the seconds of each animation's keys, and refuse a sampler that cannot be played."""
    found = []
    for number, animation in enumerate(document.root.get("animations", [])):
        times: dict[int, Floats] = {}
        for channel in animation["channels"]:
            sampler = animation["samplers"][channel["sampler"]]
            place = f"animations[{number}].samplers[{channel['sampler']}]"
            if sampler["input"] not in times:
                times[sampler["input"]] = document.read(sampler["input"]).ravel()
            seconds, values = times[sampler["input"]], document.read(sampler["output"])
            if not (len(seconds) and np.isfinite(seconds).all() and np.isfinite(values).all()):
                raise damaged(place, "has no keys, or a time or value that is NaN or infinite")
            if (np.diff(seconds) < 0).any():
                raise damaged(place, "has times that run backwards")
            count = len(seconds) * (3 if sampler.get("interpolation") == "CUBICSPLINE" else 1)
            width = _WIDTHS.get(channel["target"]["path"])
            if not values.size or values.size % count or (width and values.shape != (count, width)):
                raise damaged(place, "does not have a value for each of its times")
        found.append(np.unique(np.concatenate([[], *times.values()])))
    return found


def write_stand_in(document: Document, path: Path, rate: float, with_meshes: bool) -> None:
    """Write the stand-in as a .glb."""
    buffers = [None if data is None else bytearray(data) for data in document.buffers]
    twin = Document(copy.deepcopy(document.root), document.folder, buffers)
    root = twin.root
    root["asset"] = {"version": "2.0"}
    root.pop("extensionsRequired", None)
    twin.embed()
    for kind, mark in (("nodes", NODE_MARK), ("meshes", MESH_MARK)):
        for index, item in enumerate(root.get(kind, [])):
            extras = item.get("extras")
            item["extras"] = (extras if isinstance(extras, dict) else {}) | {mark: index}
    if root.get("scenes"):
        root.setdefault("scene", 0)
    if not with_meshes:
        _drop_meshes(root)
    for index, animation in enumerate(root.get("animations", [])):
        animation["name"] = animation_mark(index)
        _count_in_frames(twin, animation, rate)
    path.write_bytes(twin.to_bytes(as_text=False))


def _drop_meshes(root: Json) -> None:
    for kind in ("meshes", "materials", "textures", "images"):
        root.pop(kind, None)
    for node in root.get("nodes", []):
        for key in ("mesh", "skin", "weights", "extensions"):
            node.pop(key, None)
    for animation in root.get("animations", []):
        channels = animation["channels"]
        channels[:] = [channel for channel in channels if channel["target"]["path"] in _WIDTHS]


def _count_in_frames(twin: Document, animation: Json, rate: float) -> None:
    inputs: dict[int, int] = {}
    for sampler in _used_samplers(animation):
        seconds = twin.read(sampler["input"]).ravel()
        frames = rates.frames_at(seconds, rate)
        if sampler.get("interpolation") == "CUBICSPLINE":
            _spell_out_tangents(twin, sampler, frames, rate)
            continue
        if sampler["input"] not in inputs:
            inputs[sampler["input"]] = twin.add(frames[:, None])
        sampler["input"] = inputs[sampler["input"]]


def _used_samplers(animation: Json) -> Iterator[Json]:
    for index in dict.fromkeys(channel["sampler"] for channel in animation["channels"]):
        yield animation["samplers"][index]


def _spell_out_tangents(twin: Document, sampler: Json, frames: Floats, rate: float) -> None:
    """Give a cubic sampler a key at each Bézier handle, since the importer drops tangents.

    The importer then converts the handles as it does the keys, and `restore_handles` folds them in.
    """
    output = twin.read(sampler["output"])
    arriving, values, leaving = output.reshape(len(frames), 3, -1).swapaxes(0, 1)
    gaps = np.diff(frames, prepend=frames[0] - 1, append=frames[-1] + 1)
    before, after = gaps[:-1, None] / 3, gaps[1:, None] / 3
    if gaps.min() < 0.1:  # Blender would merge the handles with their keys
        sampler["interpolation"] = "LINEAR"
        times, rows = frames[:, None], values
    else:
        times = (frames[:, None] + np.c_[-before, np.zeros(len(frames)), after]).reshape(-1, 1)
        points = [values - arriving * before / rate, values, values + leaving * after / rate]
        flat = np.stack(points, axis=1).reshape(len(times), -1)
        rows = np.stack([np.zeros_like(flat), flat, np.zeros_like(flat)], axis=1)
    sampler.update(input=twin.add(times), output=twin.add(rows.reshape(-1, output.shape[1])))


def restore_handles(curve: FCurve) -> None:
    """Turn each three keys of an imported cubic curve into one key with its handles."""
    count = len(curve.keyframe_points)
    if count and count % 3 == 0 and curve.keyframe_points[0].interpolation == "BEZIER":
        left, middle, right = keys.read_points(curve).reshape(-1, 3, 2).swapaxes(0, 1)
        keys.write(
            curve,
            middle,
            interpolation="BEZIER",
            handle_left_type="FREE",
            handle_right_type="FREE",
            handle_left=left,
            handle_right=right,
        )
