"""The coordinates of a figure's joints, and their keys."""

from dataclasses import dataclass

import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.planning.tags import JointLimit, Placement
from ...solver.spacetime.motion import Motion
from ...solver.spacetime.skeleton import Coordinate, Kind, ball_joint
from ...solver.spacetime.terms.joints import euler_axes
from . import channels
from .figure import Figure
from .keying import KeyedProperty, Keying, any_key_samples
from .limits import joint_limits
from .nodes import Sampled
from .placements import read_placements
from .rig import Rig


@dataclass(frozen=True)
class Joints:
    """A figure's degrees of freedom, and its source motion in them."""

    source: Motion  # in metres
    coordinates: tuple[Coordinate, ...]
    keyed: Mask  # (K, n)
    baked: Mask  # (B,)
    placements: tuple[Placement, ...]
    limits: tuple[JointLimit, ...]


def read_joints(rig: Rig, sampled: Sampled, frames: Floats, travels: bool) -> Joints:
    """State the rig's joints for the solver. The root's location is among them if it `travels`."""
    figure, keying, controls = rig.figure, rig.keying, rig.figure.controls
    in_metres = sampled.rigid[:, figure.body_nodes]
    in_metres[..., :3, 3] *= rig.units.metres
    source = Motion.from_world(in_metres, figure.parents)
    coordinates: list[Coordinate] = []
    keyed: list[Mask] = []
    baked = np.zeros(len(figure.parts), dtype=bool)
    limits: list[JointLimit] = []

    def add(own: list[Coordinate], properties: list[KeyedProperty | None]) -> None:
        coordinates.extend(own)
        keyed.extend([any_key_samples(frames, properties)] * len(own))

    if travels and controls.moving is not None:
        own = keying.location(controls.moving)
        slides = _sliding(figure, sampled, controls.moving)
        add(slides, [own, *_carrier_keys(keying, controls.moving)])
        baked[0] = bool(own and own.baked)

    in_limb = {part: limb for limb in controls.limbs for part in limb.chain}
    for body in np.flatnonzero(figure.jointed).tolist():
        part = int(figure.parts[body])
        if part in in_limb:
            limb, target = in_limb[part], keying.location(in_limb[part].target)
            add(_ik_joint(figure, source, body, top=part == limb.chain[0]), [None])
            baked[body] = bool(target and target.baked)
            limits += joint_limits(rig, sampled, source, body, int(figure.body_nodes[body]))
            continue
        node = controls.turning[part]
        own, placed = keying.rotation(node), any(limb.end == part for limb in controls.limbs)
        properties = [own, *rig.bending([part])]
        properties += [_moving(keying.location(node))] if body else _carrier_keys(keying, node)
        add(_turning(figure, keying, sampled, source, body, node), [None] if placed else properties)
        baked[body] |= bool(own and own.baked)
        if body or not travels:
            limits += joint_limits(rig, sampled, source, body, node)

    source, placements = read_placements(rig, sampled, frames, source)
    keyed_array = np.array(keyed, dtype=bool).reshape(-1, len(frames)).T
    return Joints(source, tuple(coordinates), keyed_array, baked, placements, tuple(limits))


def _moving(keyed: KeyedProperty | None) -> KeyedProperty | None:
    """Return a property if its keys are poses of a motion, and not flat or baked."""
    return keyed if keyed and keyed.varies and not keyed.baked else None


def _carrier_keys(keying: Keying, node: int) -> list[KeyedProperty | None]:
    """Return the keyed properties of what carries a node: a key there is a key of where it is."""
    carriers = np.flatnonzero(keying.nodes.subtree[:, node])[:-1].tolist()
    found = (own for above in carriers for own in (keying.location(above), keying.rotation(above)))
    return [_moving(own) for own in found]


def _sliding(figure: Figure, sampled: Sampled, node: int) -> list[Coordinate]:
    """Return the root's coordinates of travel, along the axes that its control is free on."""
    nodes = figure.nodes
    frame = channels.location_frame(nodes, node, sampled.world[:1], sampled.object_basis[:1])[0]
    free = channels.free_location(nodes, node)
    axes = np.eye(3) if free.all() else np.linalg.qr(frame[:, free])[0].T
    return [Coordinate(0, Kind.SLIDE, axis) for axis in axes]


def _turning(
    figure: Figure, keying: Keying, sampled: Sampled, source: Motion, body: int, node: int
) -> list[Coordinate]:
    """Return the coordinates of a joint that a control turns. A locked axis has none."""
    nodes = figure.nodes
    free = channels.free_rotation(nodes, keying, node)
    if free.all():
        return ball_joint(body)
    order, name = nodes.euler_order(node), nodes.rotation_channel(node)
    angles = sampled.channels[name][:1, node]
    if name != "rotation_euler":
        angles = rotations.matrix_to_euler(
            channels.as_matrices(nodes, node, angles), order, np.zeros((1, 3))
        )
    in_body = euler_axes(angles[0], order) @ figure.control_to_body(sampled, body, node)[0].T
    axes = [in_body[axis] for axis in map("XYZ".index, order) if free[axis]]
    inner = [Coordinate(body, Kind.INNER, axis) for axis in axes[:1]]
    return [
        Coordinate(body, Kind.OUTER, source.rotation[0, body] @ axis) for axis in axes[1:]
    ] + inner


def _ik_joint(figure: Figure, source: Motion, body: int, top: bool) -> list[Coordinate]:
    """Return the coordinates of a joint in an IK chain, which may be the chain's `top`."""
    bone = figure.nodes.owners[figure.body_nodes[body]]
    free = ~np.array([bone.lock_ik_x, bone.lock_ik_y, bone.lock_ik_z])
    if not free.all():
        return [Coordinate(body, Kind.INNER, axis) for axis in np.eye(3)[free]]
    return ball_joint(body) if top else _knee(figure, source, body)


def _knee(figure: Figure, source: Motion, body: int) -> list[Coordinate]:
    """Return a hinge in the plane that the source bends in, as IK does below its top joint."""
    rotation = source.rotation[:, body]
    turns = rotations.log(rotations.transposed(rotation) @ rotation[0])
    upper = np.einsum("kji,kj->ki", rotation, source.translation[:, body])
    bends = np.cross(
        upper / np.maximum(np.linalg.norm(upper, axis=1, keepdims=True), 1e-12), [0, 1, 0]
    )
    evidence = turns.T @ turns + 1e-3 * bends.T @ bends + np.diag([1e-12, 0, 0])
    return [Coordinate(body, Kind.INNER, np.linalg.eigh(evidence)[1][:, -1])]
