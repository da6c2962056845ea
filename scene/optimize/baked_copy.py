"""A plain copy of a control rig: only the bones that carry the body, keyed where the rig was."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Action, Object
from mathutils import Matrix

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.rotations import continuous_quaternions
from ...solver.spacetime.memory import no_stalls
from ..animation import actions, keys, pose, sampling
from ..context import view_layer_of
from ..rig.anatomy import find_anatomy
from ..rig.controls import find_controls
from ..rig.nodes import sample
from ..rig.skin import read_skins
from ..units import Units
from . import formulas_stored
from .inputs import read_inputs
from .job import Job, Steps
from .ranges import sample_frames

POSES_AT_ONCE = 500  # of one bone, between pauses
_ON_A_LIMB = ("CONTACT", "AIRBORNE")  # the kinds of tag that name no point of their bone


class BakedCopy:
    """Makes the plain copy of a rig and optimizes it. Closing the steps early leaves nothing."""

    def __init__(self, context: Any, obj: Object, live: bool = False) -> None:
        if not obj.pose:
            raise InputError(f'"{obj.name}" is not an armature. Select the rig to bake')
        self._context, self._live = context, live
        self.job = Job(context, obj)  # on the rig, and then on its copy
        self.solving = False

    def steps(self) -> Steps[None]:
        """Bake and solve. At the end the copy is the active object."""
        context = self._context
        made: list[ID] = []
        with no_stalls(), ExitStack() as undo:
            undo.callback(_remove, made)
            with pose.unkeyed_pose_kept(context.scene):
                copy = yield from _baked_copy(context, self.job, made)
            self.job, self.solving = Job(context, copy, self._live), True
            yield from self.job.optimize()
            undo.pop_all()
        _select_only(context, [copy], copy)


def _remove(made: list[ID]) -> None:
    for data in made:
        with suppress(ReferenceError):  # a script has deleted it meanwhile
            bpy.data.batch_remove([data])


def _select_only(context: Any, objects: list[Object], active: Object) -> None:
    """Leave any mode, and select these objects."""
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in context.view_layer.objects.selected[:]:
        other.select_set(False)
    for obj in objects:
        obj.select_set(True)
    context.view_layer.objects.active = active


@contextmanager
def _in_edit_mode(context: Any, rig: Object) -> Iterator[None]:
    """Edit one rig's bones inside the block, and keep the animator's selection and mode."""
    objects = context.view_layer.objects
    selected, active, mode = objects.selected[:], objects.active, objects.active.mode
    _select_only(context, [rig], rig)
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        yield
    finally:
        _select_only(context, selected, active)
        if mode != "OBJECT":
            bpy.ops.object.mode_set(mode=mode)


def _baked_copy(context: Any, job: Job, made: list[ID]) -> Steps[Any]:
    """Return the copy of a job's rig. Each new data-block is added to `made`."""
    obj = job.playback.obj
    scene, units = context.scene, Units.of(context.scene)
    with job.source_playing() as playing:
        source, keying = playing.original, read_inputs(scene, playing.playback, None, None).keying
        nodes, frames = keying.nodes, keying.sparse_frames()
        every_frame = sample_frames(frames, *keying.key_range())
        if any(keyed.baked for keyed in keying.properties.values()):
            frames = every_frame
        sampled = yield from sample(scene, nodes, frames)
        sampling.go_to(scene, frames[0])
        skins = yield from read_skins(scene, nodes)
        yield
        anatomy = yield from find_anatomy(nodes, sampled, skins, units.up, units.metres)
        yield
        part_of = (yield from find_controls(view_layer_of(context), anatomy, keying)).part_of()
    yield
    names = [nodes.names[node] for node in anatomy.nodes]
    parents = {
        name: names[parent] for name, parent in zip(names[1:], anatomy.parents[1:], strict=True)
    }
    copy = _plain_copy(context, obj, names, parents, made)
    yield
    copy.matrix_world = Matrix(sampled.world[0, 0])
    in_armature = np.linalg.inv(sampled.world[0, 0]) @ sampled.world[:, anatomy.nodes]
    action, slot = actions.new_action(f"{source.name} Baked", copy)
    made.append(action)
    poses = dict(zip(names, in_armature.swapaxes(0, 1), strict=True))
    yield from _key(copy, action, slot, frames, poses)
    formulas_stored.follow(copy, source, copy.animation_data.action)
    for tag in copy.spacetime.tags:
        if tag.action == source:
            tag.action = copy.animation_data.action
        # The copy has no controls, so such a tag goes to the bone that its control moved.
        part = part_of.get(nodes.index.get(tag.bone, -1))
        if tag.bone and tag.bone not in names and part is not None and tag.kind in _ON_A_LIMB:
            tag.bone = names[part]
        tag.enabled &= not tag.bone or tag.bone in names
    made += _copy_meshes(context, obj, copy)
    return copy


