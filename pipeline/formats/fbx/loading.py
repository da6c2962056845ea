"""Imports an FBX file, and puts changed animation back into its records."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action

from ....scene.animation import actions, timing
from ....solver import text
from ....solver.arrays import Floats
from ....solver.listing import listed
from ... import destinations
from ...options import FileOptions
from ...takes import stash
from .. import importing, limits, rates
from ..imported import Changes, ImportedShot, NoPlaceFor
from ..importing import Needs
from .document import AXES, CUSTOM_RATE, Document, name_of, rename, set_property, times_of
from .records import Record, damaged, pack, read_records
from .transforms import SLOTS, ModelTransform

_MARKED = re.compile(r"(.*)\|~([0-9]+)~(?:\.[0-9]+)?")  # an imported action: its owner and layer
_LONGEST_BONE_NAME, _LONGEST_OBJECT_NAME = 59, 46  # bytes, with room for a number and for a mark
_CUBIC = 0x8  # among a key's flags


@dataclass(kw_only=True)
class FbxShot(ImportedShot):
    """An FBX file."""

    SUFFIXES = (".fbx",)

    document: Document
    layers: dict[str, Record]  # by the name of the take that Blender makes of each
    rate: float
    transforms: dict[int, ModelTransform] = field(default_factory=dict)  # by model

    def not_imported(self) -> list[str]:
        document, lost = self.document, []
        if any(self._has_tangents(curve) for curve in document.of_kind(b"AnimationCurve")):
            lost.append("the tangents of sparse keys, which Blender reads as linear")
        kinds = {b"Constraint": "constraints", b"Character": "characters", b"Audio": "sounds"}
        for kind, things in kinds.items():
            if names := [text.printable(name_of(each)) for each in document.of_kind(kind)]:
                lost.append(f"the {things} {listed(names)}")
        return lost

    def rewrite(self, changes: Changes, path: Path, output: Path, options: FileOptions) -> None:
        document = self.document
        if changes.others:
            raise NoPlaceFor(f'the animation of "{changes.others[0][1].name}"')
        for change in changes.nodes:
            if change.animation not in self.layers:
                raise NoPlaceFor(f'the new take "{change.animation}"')
            layer, model = self.layers[change.animation], document.objects[change.node.key]
            transform = self.transforms[change.node.key]
            first_degrees = _first_degrees(document, layer, model, transform.degrees)
            values = transform.properties(change.motion, first_degrees)
            times = np.round((change.frames - 1) / self.rate * document.ticks).astype(np.int64)
            parts = change.parts | {"location"} if transform.has_pivot else change.parts
            for part in sorted(parts):
                document.set_curves(layer, model, SLOTS[part], times, values[part])
        if options.start_at_zero:
            for stack in document.of_kind(b"AnimationStack"):
                document.start_at(stack, 0)
        assert self.path is not None
        if not destinations.same_file(self.path.parent, output.parent):
            _follow_textures(document, self.path.parent, output.absolute().parent)
        path.write_bytes(document.file.to_bytes())

    def _has_tangents(self, curve: Record) -> bool:
        """Return whether a curve has cubic keys that differ and are over a frame apart."""
        flags, values = curve.first(b"KeyAttrFlags"), curve.first(b"KeyValueFloat")
        if not (flags.array_length() and values.array_length() > 1 and (flags[0] & _CUBIC).any()):
            return False
        gaps = np.diff(times_of(curve)) / self.document.ticks * self.rate
        return bool(((gaps > 1.5) & (np.diff(values[0]) != 0)).any())


def _first_degrees(document: Document, layer: Record, model: Record, unkeyed: Floats) -> Floats:
    """Return the angles that a model starts a take with."""
    degrees, node = unkeyed.copy(), document.curve_node(layer, model, SLOTS["rotation"])
    for index, axis in enumerate(AXES):
        for curve in [] if node is None else document.below(node, b"AnimationCurve", axis):
            if curve.first(b"KeyValueFloat").array_length():
                degrees[index] = curve.first(b"KeyValueFloat")[0][0]
    return degrees


def _follow_textures(document: Document, old_folder: Path, new_folder: Path) -> None:
    """Make the relative paths of the textures that exist lead to them from another folder."""
    for texture in (*document.of_kind(b"Texture"), *document.of_kind(b"Video")):
        for entry in texture.all(b"RelativeFilename"):
            name = entry[0].decode(errors="replace") if isinstance(entry[0], bytes) else ""
            file = old_folder / name.replace("\\", "/")
            if os.path.isfile(file):
                same_drive = file.drive == new_folder.drive
                new = os.path.relpath(file, new_folder) if same_drive else str(file)
                entry.packed[0] = pack("S", os.fsencode(new))


def load(path: Path, options: FileOptions, needs: Needs) -> FbxShot:
    """Import an FBX file, with time 0 on frame 1."""
    document = Document(read_records(path.read_bytes()))
    models, curves = document.of_kind(b"Model"), document.of_kind(b"AnimationCurve")
    limits.require_count(len(models), limits.MOST_NODES, "nodes")
    count = sum(curve.first(b"KeyTime").array_length() for curve in curves)
    limits.require_count(count, limits.MOST_VALUES, "numbers in its animations")
    stacks = document.of_kind(b"AnimationStack")
    rate = document.rate or options.fps or _fitting_rate(document, stacks)
    for stack in stacks:
        _require_numbers(document, stack)
    spans = np.array([document.span(stack) for stack in stacks]) / document.ticks * rate
    limits.require_count(np.abs(spans).max(initial=0), limits.LAST_FRAME, "frames")
    if lengths := [last - first for first, last in spans if last > first]:
        limits.require_solvable(round(min(lengths)) + 1, needs.most_frames)
    shot = FbxShot(
        path,
        zero_frame=1,
        has_own_rate=document.rate is not None,
        document=document,
        layers={},
        rate=rates.usual_rate(rate),
    )
    _name_takes(shot, stacks)
    importing.require("io_scene_fbx")
    importing.empty_scene()
    with importing.stand_in("stand-in.fbx") as stand_in, importing.noting_poses(shot):
        by_name = _write_stand_in(shot, stand_in)
        bpy.ops.import_scene.fbx(filepath=str(stand_in))
    for image in bpy.data.images:  # whose paths lead through the stand-in's folder
        image.filepath_raw = os.path.normpath(image.filepath) if image.filepath else ""
    timing.set_frame_rate(shot.scene, shot.rate)
    takes = _stash_takes(shot)
    _find_nodes(shot, by_name)
    for action, owner in takes.items():
        action.name = f"{owner.name}|{shot.names[action]}"
    return shot


def _fitting_rate(document: Document, stacks: list[Record]) -> float:
    times = [times_of(curve) for stack in stacks for curve in document.curves_of(stack)]
    return rates.fitting_rate(np.concatenate([[0], *times]) / document.ticks)


def _require_numbers(document: Document, stack: Record) -> None:
    for curve in document.curves_of(stack):
        values = curve.first(b"KeyValueFloat")
        if values.array_length() != len(times_of(curve)) or not np.isfinite(values[0]).all():
            name = text.printable(name_of(stack))
            raise damaged(f'a curve of the take "{name}" lacks values, or has one that is NaN')


def _name_takes(shot: FbxShot, stacks: list[Record]) -> None:
    """Give each layer that has curves the name of its take, and its own too if it is not first."""
    document, names, layers = shot.document, [], []
    for stack in stacks:
        own = document.below(stack, b"AnimationLayer")
        own = [layer for layer in own if document.below(layer, b"AnimationCurveNode")]
        name = text.printable(name_of(stack)) or "Take"
        for layer in own:
            names.append(name if layer is own[0] else f"{name}|{text.printable(name_of(layer))}")
        layers += own
        if len(own) > 1:
            shot.warnings.append(
                f'The take "{name}" has {len(own)} layers, and each is an action of its own. '
                "Merge them first to work on their sum"
            )
    shot.layers = dict(zip(importing.unique_names(names), layers, strict=True))


def _write_stand_in(shot: FbxShot, path: Path) -> dict[str, Record]:
    """Write the copy that Blender's importer is given, and return the models by their names in it.

    The importer cuts names short, and turns seconds into frames by the rounded rate. So the copy
    has short, unique names, and a whole rate at which each key is on its own frame.
    """
    original = shot.document
    twin = Document(replace(original.file, root=original.root.copy()))
    models = twin.of_kind(b"Model")
    names = importing.unique_names([_shortened(model) for model in models])
    for model, name in zip(models, names, strict=True):
        rename(model, name)
    marks = {layer[0]: f"~{index}~" for index, layer in enumerate(shot.layers.values())}
    whole = round(shot.rate)
    for stack in twin.of_kind(b"AnimationStack"):
        for layer in twin.below(stack, b"AnimationLayer"):
            rename(layer, marks.get(layer[0], "none"))
        rename(stack, "")
        for curve in twin.curves_of(stack):
            frames = rates.frames_at(times_of(curve) / twin.ticks, shot.rate)
            curve.put(Record.of(b"KeyTime", "l", np.round(frames / whole * twin.ticks)))
    settings = twin.root.first(b"GlobalSettings")
    set_property(settings, b"TimeMode", (b"enum", b"", b""), "I", CUSTOM_RATE)
    set_property(settings, b"CustomFrameRate", (b"double", b"Number", b""), "D", whole)
    assert shot.path is not None
    _follow_textures(twin, shot.path.parent, path.parent)
    path.write_bytes(twin.file.to_bytes())
    return {name: original.objects[model[0]] for name, model in zip(names, models, strict=True)}


def _shortened(model: Record) -> str:
    longest = _LONGEST_BONE_NAME if model[2] == b"LimbNode" else _LONGEST_OBJECT_NAME
    return text.printable(name_of(model)).encode()[:longest].decode(errors="ignore") or "Model"


def _stash_takes(shot: FbxShot) -> dict[Action, Any]:
    """Put each action on a track of its owner, and return the owners. The importer assigns one."""
    names = list(shot.layers)
    found = []
    action: Any
    for action in bpy.data.actions:
        if marked := _MARKED.fullmatch(action.name):
            slot = next(iter(getattr(action, "slots", ())), None)
            owner_name = marked[1].removesuffix("|")
            paths = [curve.data_path for curve in actions.fcurves(action, slot)]
            is_shape = any(path.startswith("key_blocks") for path in paths)
            is_transform = any(path.endswith(("location", "scale")) for path in paths)
            owners: Any = bpy.data.shape_keys if is_shape else bpy.data.objects
            if (is_shape or is_transform) and owner_name in owners:
                found.append((int(marked[2]), action, slot, owners[owner_name]))
            else:  # a camera's lens, or a material's colour
                action.name = f"{owner_name}|{names[int(marked[2])]}"
    takes = {}
    for index, action, slot, owner in sorted(found, key=lambda each: each[0]):
        shot.names[action] = names[index]
        stash(owner, names[index], action, slot)
        takes[action] = owner
    return takes


def _find_nodes(shot: FbxShot, models: dict[str, Record]) -> None:
    """Note the model that each object and bone was made from, and give it its whole name back."""
    obj: Any
    for obj in shot.objects:
        if obj.pose and obj.name not in models:
            shot.added_rigs.append(obj)
        for holder in (obj, *(obj.pose.bones if obj.pose else ())):
            if (model := models.get(holder.name)) is None:
                continue
            if holder == obj and len(name_of(model).encode()) > _LONGEST_OBJECT_NAME:
                obj.name = text.printable(name_of(model))
            transform = shot.transforms[model[0]] = ModelTransform(shot.document, model)
            bone = "" if holder == obj else holder.name
            shot.nodes[obj, bone] = transform.node("" if bone else obj.type)
