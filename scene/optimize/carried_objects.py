"""The objects that a rig carries by a bone parent or a constraint, restated as loads."""

from collections.abc import Generator

import numpy as np
from bpy.types import Object, Scene

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.planning.body.solids import Skin
from ...solver.planning.tags import Load
from ...solver.spacetime.motion import rigid_inverse, transformed
from ..animation import sampling, visibility
from ..rig import attachments
from ..rig.anatomy import POINT_SIZE
from ..rig.figure import Figure
from ..rig.nodes import Nodes, Sampled, rigid_part
from ..rig.rig import Rig
from ..rig.skin import read_skins, skin_objects
from ..settings.access import object_settings

RIGIDLY = 1e-3  # sizes; a bone that moves no more than this in a body is fixed in it
_CUBE = np.array(np.meshgrid(*[[-0.5, 0.5]] * 3)).reshape(3, -1).T


def loads_of(scene: Scene, rig: Object) -> list[Object]:
    """Return the carried objects that matter: those with a Mass, and those that can be let go."""
    carried = attachments.carried_objects(scene, rig)
    return [obj for obj in carried if attachments.mass_of(obj) or attachments.following(obj)]


def read_loads(
    scene: Scene, rig: Rig, sampled: Sampled, frames: Floats
) -> Generator[None, None, tuple[Load, ...]]:
    """Return what the rig carries over these frames, but for the meshes that are its body."""
    figure, owner = rig.figure, rig.figure.nodes.obj
    objects, skin = loads_of(scene, owner), skin_objects(scene, owner)

    def read(_index: int) -> list[tuple[Floats, dict[str, float]]]:
        return [(np.array(obj.matrix_world), attachments.bearers(obj, owner)) for obj in objects]

    if not objects:
        return ()
    seen = yield from sampling.sample_in_slices(scene, frames, read, [owner, *objects])
    loads = []
    for obj, own in zip(objects, zip(*seen, strict=True), strict=True):
        attached = np.zeros((len(frames), len(figure.parts)))
        for bone in {bone for _, bones in own for bone in bones}:
            if (body := _bearer(figure, sampled, figure.nodes.index[bone])) is not None:
                attached[:, body] += [bones.get(bone, 0) for _, bones in own]
        to_world = np.array([matrix for matrix, _ in own])
        if attached.any() and not (obj in skin and figure.anatomy.on_skin):
            loads.append((yield from _load(scene, rig, obj, frames, to_world, attached)))
    return tuple(loads)


def piece_masses(scene: Scene, figure: Figure) -> dict[int, float]:
    """Return the kilograms of each body that is a rigid mesh with a Mass of its own."""
    masses: dict[int, float] = {}
    for mesh, bone in skin_objects(scene, figure.nodes.obj).items():
        if bone and figure.anatomy.on_skin and (mass := attachments.mass_of(mesh)):
            body = figure.body_near(figure.nodes.index[bone])
            masses[body] = masses.get(body, 0) + mass
    return masses


def _load(
    scene: Scene, rig: Rig, obj: Object, frames: Floats, matrices: Floats, attached: Floats
) -> Generator[None, None, Load]:
    if not (np.abs(matrices) < 1e15).all():
        raise InputError(
            f'"{obj.name}" is carried, and has no valid place. '
            "Look for a key, driver or constraint that is not a number, or is huge"
        )
    # An object is often scaled to nothing until it is needed.
    sizes = np.linalg.norm(matrices[:, :3, :3], axis=(1, 2))
    attached = attached * (sizes > 1e-3 * sizes.max())[:, None]
    shown = int(np.argmax(attached.sum(1) * sizes))
    moment, outline = yield from solid_of(scene, obj, frames[shown], rig.units.metres)
    to_world = rigid_part(matrices)
    to_world[:, :3, 3] *= rig.units.metres
    return Load(obj.name, moment * attachments.mass_of(obj), outline, to_world, attached)


def solid_of(
    scene: Scene, obj: Object, frame: float, metres: float
) -> Generator[None, None, tuple[Floats, Floats]]:
    """Return an object's second moment for each kilogram, and its outline, in its own axes."""
    meshes = skin_objects(scene, obj)
    with visibility.evaluated(scene, [obj, *meshes]), sampling.playhead_kept(scene):
        sampling.go_to(scene, frame)
        to_world, scale = rigid_part(np.array(obj.matrix_world)), obj.matrix_world.to_scale()
        skins = list((yield from read_skins(scene, Nodes(obj))).values())
    cube = transformed(to_world, _CUBE * POINT_SIZE / metres)
    skin = sum(skins[1:], skins[0]) if skins else Skin.of_points(cube)
    moment, outline = skin.solid(rigid_inverse(to_world))
    if not moment[3, 3] > 0:  # it is flat
        corners = np.c_[outline, np.ones(len(outline))]
        moment = corners.T @ corners
    if not skins:
        outline = np.zeros((1, 3))
    centre = np.eye(4)
    if obj.is_property_set("spacetime") and not obj.pose:
        centre[:3, 3] = np.multiply(object_settings(obj).centre_offset, scale[:])
    to_metres = np.diag([metres, metres, metres, 1]) @ centre
    return to_metres @ moment @ to_metres.T / moment[3, 3], outline * metres


def _bearer(figure: Figure, sampled: Sampled, node: int) -> int | None:
    """Return the body that takes a bone along, or None if the bone is above the whole figure."""
    nodes, anatomy = figure.nodes, figure.anatomy
    parts = figure.controls.part_of() | anatomy.part_of
    if node in parts:
        return int(figure.body_of[parts[node]])
    if nodes.subtree[node, figure.control_of(0)]:
        return None
    # A control rig has several bones in the place of each part, in hierarchies of their own.
    in_parts = rigid_inverse(sampled.rigid[:, anatomy.nodes]) @ sampled.rigid[:, node, None]
    moves = np.ptp(in_parts[..., :3, 3], axis=0).max(1) / anatomy.size
    moves += np.ptp(in_parts[..., :3, :3], axis=0).max((1, 2))
    if moves.min() > RIGIDLY or nodes.parents[node] in parts:
        return figure.body_near(node) if nodes.subtree[list(parts), node].any() else None
    apart = np.linalg.norm(in_parts[0, :, :3, 3], axis=1)
    return int(figure.body_of[np.where(moves <= RIGIDLY, apart, np.inf).argmin()])
