"""Imports a glTF file, and puts changed animation back into its document."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Key, Object
from mathutils import Matrix

from ....scene.animation import actions, keys, timing
from ....solver import rotations, text
from ....solver.arrays import Floats
from ....solver.listing import listed
from ... import destinations
from ...options import FileOptions
from .. import importing, limits, rates
from ..imported import Changes, ImportedShot, NodeChange, NoPlaceFor
from ..importing import Needs
from ..nodes import Y_UP_TO_Z_UP, Node, Transform
from . import stand_in
from .checking import Json
from .document import Document, read_document

_PATHS = {"location": "translation", "rotation": "rotation", "scale": "scale"}
_POINTER = "KHR_animation_pointer"
# The importer's scene holds all that these say, or they only say how the data is packed.
_IMPORTED_EXTENSIONS = {
    *("KHR_lights_punctual", "KHR_texture_transform", "KHR_mesh_quantization"),
    *("KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing", "EXT_texture_webp"),
}


@dataclass(kw_only=True)
class GltfShot(ImportedShot):
    """A glTF or VRM file."""

    SUFFIXES = (".glb", ".gltf", ".vrm")

    document: Document
    animation_names: list[str]  # unique, in the file's order
    key_times: list[Floats]  # of each animation, in seconds
    rate: float
    mesh_indices: dict[ID, int] = field(default_factory=dict)

    def not_imported(self) -> list[str]:
        root, lost = self.document.root, []
        if line := root["asset"].get("copyright"):
            lost.append(f'the copyright line "{text.printable(str(line))}"')
        used = dict.fromkeys([*root.get("extensionsUsed", []), *root.get("extensions", {})])
        if unknown := [text.printable(n) for n in used if n not in _IMPORTED_EXTENSIONS]:
            lost.append(f"some or all of the extensions {listed(unknown)}")
        if "extras" in root or "extras" in root["asset"]:
            lost.append("the document's own extras")
        primitives = (each for mesh in root.get("meshes", []) for each in mesh["primitives"])
        if any("TANGENT" in primitive["attributes"] for primitive in primitives):
            lost.append("the meshes' own tangents")
        return lost

    def rewrite(self, changes: Changes, path: Path, output: Path, options: FileOptions) -> None:
        document = self.document
        weights = [self._weights_channel(obj, data) for obj, data in changes.others]
        if not (self.path and destinations.same_file(self.path, output)):
            document.embed()  # so that the output stands alone
        inputs: dict[bytes, int] = {}

        def put(animation: int, node: int, part: str, frames: Floats, values: Floats) -> Json:
            seconds = self._seconds(animation, frames)
            if seconds.tobytes() not in inputs:
                inputs[seconds.tobytes()] = document.add(seconds[:, None])
            sampler = _own_sampler(document.root, animation, node, part)
            sampler.update(input=inputs[seconds.tobytes()], output=document.add(values))
            sampler["interpolation"] = "LINEAR"
            return sampler

        for change in changes.nodes:
            animation = self._animation_index(change.animation)
            for part in sorted(change.parts):
                values = _sampler_values(change, part)
                sampler = put(animation, change.node.key, _PATHS[part], change.frames, values)
                if change.is_stepped:
                    sampler["interpolation"] = "STEP"
        for animation, node, frames, values in weights:
            put(animation, node, "weights", frames, values)
        if options.start_at_zero:
            for each in document.root.get("animations", []):
                document.retime(each, document.span(each)[0])
        path.write_bytes(document.to_bytes(as_text=path.suffix == ".gltf"))
        self.warnings += [each for each in document.warnings if each not in self.warnings]

    def _animation_index(self, name: str) -> int:
        """Return the number of an animation, which is added if the file has none of that name."""
        if name not in self.animation_names:
            animations = self.document.root.setdefault("animations", [])
            animations.append({"name": name, "samplers": [], "channels": []})
            self.animation_names.append(name)
            self.key_times.append(np.zeros(0))
        return self.animation_names.index(name)

    def _seconds(self, animation: int, frames: Floats) -> Floats:
        """Return the times of frames. Where the file had a key, that is the key's time exactly."""
        known = self.key_times[animation]
        if not len(known):
            return frames / self.rate
        known_frames = rates.frames_at(known, self.rate)
        seconds = frames / self.rate + np.interp(
            frames, known_frames, known - known_frames / self.rate
        )
        closest = known[timing.nearest(known, seconds)]
        return np.where(np.abs(closest - seconds) * self.rate < 1e-3, closest, seconds)

    def _weights_channel(self, obj: Object, data: ID) -> tuple[int, int, Floats, Floats]:
        """Return the animation, node, frames and values of an object's changed shape keys."""
        if isinstance(data, Key) and data.animation_data and data.animation_data.action:
            animation = self._animation_index(self.name_of(data.animation_data.action))
            nodes = list(self._morphed_nodes(animation, obj))
            if len(nodes) == 1:
                first, last = rates.frames_at(self.key_times[animation], self.rate)[[0, -1]]
                frames = np.unique([first, *np.arange(np.floor(first + 1.01), last - 0.01), last])
                curves = {curve.data_path: curve for curve in actions.active_fcurves(data)}
                paths = [block.path_from_id("value") for block in list(data.key_blocks)[1:]]
                mesh = self.document.root["meshes"][self.document.root["nodes"][nodes[0]]["mesh"]]
                if len(paths) == len(mesh["primitives"][0].get("targets", ())) == len(curves):
                    values = np.transpose([keys.evaluate(curves[path], frames) for path in paths])
                    return animation, nodes[0], frames, values.reshape(-1, 1)
        raise NoPlaceFor(f'the animation of "{data.name}"')

    def _morphed_nodes(self, animation: int, obj: Any) -> Iterator[int]:
        """Yield the nodes with the object's mesh whose weights an animation keys."""
        root, own = self.document.root, self.nodes.get((obj, ""))
        for channel in root["animations"][animation]["channels"]:
            target = channel["target"]
            if target["path"] == "weights" and "node" in target:
                same_mesh = root["nodes"][target["node"]].get("mesh") == self.mesh_indices[obj.data]
                if same_mesh and (own is None or own.key == target["node"]):
                    yield target["node"]


