"""Learning the oscillations in a stretch of motion, as a modifier that plays them back."""

import numpy as np
from bpy.types import Object, PoseBone, Scene
from mathutils import Matrix

from ....solver import rotations
from ....solver.errors import InputError
from ....solver.wiggle.modes import Mode, check_size, learn
from ....solver.wiggle.rotation import turn_between
from ...animation import sampling, timing
from ...settings.wiggle import WiggleModifier
from ..channels.datablocks import Owner, mesh_of, modifiers_of
from ..live import updates
from ..nla import tracks
from . import adding, mesh_modes, stack

_NEGLIGIBLE = 1e-3  # of a mode's largest movement


def learn_bones(
    obj: Object, bones: list[PoseBone], scene: Scene, first: int, last: int, count: int
) -> WiggleModifier:
    """Learn from the bones' rotations, or their locations if none turns. Return the modifier."""
    check_size(last - first + 1, 3 * len(bones))
    tracks.check(obj)
    updates.refresh(obj)

    def read_local(_: int) -> list[Matrix]:
        return [
            obj.convert_space(
                pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL"
            )
            for bone in bones
        ]

    with updates.quiet():
        local = np.array(sampling.sample(scene, range(first, last + 1), read_local, [obj]), float)
    turns = rotations.continuous_quaternions(
        rotations.matrix_to_quaternion(rotations.nearest_rotation(local[..., :3, :3]))
    )
    centre = turns.mean(axis=0)
    centre /= np.linalg.norm(centre, axis=-1, keepdims=True)
    conjugate = rotations.quaternion_conjugate
    motion = -turn_between(conjugate(centre), conjugate(turns))  # in each bone's own axes
    turning = np.abs(motion).max() > 1e-4
    if not turning:
        motion = local[..., :3, 3]
    _, modes = learn(motion.reshape(len(motion), -1), timing.frame_rate(scene), count)
    with stack.adding(obj):
        modifier = _new(obj, modes)
        for number, mode in enumerate(modes):
            size = np.abs(mode.shape)
            for j in np.flatnonzero(size > _NEGLIGIBLE * size.max()).tolist():
                bone, axis = bones[j // 3], j % 3
                channel = (
                    (bone.path_from_id(), -1) if turning else (bone.path_from_id("location"), axis)
                )
                entry = adding.add_entry(modifier, channel, size[j], -np.angle(mode.shape[j]))
                entry.mode, entry.axis = number, "XYZ"[axis]
    return modifier


def learn_mesh(obj: Object, scene: Scene, first: int, last: int, count: int) -> WiggleModifier:
    """Learn from a mesh's vertices, and return the modifier.

    The modes take over from the simulation, which is switched off until Revert.
    """
    mesh = mesh_of(obj)
    check_size(last - first + 1, 3 * len(mesh.vertices))
    if obj.mode == "EDIT" or mesh.library or not len(mesh.vertices):
        raise InputError(f"{obj.name} must be a local mesh with vertices, out of edit mode")
    if mesh.shape_keys:
        tracks.check(mesh.shape_keys)
        if not mesh.shape_keys.use_relative:
            raise InputError(f"{obj.name} has absolute shape keys. Make them relative")
    if any(modifier.kind == "MODES" for modifier in modifiers_of(mesh.shape_keys)):
        raise InputError(f"{obj.name} already plays learned modes. Remove or apply them first")
    simulated = bool(mesh_modes.simulations(obj))
    with updates.quiet():
        motion, plain = mesh_modes.sample(obj, scene, first, last)
    mean, modes = learn(motion, timing.frame_rate(scene), count)

    created: mesh_modes.Created = []
    pairs = []
    for number, mode in enumerate(modes, 1):
        # Re(x N) = Re x · Re N − Im x · Im N, and Im x is Re x a quarter cycle later.
        parts = (("Real", mode.shape.real), ("Imaginary", -mode.shape.imag))
        pairs.append(
            [mesh_modes.add_shape(obj, f"Mode {number} {n}", d, created) for n, d in parts]
        )
        mesh_modes.add_phase_colours(mesh, f"Mode {number} Phase", mode.shape, created)
    if simulated and np.abs(mean - plain).max() > 0.05 * np.abs(modes[0].shape).max():
        mesh_modes.add_shape(obj, "Settled", mean - plain, created).value = 1.0
    mesh_modes.switch_off(obj, created)
    with stack.adding(mesh.shape_keys):
        modifier = _new(mesh.shape_keys, modes)
        for kind, name in created:
            item = modifier.created.add()
            item.kind, item.name = kind, name
        for number, pair in enumerate(pairs):
            for block, lag in zip(pair, (0.0, np.pi / 2), strict=True):
                adding.add_entry(modifier, (block.path_from_id("value"), 0), 1.0, lag).mode = number
        if simulated:
            adding.key_swing(modifier, scene, first)
    return modifier


def _new(owner: Owner, modes: list[Mode]) -> WiggleModifier:
    """Add a modifier that lists the modes, and return it."""
    settings = {"frequency": modes[0].frequency, "damping": modes[0].damping}
    modifier = stack.new(owner, "MODES", "Learned Oscillation", **adding.DRIVEN, **settings)
    for number, mode in enumerate(modes):
        entry = modifier.modes.add()
        entry.frequency, entry.damping, entry.share = mode.frequency, mode.damping, mode.share
        # Lesser modes rang at other frequencies, so mixing them in is the animator's choice.
        entry.amplitude = float(number == 0)
    return modifier