def _plain_copy(
    context: Any, obj: Any, names: list[str], parents: dict[str, str], made: list[ID]
) -> Any:
    copy = obj.copy()
    copy.name, copy.data, copy.parent = f"{obj.name} Baked", obj.data.copy(), None
    made += [copy, copy.data]
    copy.spacetime.results.clear()
    for owner in (copy, copy.data):
        owner.animation_data_clear()
    for owner in (copy, *copy.pose.bones):
        for constraint in list(owner.constraints):
            owner.constraints.remove(constraint)
    context.collection.objects.link(copy)
    copy.select_set(False)
    with _in_edit_mode(context, copy):
        bones = copy.data.edit_bones
        for bone in bones:
            bone.use_connect, bone.parent = False, None
        for bone in list(bones):
            if bone.name not in names:
                bones.remove(bone)
        for name, parent in parents.items():
            bones[name].parent = bones[parent]
    for collection in copy.data.collections_all:
        collection.is_visible = True
    for bone in copy.pose.bones:
        bone.rotation_mode, bone.custom_shape = "QUATERNION", None
        bone.lock_location = bone.lock_rotation = (False, False, False)
        bone.bone.use_inherit_rotation, bone.bone.inherit_scale = True, "NONE"
    return copy


def _key(
    rig: Any, action: Action, slot: actions.Slot, frames: Floats, poses: dict[str, Floats]
) -> Steps[None]:
    for bone in rig.data.bones:
        parts = []
        for index, matrix in enumerate(poses[bone.name]):
            if not index % POSES_AT_ONCE:
                yield
            above = {}
            if bone.parent:
                above = {
                    "parent_matrix": Matrix(poses[bone.parent.name][index]),
                    "parent_matrix_local": bone.parent.matrix_local,
                }
            parts.append(
                bone.convert_local_to_pose(
                    Matrix(matrix), bone.matrix_local, invert=True, **above
                ).decompose()
            )
        location, rotation, scale = (np.array(values) for values in zip(*parts, strict=True))
        channels = {
            "location": location,
            "rotation_quaternion": continuous_quaternions(rotation),
            "scale": scale,
        }
        for channel, values in channels.items():
            for index, column in enumerate(values.T):
                curve = actions.ensure_fcurve(
                    action, slot, actions.bone_path(bone.name, channel), index, bone.name
                )
                keys.write(curve, np.c_[frames, column])
                curve.update()
    actions.assign(rig.animation_data_create(), action, slot)


def _copy_meshes(context: Any, rig: Any, copy: Any) -> list[Any]:
    twins = []
    for mesh in [other for other in context.scene.objects if other.type == "MESH"]:
        on_a_bone = mesh.parent == rig and mesh.parent_bone in copy.data.bones
        if on_a_bone or mesh.find_armature() == rig:
            twins.append(mesh.copy())
            context.collection.objects.link(twins[-1])
            twins[-1].parent = copy if mesh.parent == rig else mesh.parent
            twins[-1].matrix_parent_inverse = mesh.matrix_parent_inverse
            for modifier in twins[-1].modifiers:
                if modifier.type == "ARMATURE" and modifier.object == rig:
                    modifier.object = copy
    return twins