def _sampler_values(change: NodeChange, part: str) -> Floats:
    if part != "rotation":
        return getattr(change.motion, part)
    quaternions = rotations.matrix_to_quaternion(change.motion.rotation)
    return np.roll(rotations.continuous_quaternions(quaternions), -1, axis=1)  # w comes last


def _own_sampler(root: Json, animation: int, node: int, path: str) -> Json:
    """Return the sampler that only this channel uses. The channel and it are added if need be."""
    samplers, channels = (root["animations"][animation][key] for key in ("samplers", "channels"))
    target = {"node": node, "path": path}
    channel = next((each for each in channels if _aims_at(each["target"], node, path)), None)
    if channel is None:
        channel = {"sampler": None, "target": target}
        channels.append(channel)
        _replace_matrix(root["nodes"][node])
    users = [each for each in channels if each["sampler"] == channel["sampler"]]
    if channel["sampler"] is None or len(users) > 1:
        channel["sampler"] = len(samplers)
        samplers.append({})
    return samplers[channel["sampler"]]


def _aims_at(target: Json, node: int, path: str) -> bool:
    if target["path"] == "pointer":
        pointer = target.get("extensions", {}).get(_POINTER)
        return isinstance(pointer, dict) and pointer.get("pointer") == f"/nodes/{node}/{path}"
    return (target.get("node"), target["path"]) == (node, path)


def _replace_matrix(node: Json) -> None:
    """Give a node a translation, rotation and scale, as one with a matrix may not be keyed."""
    if "matrix" in node:
        location, rotation, scale = _transform_of(node)
        del node["matrix"]
        node["translation"], node["scale"] = location.tolist(), scale.tolist()
        node["rotation"] = np.roll(rotations.matrix_to_quaternion(rotation), -1).tolist()


def _transform_of(node: Json) -> Transform:
    if "matrix" in node:
        parts = Matrix(np.reshape(node["matrix"], (4, 4)).T.tolist()).decompose()
        location, quaternion, scale = (np.array(part) for part in parts)
    else:
        location = np.array(node.get("translation", (0, 0, 0)), float)
        quaternion = np.roll(np.array(node.get("rotation", (0, 0, 0, 1)), float), 1)
        scale = np.array(node.get("scale", (1, 1, 1)), float)
    unit = quaternion / max(float(np.linalg.norm(quaternion)), 1e-12)
    return Transform(location, rotations.quaternion_to_matrix(unit), scale)


