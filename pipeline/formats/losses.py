"""Names what a conversion has to drop."""

from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import ID

from ...scene.animation import actions, keys, pose
from ...solver.listing import listed
from ..options import FileOptions
from ..shot import Shot
from ..takes import Take, latest, takes_of
from .imported import ImportedShot

_HELD_TYPES = ("EMPTY", "ARMATURE", "MESH", "CURVE", "SURFACE", "FONT", "CAMERA", "LIGHT")
_PLAIN_NODES = (  # the shader nodes that both exporters follow, or that carry no value
    *("OUTPUT_MATERIAL", "BSDF_PRINCIPLED", "TEX_IMAGE", "NORMAL_MAP", "MAPPING"),
    *("TEX_COORD", "UVMAP", "FRAME", "REROUTE"),
)
_GLTF_NODES = (
    *("EMISSION", "BACKGROUND", "SEPARATE_COLOR", "VERTEX_COLOR", "RGB", "VALUE"),
    *("MIX", "MIX_RGB", "MIX_SHADER", "BSDF_TRANSPARENT"),
)
_FBX_PROPERTIES = ("lens", "dof.focus_distance")


def warn(shot: Shot, suffix: str, takes: list[Take], options: FileOptions) -> None:
    """Add a warning that names all that an export in this format leaves out."""
    lost = shot.not_imported() if isinstance(shot, ImportedShot) else []
    if suffix == ".bvh":
        lost += _not_in_bvh(shot, latest(shot, takes[0]))
    elif suffix != ".blend":
        lost += _not_in_a_model(shot, suffix == ".fbx", options)
    if lost:
        shot.warnings.append(f"The {suffix} file lacks {'; '.join(lost)}")


def _named(things: str, names: list[str]) -> Iterator[str]:
    if names:
        yield f"{things} {listed(names)}"


def _not_in_bvh(shot: Shot, take: Take) -> Iterator[str]:
    rig = take.owner
    yield from _named("the objects", [obj.name for obj in shot.objects if obj != rig])
    others = [other.name for other in takes_of(shot, rig) if other.name != take.name]
    yield from _named("the actions", others)
    scaled = [
        actions.bone_of(curve.data_path) or rig.name
        for curve in take.fcurves
        if curve.data_path.rpartition(".")[2] == "scale"
        and len(curve.keyframe_points)
        and np.ptp(keys.read_points(curve)[:, 1]) > 1e-3
    ]
    yield from _named("the changing scale of", scaled)


def _not_in_a_model(shot: Shot, is_fbx: bool, options: FileOptions) -> Iterator[str]:
    objects = shot.objects
    yield from _named("the scenes", [s.name for s in bpy.data.scenes if s != shot.scene])
    unheld = [obj.name for obj in objects if obj.type not in _HELD_TYPES]
    yield from _named("the objects", unheld)
    if options.as_scene:
        silent = (take for obj in objects for take in takes_of(shot, obj) if not take.is_playing)
        heard = {action for obj in objects for action, _ in actions.actions_of(obj)}
        yield from _named("the actions", [take.name for take in silent if take.action not in heard])
    else:
        arranged = [obj.name for obj in objects if len(actions.actions_of(obj)) > 1]
        yield from _named("the mix of NLA strips, which --as-scene keeps, on", arranged)
    modified = [
        obj.name
        for obj in objects
        if any(modifier.type != "ARMATURE" and modifier.show_render for modifier in obj.modifiers)
        and (not is_fbx or getattr(obj.data, "shape_keys", None))
    ]
    yield from _named("the shape keys or modifiers of" if is_fbx else "the modifiers of", modified)
    materials = {slot.material for obj in objects for slot in obj.material_slots if slot.material}
    known = _PLAIN_NODES if is_fbx else _PLAIN_NODES + _GLTF_NODES
    complex_ = [
        material.name
        for material in materials
        if material.node_tree and any(node.type not in known for node in material.node_tree.nodes)
    ]
    yield from _named("some shader nodes of", sorted(complex_))
    data = [obj.data for obj in objects if obj.data]
    owners: list[Any] = [*objects, *data, *materials, *(m.node_tree for m in materials)]
    animated = [path for owner in owners if owner for path in _other_properties(owner, is_fbx)]
    yield from _named("the animation of", sorted(animated))
    editor = shot.scene.sequence_editor
    if editor and len(getattr(editor, "strips", None) or getattr(editor, "sequences", ())):
        yield "the sequencer's sound and other strips"


def _other_properties(owner: ID, is_fbx: bool) -> Iterator[str]:
    """Yield the animated properties that no exporter writes, and that move no transform."""
    for curve in actions.active_fcurves(owner):
        path = curve.data_path
        name = path.rpartition(".")[2].removeprefix("delta_")
        moves_something = name in pose.REST or "constraints[" in path or path.endswith('"]')
        if not (moves_something or (is_fbx and path in _FBX_PROPERTIES)):
            yield f"{owner.name}: {path}"