def load(path: Path, options: FileOptions, needs: Needs) -> GltfShot:
    """Import a glTF or VRM file, with time 0 on frame 0."""
    document = read_document(path)
    key_times = stand_in.key_times(document)
    every_time = np.concatenate([[0.0], *key_times])
    limits.require_count(np.abs(every_time).max(), limits.LAST_FRAME, "seconds of animation")
    rate = options.fps or rates.fitting_rate(every_time)
    limits.require_count(np.abs(every_time).max() * rate, limits.LAST_FRAME, "frames")
    if lengths := [np.ptp(times) for times in key_times if len(times) > 1]:
        limits.require_solvable(round(min(lengths) * rate) + 1, needs.most_frames)
    animations = enumerate(document.root.get("animations", []))
    names = [text.printable(each.get("name") or f"Anim_{index}") for index, each in animations]
    shot = GltfShot(
        path,
        zero_frame=0,
        has_own_rate=False,
        document=document,
        animation_names=importing.unique_names(names),
        key_times=key_times,
        rate=rate,
    )
    shot.warnings += document.warnings
    importing.require("io_scene_gltf2")
    try:
        _import(shot, with_meshes=True)
    except RuntimeError:
        if needs.converts:
            raise
        shot.unkeyed.clear()
        _import(shot, with_meshes=False)
        shot.is_complete = False
        shot.warnings.append(
            "Blender cannot read the meshes or their materials, so the figure's shape was taken "
            "from its bones. They stay in the file as they are"
        )
    timing.set_frame_rate(shot.scene, rate)
    for curve in importing.every_fcurve():
        stand_in.restore_handles(curve)
    _name_actions(shot)
    _find_nodes(shot)
    return shot


def _import(shot: GltfShot, with_meshes: bool) -> None:
    importing.empty_scene(1)  # since the stand-in counts in frames
    with importing.stand_in("stand-in.glb") as path, importing.noting_poses(shot):
        stand_in.write_stand_in(shot.document, path, shot.rate, with_meshes)
        bpy.ops.import_scene.gltf(
            filepath=str(path), disable_bone_shape=True, bone_heuristic="BLENDER"
        )


def _name_actions(shot: GltfShot) -> None:
    """Give the actions, tracks and strips the names of their animations, in place of the marks."""
    owners: list[Any] = [*bpy.data.objects, *bpy.data.shape_keys]
    tracks = [
        t for owner in owners if owner.animation_data for t in owner.animation_data.nla_tracks
    ]
    for index, name in enumerate(shot.animation_names):
        mark = stand_in.animation_mark(index)
        for action in [action for action in bpy.data.actions if action.name.startswith(mark)]:
            shot.names[action] = name
            action.name = name + action.name.removeprefix(mark)
        for track in tracks:
            if track.name == mark:
                track.name = track.strips[0].name = name


def _find_nodes(shot: GltfShot) -> None:
    """Note the node that each object and bone was made from, and take the marks off."""
    nodes = shot.document.root.get("nodes", [])
    obj: Any
    for obj in bpy.data.objects:
        if obj.pose and stand_in.NODE_MARK not in obj:
            shot.added_rigs.append(obj)
        for holder in (obj, *(obj.pose.bones if obj.pose else ())):
            index = holder.pop(stand_in.NODE_MARK, None)
            if holder != obj:
                holder.bone.pop(stand_in.NODE_MARK, None)
            if index is not None:
                # A bone, a camera and a light keep the node's own axes. Others have Z up.
                keeps_axes = holder != obj or obj.type in ("CAMERA", "LIGHT")
                axes = np.eye(3) if keeps_axes else Y_UP_TO_Z_UP.T
                bone = "" if holder == obj else holder.name
                shot.nodes[obj, bone] = Node(index, _transform_of(nodes[index]), axes)
    mesh: Any
    for mesh in bpy.data.meshes:
        shot.mesh_indices[mesh] = mesh.pop(stand_in.MESH_MARK, -1)
